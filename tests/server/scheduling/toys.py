"""Small units and plans whose behaviour a test can steer, and a listener that records all it hears."""

import hashlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rami_engine.errors import InputError
from rami_engine.kernels import instruction_set
from rami_engine.plain import plain
from rami_engine.scheduling.job import Job, Listener
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, run, run_all
from rami_engine.work.unit import Progress, Unit

PATIENCE = 60


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class HashChain(Unit[bytes]):
    """Hashes its key and the dataset again and again, so a step that is lost or repeated changes the result."""

    steps: int = 3
    pause: float = 0.0
    copies: int = 1
    bytes_needed: tuple[int, ...] = (0, 0)
    fault: str = ""

    def run(self, workspace, state):
        dataset = workspace.dataset
        data = repr((self.key, dataset.names, [part.masks.tolist() for part in dataset.partitions])).encode()
        for step in range(state.get("step", 0), self.steps):
            time.sleep(self.pause)
            state.update(step=step + 1, digest=hashlib.sha256(state.get("digest", data)).digest())
            yield Progress(f"{os.environ.get('PMI_RANK', 0)} {step}")
        if self.fault:
            raise {"input": InputError, "bug": ZeroDivisionError}[self.fault](f"{self.key} has failed")
        return state["digest"] * self.copies

    def memory(self, dataset):
        return Memory(*self.bytes_needed)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class ProcessorTime(Unit[tuple[int, float]]):
    def run(self, workspace, state):
        time.sleep(0.2)
        yield Progress()
        return os.getpid(), time.process_time()


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class InstructionSet(Unit[str]):
    def run(self, workspace, state):
        yield Progress()
        return instruction_set()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scripted(Unit[Any]):
    """Runs a generator function of the workspace and the state. It cannot leave its rank."""

    script: Callable[..., Any]
    bytes_needed: tuple[int, ...] = (0, 0)
    team: int = 1

    def run(self, workspace, state):
        return self.script(workspace, state)

    def memory(self, dataset):
        return Memory(*self.bytes_needed)

    def useful_threads(self, dataset):
        return self.team


def until(event, key="waits", started=None, **options):
    """A unit that keeps yielding until the event is set, and returns the memory that it was given."""

    def script(workspace, state):
        if started:
            started.set()
        while not event.wait(0.002):
            yield Progress()
        return workspace.memory

    return Scripted(key=key, script=script, **options)


def branching_plan(width=6, **options):
    """A batch, then a ladder that speculates and stops where the results say."""
    yield Note("batch")
    digests = yield from run_all([HashChain(key=f"batch/{index}", **options) for index in range(width)])
    ladder = [HashChain(key=f"ladder/{digests[0].hex()[:4]}/{index}", **options) for index in range(8)]
    for index, rung in enumerate(ladder):
        digests.append((yield from run(rung, speculative=ladder[index + 1 : index + 4])))
        if index >= 2 and digests[-1][0] % 2:
            break
    yield Note(f"{len(digests)} digests")
    return hashlib.sha256(b"".join(digests)).hexdigest()


class Recorder(Listener):
    def __init__(self):
        self.notes, self.progress, self.units = [], [], []
        self.outcome = self.error = self.checkpoint = None
        self.ended = threading.Event()

    def noted(self, note):
        self.notes.append(note.message)

    def progressed(self, key, progress):
        self.progress.append((key, progress.message))

    def unit_finished(self, key, restored):
        self.units.append((key, restored))

    def finished(self, outcome):
        self.outcome = outcome
        self.ended.set()

    def failed(self, error, checkpoint):
        self.error, self.checkpoint = error, checkpoint
        self.ended.set()

    def result(self):
        assert self.ended.wait(PATIENCE)
        if self.error:
            raise self.error
        return self.outcome


def submit(scheduler, plan, id=None, **options):
    recorder = Recorder()
    scheduler.submit(Job(id=id or recorder, plan=plan, listener=recorder, **options))
    return recorder


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return value
