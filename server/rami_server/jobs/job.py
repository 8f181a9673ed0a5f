"""A job in memory, and what has happened to it since it was last written."""

import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from rami_engine.plain import decode, encode
from rami_engine.scheduling import Checkpoint
from rami_engine.work import Progress
from rami_protos.v1 import service_pb2 as pb
from rami_protos.v1.request_pb2 import JobRequest
from rami_server.jobs.callers import Callers, Claim
from rami_server.store.records import Change, Event, StoredJob, TracePoint

# Points of a trace lie at least this factor apart in time, which bounds their number in a search of any length.
_TRACE_STEP = 1.002


class CurrentAttempt(Protocol):
    def describe_stage(self, message: pb.Job) -> None: ...


class Job:
    """Hold `lock` to change `row`, and then call `touch`. The methods take it themselves."""

    def __init__(self, stored: StoredJob, sequence: Iterator[int]) -> None:
        self.row = stored.row
        self.id = stored.row.id
        self.key = self.id
        """What the scheduler knows it by."""
        self.request = JobRequest.FromString(stored.request)
        self.events = stored.events
        self.best: Progress | None = decode(stored.best_tree) if stored.best_tree else None
        self.traces: dict[str, list[tuple[float, float]]] = {}
        for key, seconds, log_likelihood in stored.trace:
            self.traces.setdefault(key, []).append((seconds, log_likelihood))
        self.contents: dict[str, bytes | None] = {}
        """The input files that came with the request, and may not be on disk yet."""
        self.output: dict[str, bytes] | None = None
        """If it was made since the job was loaded."""
        self.attempt: CurrentAttempt | None = None
        """The one attempt whose calls still count. `Attempt.of` gives all of it."""
        self.is_redone = False
        """Submitted with --redo since the daemon started, and so to take no result from another job."""
        self.callers = Callers()
        if self.row.state == pb.RUNNING and (self.row.detached or self.row.deadline is not None):
            seconds_left = math.inf if self.row.deadline is None else self.row.deadline - self.row.seconds
            self.callers.claims[""] = Claim(time.monotonic() + seconds_left, self.row.detached)
        self.ended_at = math.inf
        """By the monotonic clock."""
        self.saved_at = 0.0
        self.gone = False
        """Deleted, or replaced by a job that computes it again."""
        self.lock = threading.RLock()
        self.waiters: set[Callable[[], None]] = set()
        """Called when the job stops running. They must not block."""
        self._sequence = sequence
        self._running_since: float | None = None
        self._change: Change | None = None
        self._written_best = self.best

    @property
    def is_running(self) -> bool:
        return self.row.state == pb.RUNNING and not self.gone

    @property
    def is_written(self) -> bool:
        return self._change is None

    @property
    def seconds(self) -> float:
        with self.lock:
            return self.row.seconds + (time.monotonic() - self._running_since if self._running_since else 0.0)

    def as_message(self) -> pb.Job:
        with self.lock:
            message = self.row.as_message()
            message.seconds, message.saved_at = self.seconds, self.saved_at
            if self.attempt:
                self.attempt.describe_stage(message)
        return message

    def offshoot(self, key: str) -> "Job":
        """A copy that is never stored. It can end for some callers while the job goes on for the others."""
        with self.lock:
            row = dataclasses.replace(self.row, seconds=self.seconds)
            copy = Job(StoredJob(row, b"", list(self.events)), self._sequence)
            copy.key, copy.request, copy.contents, copy.best = key, self.request, self.contents, self.best
        copy.start_clock()
        return copy

    def touch(self) -> Change:
        """Mark the job as changed. The caller holds the lock while it adds to the change."""
        if self._change is None:
            self._change = Change(self.id)
        return self._change

    def take_change(self) -> Change | None:
        with self.lock:
            change, self._change = self._change, None
            if change and not self.gone:
                seconds, (detached, left) = self.seconds, self.callers.lasting()
                deadline = None if left == math.inf else seconds + left
                change.row = dataclasses.replace(self.row, seconds=seconds, detached=detached, deadline=deadline)
                if self.best is not self._written_best and self.row.state != pb.SUCCEEDED:
                    change.best_tree, self._written_best = encode(self.best), self.best
            return change

    def start_clock(self) -> None:
        with self.lock:
            self._running_since = self._running_since or time.monotonic()

    def log(self, message: str, *, warning: bool = False, stage: str = "", detail: bool = False) -> None:
        with self.lock:
            event = Event(next(self._sequence), self.seconds, message, warning, stage, detail)
            self.events.append(event)
            self.touch().events.append(event)

    def save(self, checkpoint: Checkpoint) -> None:
        with self.lock:
            if checkpoint:
                self.touch().checkpoint.update(checkpoint)

    def trace(self, key: str, log_likelihood: float) -> None:
        with self.lock:
            points, seconds = self.traces.setdefault(key, []), self.seconds
            if not points or (log_likelihood != points[-1][1] and seconds > _TRACE_STEP * points[-1][0]):
                points.append((seconds, log_likelihood))
                self.touch().trace.append(TracePoint(key, seconds, log_likelihood))

    def offer_best(self, tree: Progress) -> None:
        with self.lock:
            best, offered = self.best.log_likelihood if self.best else None, tree.log_likelihood
            if best is None or (offered is not None and offered > best):
                self.best, self.row.log_likelihood = tree, offered
                self.touch()

    def end(
        self,
        state: "pb.JobState.ValueType",
        message: str = "",
        *,
        reason: "pb.Reason.ValueType" = pb.REASON_UNSPECIFIED,
        output: dict[str, bytes] | None = None,
        out_of_time: bool = False,
    ) -> None:
        """The scheduler must have forgotten the job."""
        with self.lock:
            row, change = self.row, self.touch()
            row.seconds, self._running_since, self.attempt = self.seconds, None, None
            row.state, row.message, row.reason = state, message, reason
            row.out_of_time, self.callers, self.ended_at = out_of_time, Callers(), time.monotonic()
            if output is not None:
                self.output = change.output = output
            if state in (pb.SUCCEEDED, pb.CANCELLED):
                change.drop_units, change.checkpoint = True, Checkpoint()
        self.wake()

    def erase(self) -> None:
        """The scheduler must have forgotten the job."""
        with self.lock:
            self.gone, self.attempt, self._change = True, None, Change(self.id, erase=True)
        self.wake()

    def wake(self) -> None:
        for waiter in list(self.waiters):
            waiter()
