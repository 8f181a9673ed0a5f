"""Puts jobs on the scheduler, and takes them off."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rami_engine import scheduling
from rami_engine.errors import RamiError
from rami_engine.scheduling import Checkpoint, Scheduler
from rami_engine.work import Plan
from rami_protos.v1 import service_pb2 as pb
from rami_server.errors import WrongState
from rami_server.jobs.attempt import OUT_OF_TIME, UNFINISHED, Attempt
from rami_server.jobs.context import Context, dataset_key
from rami_server.jobs.job import Job
from rami_server.jobs.names import Names
from rami_server.jobs.output import render
from rami_server.store.database import Database
from rami_server.store.files import FileStore

_FINISHERS = 4


class Runner:
    """Callers let only one thread at a time start, withdraw or expire any one job."""

    def __init__(self, scheduler: Scheduler, files: FileStore, database: Database) -> None:
        self.scheduler = scheduler
        self._files, self._database = files, database
        self._finishers = ThreadPoolExecutor(_FINISHERS, "finisher")
        # Keeps checkpoints in order: one that is being collected must not land on top of a withdrawn job's last.
        self._order = threading.RLock()

    def prepare(self, job: Job) -> Attempt:
        """Reads and checks the job's input."""
        context = Context(job, self.scheduler, self._files, self._database)
        try:
            return Attempt(job, context, context.prepare(), self._finishers)
        except RamiError as error:
            error.args = (Names(job.request, folders=True).put_in(str(error)),)
            raise

    def start(self, job: Job, attempt: Attempt, checkpoint: Checkpoint) -> None:
        with job.lock:
            row = job.row
            row.state, row.reason, row.message, row.out_of_time = pb.RUNNING, pb.REASON_UNSPECIFIED, "", False
            row.units_done = 0
            job.attempt = attempt
            job.start_clock()
            job.touch()
        if attempt.work.plan is None:
            attempt.finished(None)
        else:
            self._submit(job, attempt, attempt.work.plan, checkpoint)

    def withdraw(self, job: Job) -> None:
        """Save the job's work. The caller then ends the job, or gives it a new attempt."""
        with self._order:
            checkpoint = self.scheduler.withdraw(job.key)
            with job.lock:
                if attempt := Attempt.of(job):
                    attempt.save(checkpoint)
                job.attempt = None

    def collect(self, jobs: dict[str, Job]) -> None:
        """Hand each job what its units have done since the last call."""
        with self._order:
            for id, checkpoint in self.scheduler.checkpoint().items():
                if (job := jobs.get(str(id))) and (attempt := Attempt.of(job)):
                    attempt.save(checkpoint)

    def is_overdue(self, job: Job) -> bool:
        """Whether the callers' time limits ask for something that is not yet under way."""
        with job.lock:
            attempt, callers = Attempt.of(job), job.callers
            if attempt is None or attempt.wraps_up:
                return attempt is not None and bool(callers.holding()) and not callers.are_all_due
            if attempt.is_finishing or not (callers.are_all_due or callers.due_and_waiting()):
                return False
        # A kind that needs a tree to show goes on until it has one.
        return bool(attempt.work.wrap_up or job.best or not attempt.work.best_so_far)

    def wrap_up(self, job: Job, attempt: Attempt) -> None:
        """Pause a job whose time limit has passed, with as good a result as the withdrawn attempt can give."""
        attempt.context.move_to(job)
        work, best = attempt.work, job.best
        last = job.attempt = Attempt(job, attempt.context, work, self._finishers, wraps_up=True)
        if work.wrap_up:
            self._submit(job, last, work.wrap_up(best), Checkpoint())
        elif (best_so_far := work.best_so_far) and best:
            attempt.context.warn(UNFINISHED)
            last.finish(lambda: best_so_far(best))
        else:
            job.end(pb.PAUSED, OUT_OF_TIME, output={}, out_of_time=True)

    def best_so_far(self, job: Job) -> dict[str, bytes]:
        best = job.best
        attempt = best and (Attempt.of(job) or self.prepare(job))
        if not (best and attempt and attempt.work.best_so_far):
            raise WrongState(f"Job {job.id} is {pb.JobState.Name(job.row.state).lower()}, and has no result yet.")
        return render(attempt.work.best_so_far(best), job, [*attempt.context.warnings, UNFINISHED], complete=False)

    def _submit(self, job: Job, attempt: Attempt, plan: Plan[Any], checkpoint: Checkpoint) -> None:
        dataset = attempt.work.dataset
        data: dict[str, Any] = {} if dataset is None else {"dataset": dataset, "dataset_key": dataset_key(dataset)}
        self.scheduler.submit(
            scheduling.Job(
                id=job.key,
                plan=plan,
                listener=attempt,
                results=checkpoint.results,
                states=checkpoint.states,
                threads=job.row.threads or None,
                **data,
            )
        )
