"""Turns errors and signals into one message and an exit code."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

import click

from rami.cli.batch import first_rank_only
from rami.cli.streams import guard_streams
from rami.errors import RamiError

INTERRUPTED = 130
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class Interrupted(BaseException):
    """Ctrl-C, or a scheduler's signal. Not a KeyboardInterrupt, which Click would take for its own."""


def _interrupt(number: int, frame: object) -> NoReturn:
    # A scheduler may signal twice, and the second must not cut the saving short. A second Ctrl-C does.
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_DFL if other == number == signal.SIGINT else lambda *_: None)
    raise Interrupted


def run_guarded(function: Callable[[], object]) -> int:
    """Run a program's main function, and give its exit code: the function's own, if it returns an integer."""
    # Imports make many objects and no garbage. Collecting among them, and again at exit, only costs time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    output = guard_streams()
    with first_rank_only():
        for number in STOP_SIGNALS:
            signal.signal(number, _interrupt)
        code = _exit_code(function)
    sys.stdout.flush()
    if output and output.fault:
        if not isinstance(output.fault, BrokenPipeError):
            print(f"Error: Cannot write to standard output: {output.fault.strerror}.", file=sys.stderr)
        return code or 1
    return code


def _exit_code(function: Callable[[], object]) -> int:
    try:
        code = function()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except RamiError as error:
        print(error if error.exit_code == INTERRUPTED else f"Error: {error}", file=sys.stderr)
        return error.exit_code
    except (Interrupted, click.Abort):
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    return code if isinstance(code, int) else 0
