"""Starts daemon processes. The client never imports the server."""

import math
import os
import selectors
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, NoReturn

from rami.errors import DaemonError, InputError
from rami.transport.home import Home, make_private
from rami_protos.launcher import APART, launched_rank, without_launcher

IDLE_SECONDS = 30 * 60
_DEADLINE_SECONDS = 30.0
_LOG_BYTES = 1 << 20
# -P keeps the user's current folder, and any numpy.py in it, off the module path.
_SERVER = (sys.executable, "-P", "-m", "rami_server")


class DiedAtStart(DaemonError):
    """With no word of why, as when it is killed."""


def deadline_seconds() -> float:
    """How long a daemon may be silent."""
    text = os.environ.get("RAMI_DEADLINE_SECONDS") or str(_DEADLINE_SECONDS)
    with suppress(ValueError):
        if 3 <= float(text) <= 86400:
            return float(text)
    raise InputError(f"RAMI_DEADLINE_SECONDS is {text!r}. Give a number from 3 to 86400.")


def become_server(arguments: Sequence[str]) -> NoReturn:
    """Replace this process, so that signals and the exit code are the daemon's own."""
    os.execv(sys.executable, [*_SERVER, *arguments])


def place_arguments(database: Path, socket: Path) -> list[str]:
    return [f"--database={database}", f"--socket={socket}"]


def start_shared(home: Home) -> None:
    """Return once a daemon listens in this home. Of several that start at once, all but one leave."""
    make_private(home.folder)
    try:
        if home.log.exists() and home.log.stat().st_size > _LOG_BYTES:
            home.log.replace(home.log.with_suffix(".log.old"))
        log = os.open(home.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    except OSError as error:
        raise DaemonError(f"Cannot write {home.log}: {error.strerror}. Set RAMI_HOME to a writable folder.") from None
    environment = without_launcher(os.environ)
    if cache := environment.get("RAMI_CACHE"):
        environment["RAMI_CACHE"] = os.path.abspath(cache)
    try:
        process = _start(
            [*place_arguments(home.database, home.socket), f"--idle={IDLE_SECONDS}", "--detach"],
            f"See {home.log}.",
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd="/",
            env=environment,
            start_new_session=True,
        )
    finally:
        os.close(log)
    process.wait()


def start_private(arguments: Sequence[str]) -> "subprocess.Popen[bytes]":
    """A daemon that exits when its standard input closes, and so never outlives this process."""
    # It inherits every descriptor, because an MPI launcher reaches its rank through one.
    try:
        return _start([*arguments, "--private"], "", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, close_fds=False)
    finally:
        if launched_rank() is not None:
            os.environ.update(without_launcher({}))  # A rank can join only once.


def try_as_worker() -> int | None:
    """The exit code of this rank; or None if the tasks are not ranks of one command, so that each must run its own."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    handlers = [signal.signal(number, signal.SIG_IGN) for number in numbers]  # The first rank needs the time to save.
    code = subprocess.run([*_SERVER, "--no-service"], close_fds=False, check=False).returncode
    for number, handler in zip(numbers, handlers, strict=True):
        signal.signal(number, handler)
    os.environ.update(without_launcher({}))
    return None if code == APART else code if code >= 0 else 128 - code


def dismiss_workers() -> None:
    """The other ranks wait for the first to join them, even if it has found nothing for them to do."""
    subprocess.run([*_SERVER, "--no-service"], close_fds=False, check=False)


def _start(arguments: Sequence[str], hint: str, *, close_fds: bool = True, **options: Any) -> "subprocess.Popen[bytes]":
    reader, writer = os.pipe()
    with open(reader, "rb", buffering=0) as report:
        try:
            os.set_inheritable(writer, not close_fds)
            command = [*_SERVER, *arguments, f"--report={writer}"]
            process = subprocess.Popen(command, close_fds=close_fds, pass_fds=[writer] if close_fds else [], **options)
        finally:
            os.close(writer)
        answer = _answer(report)
    if answer is None:
        process.kill()
        process.communicate()
        raise DaemonError(f"The daemon froze as it started. Raise RAMI_DEADLINE_SECONDS if the disk is slow. {hint}")
    if answer != "ready":
        process.communicate()
        code = f" with code {process.returncode}" if process.returncode else ""
        raise DaemonError(answer) if answer else DiedAtStart(f"The daemon exited{code} as it started. {hint}")
    return process


def _answer(report: FileIO) -> str | None:
    """None if the daemon has ceased to write the blanks that say that it is still starting."""
    # Joining other ranks holds the GIL for as long as the slowest takes.
    most = math.inf if launched_rank() is not None else deadline_seconds()
    line, silence = b"", 0
    (selector := selectors.PollSelector()).register(report, selectors.EVENT_READ)
    while not line.endswith(b"\n"):
        # Second by second, so that the time for which this command was suspended does not count.
        if not selector.select(1):
            if (silence := silence + 1) >= most:
                return None
        elif more := report.read(4096):
            line, silence = line + more, 0
        else:
            break
    return line.decode(errors="replace").strip()
