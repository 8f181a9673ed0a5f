"""The daemon's process. The client starts it, and documents its options as those of `rami serve`."""

import argparse
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from rami_engine.errors import RamiError
from rami_protos.launcher import APART, launched_rank
from rami_server.lock import AlreadyRunning, Lock

_REFUSED = 3
_WAIT_SECONDS = 60.0
"""For the lock, while its holder starts or exits."""
_PRIVATE_WAIT_SECONDS = 4.0
"""Only while it exits: a private daemon is never shared."""


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m rami_server", description="Use `rami serve`.")
    for name in ("database", "socket"):
        parser.add_argument(f"--{name}", type=Path, required="--no-service" not in sys.argv)
    for name in ("listen", "token-file", "tls-cert", "tls-key"):
        parser.add_argument(f"--{name}")
    for name in ("threads", "memory"):
        parser.add_argument(f"--{name}", type=int)
    parser.add_argument("--idle", type=float, help="exit after this many seconds with no job and no call")
    parser.add_argument("--report", type=int, help="a descriptor that gets blanks, then 'ready', or why not")
    parser.add_argument("--private", action="store_true", help="serve one command; exit when standard input closes")
    parser.add_argument("--detach", action="store_true", help="leave the process tree of whoever started it")
    parser.add_argument("--no-service", action="store_true", help="only take part as an MPI rank")
    return parser.parse_args()


class _Report:
    """To the command that started the daemon: a blank each second, which tells a slow start from a frozen one."""

    def __init__(self, descriptor: int | None) -> None:
        self.descriptor, self._lock = descriptor, threading.Lock()
        threading.Thread(target=self._beat, name="starting", daemon=True).start()

    def _beat(self) -> None:
        while self.descriptor is not None:
            self._write(" ")
            time.sleep(1)

    def _write(self, text: str) -> None:
        with self._lock:
            if self.descriptor is not None:
                with suppress(BrokenPipeError):
                    os.write(self.descriptor, text.encode(errors="backslashreplace"))
                if text.endswith("\n"):
                    os.close(self.descriptor)
                    self.descriptor = None

    def end(self, line: str) -> None:
        self._write(f"{line}\n")


def _run(options: argparse.Namespace, report: _Report) -> int:
    from rami_server.scheduling.launch import open_scheduler

    try:
        with open_scheduler(threads=options.threads, memory=options.memory, preload=True) as scheduler:
            if options.no_service:
                return 0 if scheduler.ranks > 1 else APART
            lock = Lock(
                options.database, options.socket, wait=_PRIVATE_WAIT_SECONDS if options.private else _WAIT_SECONDS
            )
            try:
                # Only now, so that the losers of a race to start leave at little cost.
                from rami_server.daemon import serve

                serve(options, scheduler, lock, on_ready=lambda: report.end("ready"))
            finally:
                lock.release()
    except RamiError as error:
        if report.descriptor is None:
            print(f"Error: {error}", file=sys.stderr)
        report.end("ready" if isinstance(error, AlreadyRunning) else " ".join(str(error).splitlines()))
        return _REFUSED
    except SystemExit:
        pass  # A worker rank has served its turn.
    return 0


def main() -> None:
    options = _parse()
    if options.detach and os.fork():
        os._exit(0)  # A workflow engine ends a task by killing all its descendants.
    level = logging.WARNING if options.private or options.no_service else logging.INFO
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("rami_server").setLevel(level)
    # A signal reaches every process of a command. Only the one that talks to the user decides what it means.
    if options.private or launched_rank():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, signal.SIG_IGN)
    report = _Report(options.report)
    # Only now, since it may take long on a cluster's disk.
    from rami_server.scheduling.launch import exit_now

    # A worker may be deep in a kernel or in the compiler, and all that matters is on disk.
    exit_now(_run(options, report))


main()
