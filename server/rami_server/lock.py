"""The lock that allows one daemon for each database. Its file also tells the next daemon how this one ended."""

import errno
import faulthandler
import fcntl
import os
import re
import socket
import time
from contextlib import suppress
from pathlib import Path

from rami_protos.addresses import is_listening
from rami_server.errors import StartError


class AlreadyRunning(StartError):
    """Another daemon holds the lock, and answers on the socket."""


class Lock:
    def __init__(self, database: Path, socket_path: Path, *, wait: float) -> None:
        self.path = Path(f"{database}.lock")
        deadline = time.monotonic() + wait
        try:
            while not self._try():
                if is_listening(str(socket_path)):
                    raise AlreadyRunning(f"A daemon already runs on {database}{self._holder()}. `rami stop` ends it.")
                if time.monotonic() > deadline:
                    raise StartError(f"Another Rami is using {database}{self._holder()}.")
                time.sleep(0.02)
            self.traceback = os.pread(self._file, 1 << 20, 0).decode(errors="replace")
            os.ftruncate(self._file, 0)
        except OSError as error:
            raise StartError(f"Cannot lock {self.path}: {error.strerror}.") from None
        self.crash = _crash_in(self.traceback)
        """What killed the last daemon. Empty if it was stopped or killed from outside, which no job is blamed for."""
        self.crashed_job: str = ["", *re.findall(r"^trial (\w*)$", self.traceback, re.MULTILINE)][-1]
        """The job that was on trial then."""
        self._record(f"holder pid {os.getpid()} on {socket.gethostname()}\nkills {_memory_kills()}")
        faulthandler.enable(self._file)

    def record_trial(self, job: str) -> None:
        self._record(f"trial {job}")

    def is_intact(self) -> bool:
        """False once the file has been removed or replaced."""
        try:
            return os.path.samestat(os.fstat(self._file), self.path.stat())
        except FileNotFoundError:
            return False

    def release(self) -> None:
        faulthandler.disable()
        if self.is_intact():
            self.path.unlink()
        os.close(self._file)

    def _try(self) -> bool:
        self._file = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some cluster filesystems are mounted without locks. There the user must run one command for each prefix.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                os.close(self._file)
                return False
        if not (intact := self.is_intact()):
            os.close(self._file)
        return intact

    def _holder(self) -> str:
        with suppress(OSError):
            if found := re.match("holder (.*)", self.path.read_text(errors="replace")):
                return f" ({found[1]})"
        return ""

    def _record(self, line: str) -> None:
        with suppress(OSError):  # A full disk is reported when the database meets it.
            os.write(self._file, f"{line}\n".encode())


def _crash_in(record: str) -> str:
    if fatal := re.search("Fatal Python error: (.*)", record):
        return fatal[1].lower()
    before, now = re.search(r"^kills (\S+) (\d+)$", record, re.MULTILINE), _memory_kills().split()
    return "out of memory" if before and now and before[1] == now[0] and int(now[1]) > int(before[2]) else ""


def _memory_kills() -> str:
    """This boot's id, and how many processes the kernel has killed for want of memory. Such a kill is a SIGKILL."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        kills = re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.MULTILINE)
    except OSError:
        return ""
    return f"{boot} {kills[1]}" if kills else ""
