"""Runs a unit in a helper process, for units whose time goes to Python and which threads would not speed up.

One such unit at a time runs in this process. Each further one goes to a helper, while its thread waits on a pipe and
so leaves the GIL alone. The unit must need no dataset and no team. Its state comes back several times a second, so it
is checkpointed as usual, and it goes on here if its helper dies. Where it runs changes no bit of its result.
"""

import importlib
import os
import select
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import decode, encode, stored_class
from rami_engine.work.unit import Progress, Result, State, Steps, Unit, Workspace

HELPER_BYTES = 300 << 20
"""What an interpreter with the kernels takes. A unit must have this much to spare to get a helper."""
PATIENCE_SECONDS = 2.0
"""A helper takes about this long to start, so none does until units have competed for as long."""
_REPORT_SECONDS = 0.1
_IDLE_SECONDS = 30.0


def _send(pipe: IO[bytes], message: Any) -> None:
    data = encode(message)
    rest = memoryview(len(data).to_bytes(8, "little") + data)
    while rest:
        rest = rest[pipe.write(rest) :]


def _receive(pipe: IO[bytes]) -> Any:
    def exactly(size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            if not (piece := pipe.read(size - len(data))):
                raise EOFError
            data += piece
        return bytes(data)

    return decode(exactly(int.from_bytes(exactly(8), "little")))


class _Helper:
    def __init__(self, unit_class: str) -> None:
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, unit_class],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for its owner, whose end closes the pipe.
        )
        assert self.process.stdin and self.process.stdout
        self._to, self._from = self.process.stdin, self.process.stdout

    def wait_until_ready(self) -> None:
        _receive(self._from)

    def ask(self, message: Any) -> Any:
        _send(self._to, message)
        return _receive(self._from)


class _Pool:
    def __init__(self) -> None:
        self.here = threading.Lock()
        """Held by the one unit that runs in this process by right."""
        self._lock = threading.Lock()
        self._idle: list[_Helper] = []
        self._starting = self._crowding = self._alive = 0
        self._competed = 0.0
        self._is_broken = False

    def take(self, unit_class: str) -> _Helper | None:
        """None if no helper is ready. The caller then runs its unit here, and says so to `crowded`."""
        with self._lock:
            if self._idle:
                return self._idle.pop()
            self._crowding += 1
            is_wanted = self._competed >= PATIENCE_SECONDS and self._starting < self._crowding
            if is_wanted and not self._is_broken and self._alive < (os.cpu_count() or 1):
                self._starting, self._alive = self._starting + 1, self._alive + 1
                threading.Thread(target=self._keep, args=(unit_class,), name="helper", daemon=True).start()
        return None

    def crowded(self, seconds: float) -> None:
        with self._lock:
            self._crowding, self._competed = self._crowding - 1, self._competed + seconds

    def give_back(self, helper: _Helper) -> None:
        with self._lock:
            if helper.process.poll() is None:
                self._idle.append(helper)

    def _keep(self, unit_class: str) -> None:
        """A helper's whole life."""
        helper, is_ready = None, False
        with suppress(OSError, EOFError):
            helper = _Helper(unit_class)
            helper.wait_until_ready()
            is_ready = True
        with self._lock:
            self._starting -= 1
            self._is_broken |= not is_ready
        if helper is not None:
            if is_ready:
                self.give_back(helper)
            helper.process.wait()
        with self._lock:
            self._idle = [other for other in self._idle if other is not helper]
            self._alive, self._competed = self._alive - 1, 0.0


_pool = _Pool()


def apart(
    unit: Unit[Result], run_here: Callable[[Workspace, State], Steps[Result]], workspace: Workspace, state: State
) -> Steps[Result]:
    """For the unit's own `run` to delegate to. `run_here` does the work."""
    if _pool.here.acquire(blocking=False):
        try:
            return (yield from run_here(workspace, state))
        finally:
            _pool.here.release()
    if workspace.memory < unit.memory(workspace.dataset).least + HELPER_BYTES:
        return (yield from run_here(workspace, state))
    helper, began = _pool.take(type(unit).__name__), time.monotonic()
    if helper is None:
        try:
            return (yield from run_here(workspace, state))
        finally:
            _pool.crowded(time.monotonic() - began)
    try:
        is_done, value = helper.ask((unit, state, workspace.memory - HELPER_BYTES))
        while not is_done:
            state.clear()
            state.update(value)
            yield Progress()
            is_done, value = helper.ask(None)
        return value
    except (OSError, EOFError):
        helper.process.kill()
        helper.process.wait()
    finally:
        _pool.give_back(helper)
    return (yield from run_here(workspace, state))


def _serve(unit_class: str) -> None:
    """A message is a unit to start, in place of any other, or None to go on. The answer is a state or a result."""
    requests, answers = open(0, "rb", buffering=0), open(os.dup(1), "wb", buffering=0)  # noqa: SIM115
    os.dup2(2, 1)
    stored_class(unit_class)
    importlib.import_module("numba")  # Most of the start, and best done while the owner's threads still work.
    _send(answers, None)
    steps: Steps[Any] | None = None
    while select.select([requests], [], [], _IDLE_SECONDS)[0]:
        if (message := _receive(requests)) is not None:
            if steps is not None:
                steps.close()
            unit, state, memory = message
            steps = unit.run(Workspace(Dataset((), ()), memory=memory), state)
        assert steps is not None
        deadline = time.monotonic() + _REPORT_SECONDS
        try:
            while time.monotonic() < deadline:
                next(steps)
            _send(answers, (False, state))
        except StopIteration as end:
            _send(answers, (True, end.value))


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        _serve(sys.argv[1])
