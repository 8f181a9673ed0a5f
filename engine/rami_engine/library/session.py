"""Runs one analysis on the scheduler that the daemon uses, and relays its news to the caller's thread."""

import functools
import math
import os
import queue
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from rami_engine import memory_limit
from rami_engine.alignment.dataset import DataType
from rami_engine.library.blas import serial_blas
from rami_engine.library.result import Result, Update
from rami_engine.pipeline.work import GO_ON, Host, Output, Work, native
from rami_engine.scheduling.job import Checkpoint, Job, Listener
from rami_engine.scheduling.scheduler import Scheduler
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan
from rami_engine.work.stages import Stage
from rami_engine.work.unit import Progress, Value

_POLL = 0.2
_WINDING_DOWN = 5.0
"""How long an interrupted analysis waits for its threads to reach their next yield."""


class _Relay(Listener):
    """Queues what the workers say, so that the callback needs no lock, and a slow one holds up no worker."""

    def __init__(self) -> None:
        self.news: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def noted(self, note: Note) -> None:
        self.news.put(("note", note))

    def staged(self, stage: Stage) -> None:
        self.news.put(("stage", stage))

    def progressed(self, key: str, progress: Progress) -> None:
        self.news.put(("progress", (key, progress)))

    def unit_finished(self, key: str, restored: bool) -> None:
        self.news.put(("unit", key))

    def finished(self, outcome: Any) -> None:
        self.news.put(("outcome", outcome))

    def failed(self, error: Exception, checkpoint: Checkpoint) -> None:
        self.news.put(("error", error))


class _OutOfTime(Exception):
    pass


class Session:
    """The `Host` of one analysis. All of it runs on the caller's thread, but `log` and `warn`, which plans may call."""

    def __init__(
        self,
        *,
        seed: int,
        data_type: DataType | None,
        threads: int,
        memory: int,
        time_limit: float | None,
        on_progress: Callable[[Update], None] | None,
        inputs: Sequence[str] = (),
    ) -> None:
        """`inputs` are the paths of the input files."""
        self._inputs = sorted(inputs, key=len, reverse=True)
        self.seed, self.data_type, self.memory_budget = seed, data_type, memory
        self._threads, self._on_progress = threads, on_progress
        self._began = time.monotonic()
        self._deadline = self._began + (math.inf if time_limit is None else time_limit)
        self._notes: queue.SimpleQueue[Note] = queue.SimpleQueue()
        self._logged: set[str] = set()
        self._lines: list[str] = []
        self._warnings: list[str] = []
        self._stage, self._told = Stage(), self._began
        self._best: Progress | None = None
        self._topologies: dict[str, Topology] = {}

    def resident(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        return build()

    def log(self, message: str) -> None:
        self._log_once(Note(message))

    def warn(self, message: str) -> None:
        self._log_once(Note(message, warning=True))

    def _log_once(self, note: Note) -> None:
        if note.message not in self._logged:
            self._logged.add(note.message)
            self._notes.put(note)

    def run(self, prepare: Callable[[Host], Work[Any]]) -> Result:
        with serial_blas():
            with memory_limit.within(self.memory_budget):
                work, complete = prepare(self), True
            try:
                outcome = work.plan and self._follow(work, work.plan, self._deadline if work.wrap_up else math.inf)
            except _OutOfTime:
                assert work.wrap_up is not None
                outcome, complete = self._follow(work, work.wrap_up(self._best), math.inf), False
            return self._result(work.finish(outcome), complete)

    def _follow(self, work: Work[Any], plan: Plan[Any], deadline: float) -> Any:
        relay, scheduler = _Relay(), Scheduler(self._threads, self.memory_budget)
        job = Job if work.dataset is None else functools.partial(Job, dataset=work.dataset)
        try:
            scheduler.submit(job(id=0, plan=plan, listener=relay))
            while True:
                self._flush()
                if time.monotonic() > self._told + _POLL:
                    self._tell()
                if time.monotonic() > deadline:
                    raise _OutOfTime
                try:
                    kind, value = relay.news.get(timeout=_POLL)
                except queue.Empty:
                    continue
                match kind:
                    case "outcome":
                        return value
                    case "error":
                        raise value
                    case "note":
                        self._note(value)
                    case "progress":
                        self._progress(work, *value)
                    case "unit":
                        self._topologies.pop(value, None)
                    case "stage":
                        self._stage = value
                        self._tell()
        finally:
            scheduler.withdraw(0)
            scheduler.close(_WINDING_DOWN)

    def _flush(self) -> None:
        while not self._notes.empty():
            self._note(self._notes.get())

    def _note(self, note: Note) -> None:
        # Nothing is saved here, so there is nothing to go on from.
        message = note.message.removesuffix(f" {GO_ON}")
        for path in self._inputs if os.sep in message else ():
            message = message.replace(path, os.path.basename(path))
        if note.warning and message not in self._warnings:
            self._warnings.append(message)
        self._lines.append(f"[{self._seconds:9.2f} s] {'Warning: ' * note.warning}{message or note.stage}\n")
        if message:
            self._tell(message, note.warning)

    def _progress(self, work: Work[Any], key: str, progress: Progress) -> None:
        if progress.message:
            self._note(Note(progress.message))
        offered = progress.log_likelihood
        if not work.reports_best(key) or (offered is not None and not math.isfinite(offered)):
            return
        if progress.topology is not None:
            self._topologies[key] = progress.topology
        best = self._best.log_likelihood if self._best else None
        if key in self._topologies and (best is None or (offered is not None and offered > best)):
            self._best = Progress(log_likelihood=offered, topology=self._topologies[key])

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def _tell(self, message: str = "", warning: bool = False) -> None:
        self._told = time.monotonic()
        if self._on_progress:
            self._on_progress(
                Update(
                    seconds=self._seconds,
                    stage=self._stage.name,
                    share=self._stage.share,
                    seconds_left=self._stage.seconds_left(self._told),
                    log_likelihood=self._best.log_likelihood if self._best else None,
                    message=message,
                    warning=warning,
                )
            )

    def _result(self, output: Output, complete: bool) -> Result:
        self._flush()
        summary = {**output.summary, "seconds": self._seconds, "warnings": self._warnings, "complete": complete}
        files = {**output.files, "log": "".join(self._lines)}
        summary["outputs"] = [*files, "json"]
        encoded = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
        return Result(native(summary), encoded, tuple(map(os.path.basename, self._inputs)))
