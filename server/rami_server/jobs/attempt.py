"""One unbroken stretch of a job's running: listens to the scheduler, and ends the job."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from rami_engine.scheduling import Checkpoint, Listener
from rami_engine.trees import Topology
from rami_engine.work import Note, Progress, Stage
from rami_protos.v1 import service_pb2 as pb
from rami_server.jobs.context import Context
from rami_server.jobs.job import Job
from rami_server.jobs.names import Names
from rami_server.jobs.output import render
from rami_server.kinds.interface import Output, Work
from rami_server.status_codes import explain

OUT_OF_TIME = "The time limit passed. Submit the job again to go on."
UNFINISHED = "The job is unfinished. This is its best tree so far."
_SILENCE_SECONDS = 2.0
"""A stage logs each tenth of its work, unless the log has had a line within this time."""


class Attempt(Listener):
    """Has no effect once it is not the job's `attempt`: a call may still be in flight when the job is paused."""

    def __init__(self, job: Job, context: Context, work: Work[Any], finishers: Executor, *, wraps_up: bool = False):
        self.context, self.work = context, work
        self.wraps_up = wraps_up
        """The time limit has passed, and the plan is the kind's `wrap_up`. None of its work is saved."""
        self.is_finishing = False
        self._job, self._finishers = job, finishers
        self.stage, self._tenths = Stage(), 0
        self._topologies: dict[str, Topology] = {}

    @staticmethod
    def of(job: Job) -> "Attempt | None":
        attempt = job.attempt
        return attempt if isinstance(attempt, Attempt) else None

    def noted(self, note: Note) -> None:
        job = self._job
        with job.lock:
            if job.attempt is not self:
                return
            if note.warning:
                self.context.warn(note.message)
            elif (note.message or note.stage) not in self.context.logged_before:
                job.log(note.message, stage=note.stage)

    def staged(self, stage: Stage) -> None:
        with self._job.lock:
            self.stage, self._tenths = stage, int(10 * (stage.share or 0))
            self._follow_stage()

    def describe_stage(self, message: pb.Job) -> None:
        if (share := self.stage.share) is not None:
            message.share_done = share
        if (seconds := self.stage.seconds_left(time.monotonic())) is not None:
            message.seconds_left = seconds

    def _follow_stage(self) -> None:
        job, stage = self._job, self.stage
        if job.attempt is not self or not stage.name:
            return
        job.row.stage, job.row.units_done, job.row.units_expected = stage.name, stage.done, stage.expected
        if self._tenths < (tenths := int(10 * (stage.share or 0))) < 10:
            self._tenths = tenths
            if not job.events or job.seconds - job.events[-1].seconds > _SILENCE_SECONDS:
                self.context.log(f"{stage.name[:1].upper()}{stage.name[1:]}: {10 * tenths}% done.", detail=True)

    def progressed(self, key: str, progress: Progress) -> None:
        job, log_likelihood = self._job, progress.log_likelihood
        with job.lock:
            if job.attempt is not self:
                return
            if progress.message and progress.message not in self.context.logged_before:
                job.log(progress.message, detail=True)
            if progress.share is not None:
                self._follow_stage()
            if self.wraps_up or not self.work.reports_best(key):
                return
            if log_likelihood is not None:
                if not math.isfinite(log_likelihood):
                    return
                job.trace(key, log_likelihood)
            if progress.topology is not None:
                self._topologies[key] = progress.topology
            if key in self._topologies:
                job.offer_best(Progress(log_likelihood=log_likelihood, topology=self._topologies[key]))

    def unit_finished(self, key: str, restored: bool) -> None:
        with self._job.lock:
            self._topologies.pop(key, None)
            self._follow_stage()

    def finished(self, outcome: Any) -> None:
        self.is_finishing = True
        self._finishers.submit(self.finish, lambda: self.work.finish(outcome))

    def failed(self, error: Exception, checkpoint: Checkpoint) -> None:
        reason, message = explain(error)
        with self._job.lock:
            if self._job.attempt is self:
                self.save(checkpoint)
                self._job.end(pb.FAILED, Names(self._job.request, folders=True).put_in(message), reason=reason)

    def save(self, checkpoint: Checkpoint) -> None:
        with self._job.lock:
            if self._job.attempt is self and not self.wraps_up:
                self._job.save(checkpoint)

    def finish(self, make_output: Callable[[], Output]) -> None:
        job = self._job
        try:
            output = make_output()
            files = render(output, job, self.context.warnings, complete=not self.wraps_up)
        except Exception as error:
            self.failed(error, Checkpoint())
            return
        with job.lock:
            if job.attempt is not self:
                return
            if isinstance(log_likelihood := output.summary.get("log_likelihood"), float):
                job.row.log_likelihood = float(log_likelihood)
            if self.wraps_up:
                job.end(pb.PAUSED, OUT_OF_TIME, output=files, out_of_time=True)
            else:
                job.end(pb.SUCCEEDED, output=files)
                job.save(Checkpoint(results=dict(output.lasting)))
