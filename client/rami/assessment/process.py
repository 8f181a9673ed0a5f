"""Runs one program, with no shell, and measures its wall time and peak memory."""

import contextlib
import os
import re
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

_SAMPLE_SECONDS = 0.05
_GRACE_SECONDS = 3.0
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Finished:
    exit_code: int
    """Negative for a signal."""
    timed_out: bool
    seconds: float
    peak_bytes: int | None


def peak_memory(pid: int) -> int | None:
    """The most that a live process has had resident. None where there is no /proc."""
    try:
        match = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    except OSError:
        return None
    return int(match[1]) * 1024 if match else None


def reset_peak_memory(pid: int) -> bool:
    try:
        Path(f"/proc/{pid}/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def run_measured(
    command: Sequence[str], folder: Path, *, timeout: float | None, environment: Mapping[str, str]
) -> Finished:
    """Runs in `folder`, and leaves the files "stdout" and "stderr" there. Nothing that it started outlives the call."""
    with open(folder / "stdout", "wb") as stdout, open(folder / "stderr", "wb") as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **environment},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    ended = threading.Event()
    seconds, peak = 0.0, 0

    def reap() -> None:
        nonlocal seconds, peak
        _, status, usage = os.wait4(process.pid, 0)
        seconds, peak = time.perf_counter() - start, usage.ru_maxrss
        process.returncode = os.waitstatus_to_exitcode(status)
        ended.set()

    def send(number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)

    sampled, timed_out = None, False
    threading.Thread(target=reap, daemon=True).start()
    try:
        while not timed_out and not ended.wait(_SAMPLE_SECONDS):
            sampled = peak_memory(process.pid) or sampled
            timed_out = timeout is not None and time.perf_counter() - start > timeout
    finally:
        try:
            if not ended.is_set():
                # Rami answers this by pausing its job, which would go on in the daemon if the command were killed.
                send(signal.SIGINT)
                ended.wait(_GRACE_SECONDS)
        finally:
            send(signal.SIGKILL)
        ended.wait()
    # A child's count starts at its parent's size, so below that only the samples mean anything.
    exact = peak > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Finished(process.returncode, timed_out, seconds, peak * _MAXRSS_UNIT if exact else sampled)
