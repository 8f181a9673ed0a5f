"""What can be done to a job. Every method but `peek` may block."""

import dataclasses
import itertools
import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary

from rami_engine.errors import InputError, LimitError
from rami_engine.scheduling import Checkpoint, Scheduler
from rami_protos.files import files_in
from rami_protos.v1 import service_pb2 as pb
from rami_server.errors import StorageError, UnknownFile, UnknownJob, WrongState
from rami_server.jobs.attempt import Attempt
from rami_server.jobs.callers import Claim
from rami_server.jobs.identity import ID_DIGITS, Identified, identify
from rami_server.jobs.job import Job
from rami_server.jobs.methods import carry_over, version_of, why_afresh
from rami_server.jobs.runner import Runner
from rami_server.jobs.writer import Writer
from rami_server.status_codes import explain, failure
from rami_server.store.database import Database
from rami_server.store.files import FileStore
from rami_server.store.jobs import JobStore
from rami_server.store.records import JobRow, StoredJob

RUNNING_JOBS = 10_000
CRASHES = 3
PAGE_SIZE = 1000
_WORTH_FREEING_BYTES = 1 << 20
_OFFSHOOT_SECONDS = 60.0
"""An offshoot's result is kept for at least this long, if its caller does not fetch it."""


class Manager:
    def __init__(self, database: Database, scheduler: Scheduler) -> None:
        self.store, self.files = JobStore(database), FileStore(database)
        # Events that a killed daemon sent but never wrote must not lend their numbers to new ones.
        self._sequence = itertools.count(((self.store.record_start() - 1) << 32) + 1)
        self.files.sweep()
        self._database = database
        database.free_disk(_WORTH_FREEING_BYTES)
        self.runner = Runner(scheduler, self.files, database)
        self.writer = Writer(self.store, self.runner, database)
        self.offshoots: dict[str, Job] = {}
        """By token, for the callers whose time limit passed while others wanted the job to go on."""
        self._locks: WeakValueDictionary[str, threading.RLock] = WeakValueDictionary()
        self._locks_lock = threading.Lock()

    def running(self) -> list[Job]:
        return [job for job in self.writer.snapshot() if job.is_running]

    def peek(self, id: str) -> Job | None:
        """The job with this whole id, if it is in memory."""
        job = self.writer.jobs.get(id)
        return None if job is None or job.gone else job

    def find(self, id: str) -> Job:
        """By any start of its id that no other job shares."""
        if not re.fullmatch("[0-9a-f]+", id):
            raise UnknownJob(id)
        ids = {id}
        if len(id) < ID_DIGITS:
            ids = {job.id for job in self.writer.snapshot() if job.id.startswith(id)}
            ids.update(self.store.ids_starting_with(id, 2))
        if len(ids) > 1:
            raise InputError(f"Several jobs have an id that starts with {id}. Give more of it.")
        if not (ids and (job := self._load(ids.pop()))):
            raise UnknownJob(id)
        return job

    def page(self, request: pb.ListJobsRequest) -> pb.ListJobsResponse:
        size, before = min(request.page_size or PAGE_SIZE, PAGE_SIZE), None
        if request.page_token:
            try:
                submitted_at, id = request.page_token.split()
                before = float(submitted_at), id
            except ValueError:
                raise InputError("The page token is not one that this daemon gave.") from None
        if not self.writer.fault:
            with suppress(StorageError):
                self.writer.flush()
        rows = self.store.page(size, before)
        token = f"{rows[-1].submitted_at!r} {rows[-1].id}" if len(rows) == size else ""
        return pb.ListJobsResponse(
            jobs=[(self.peek(row.id) or row).as_message() for row in rows], next_page_token=token
        )

    def submit(self, submission: pb.SubmitRequest) -> tuple[Job, pb.Job | None]:
        """The job and, if it was known, what it was like before this call."""
        if not 0 <= submission.time_limit_seconds < math.inf:
            raise InputError(f"The time limit is {submission.time_limit_seconds:g} seconds. Give a number above 0.")
        wanted, notice = identify(submission.request), ""
        if not submission.redo and (earlier := self._predecessor(wanted)):
            version, old = earlier
            if old.row.state == pb.SUCCEEDED:
                notice = why_afresh(wanted.kind, version, old.id)
            else:
                wanted = dataclasses.replace(wanted, id=old.id)
        with self._exclusive(wanted.id):
            job = self._load(wanted.id)
            known = None if job is None or submission.redo else job.as_message()
            if job is None or submission.redo:
                job = self._create(wanted, submission, replacing=job, notice=notice)
            else:
                self._rename(job, wanted)
                if job.is_running:
                    self._join(job, submission)
                if not job.is_running and job.row.state != pb.SUCCEEDED and job.row.crashes < CRASHES:
                    self._restart(job, submission)
        if not submission.attached:
            self.writer.flush()
        return job, known

    def pause(self, id: str) -> Job:
        with self._changing(id) as job:
            self.runner.withdraw(job)
            if job.is_running:
                job.log("Paused.")
                job.end(pb.PAUSED)
            elif job.row.state != pb.PAUSED:
                raise WrongState(f"Job {job.id} is not running.")
        return job

    def leave(self, id: str, token: str) -> Job:
        if offshoot := self.offshoots.pop(token, None):
            self.runner.withdraw(offshoot)
        with self._changing(id) as job:
            with job.lock:
                job.callers.claims.pop(token, None)
                is_wanted = bool(job.callers.holding())
                job.touch()
            if not is_wanted:
                self.runner.withdraw(job)
                if job.is_running:
                    job.log("Paused.")
                    job.end(pb.PAUSED)
        return job

    def resume(self, id: str, caller: pb.Caller) -> Job:
        with self._changing(id) as job:
            if not job.is_running and job.row.state != pb.SUCCEEDED:
                job.row.crashes = 0
                submission = pb.SubmitRequest(threads=job.row.threads, attached=True, caller=caller.token)
                submission.time_limit_seconds = caller.seconds_left
                self._restart(job, submission)
        return job

    def cancel(self, id: str) -> Job:
        with self._changing(id) as job:
            self.runner.withdraw(job)
            if job.row.state == pb.SUCCEEDED:
                raise WrongState(f"Job {job.id} has finished. `rami delete {job.id}` removes it.")
            if job.row.state != pb.CANCELLED:
                job.log("Cancelled.")
                job.end(pb.CANCELLED)
        return job

    def delete(self, id: str) -> None:
        id = self.find(id).id
        with self._exclusive(id):
            with self._changing(id) as job:
                self.runner.withdraw(job)
                job.erase()
            self.files.release(id, [file.sha256 for file in files_in(job.request)])
        self._database.free_disk()

    def expire(self, job: Job) -> None:
        """Give the callers whose time limit has passed their result. The job goes on if others want it to."""
        with self._exclusive(job.id):
            if not ((attempt := Attempt.of(job)) and self.runner.is_overdue(job)):
                return
            with job.lock:
                are_all_due, tokens = job.callers.are_all_due, job.callers.due_and_waiting()
            if are_all_due:
                self.runner.withdraw(job)
                if job.is_running:
                    self.runner.wrap_up(job, attempt)
            # Wrapping up needs what the attempt has found out, so it is the job that takes a new one.
            elif not self.writer.fault and self._renew(job) and tokens:
                self._branch_off(job, attempt, tokens)

    def recover(self, job: Job) -> None:
        """Go on with a job that ran when the last daemon ended."""
        with self._exclusive(job.id):
            if not job.is_running or job.attempt:
                return
            try:
                job.log("Resumed after a restart of the daemon.")
                attempt = self.runner.prepare(job)
                self.runner.start(job, attempt, self._saved_work(job, attempt))
            except Exception as error:
                reason, message = explain(error)
                job.end(pb.FAILED, message, reason=reason)

    def output(self, job: Job) -> tuple[dict[str, bytes], bool]:
        """The result's files, and whether they are those of the finished job."""
        with job.lock:
            state, out_of_time, output = job.row.state, job.row.out_of_time, job.output
        if state == pb.FAILED:
            raise failure(job.row.reason, job.row.message)
        if state == pb.SUCCEEDED or out_of_time:
            return self.store.output(job.id) if output is None else output, not out_of_time
        return self.runner.best_so_far(job), False

    def _load(self, id: str) -> Job | None:
        if job := self.writer.jobs.get(id):
            return None if job.gone else job
        stored = self.store.load(id)
        # It may have been submitted meanwhile, and only the one in memory hears of its progress.
        return self.peek(id) or (Job(stored, self._sequence) if stored else None)

    def _predecessor(self, wanted: Identified) -> tuple[int, Job] | None:
        """The same request under the latest earlier version of its method, unless it has a job under this one."""
        if wanted.earlier and self._load(wanted.id) is None:
            for version, id in reversed(list(enumerate(wanted.earlier, 1))):
                if (job := self._load(id)) and job.row.state in (pb.SUCCEEDED, pb.RUNNING, pb.PAUSED):
                    return version, job
        return None

    def _saved_work(self, job: Job, attempt: Attempt) -> Checkpoint:
        checkpoint, kind = self.store.checkpoint(job.id), job.row.kind
        if job.row.method != version_of(kind):
            change, warning = carry_over(kind, job.row.method, checkpoint)
            checkpoint.states = dict(change.states)
            # In one change, so that the version on disk is always that of the states beside it.
            with job.lock:
                job.row.method = version_of(kind)
                job.touch().checkpoint.update(change)
            if checkpoint:
                attempt.context.warn(warning)
        return checkpoint

    @contextmanager
    def _exclusive(self, id: str) -> Iterator[None]:
        with self._locks_lock:
            lock = self._locks.setdefault(id, threading.RLock())
        with lock:
            yield

    @contextmanager
    def _changing(self, id: str) -> Iterator[Job]:
        id = self.find(id).id
        with self._exclusive(id):
            job = self.find(id)
            yield job
            self.writer.keep(job)
        self.writer.flush()

    def _admit(self) -> None:
        if self.writer.fault:
            raise StorageError(self.writer.fault)
        if len(self.writer.jobs) >= RUNNING_JOBS and len(self.running()) >= RUNNING_JOBS:
            raise LimitError(f"The daemon has {RUNNING_JOBS:,} unfinished jobs, which is its limit. Submit this later.")

    def _create(self, wanted: Identified, submission: pb.SubmitRequest, replacing: Job | None, notice: str) -> Job:
        self._admit()
        row = JobRow(id=wanted.id, kind=wanted.kind, name=wanted.name, submitted_at=time.time())
        row.method = version_of(wanted.kind)
        row.threads = submission.threads
        request = wanted.request.SerializeToString()
        job = Job(StoredJob(row, request), self._sequence)
        job.start_clock()
        if replacing:
            with replacing.lock:
                job.callers.claims = replacing.callers.holding()
        claim = _claim(job, submission)
        if notice:
            job.log(notice)
        job.contents, job.is_redone = wanted.files, submission.redo
        self.files.hold(job, job.id, tuple(wanted.files))
        for sha256, content in wanted.files.items():
            if content is None and not self.files.has(sha256):
                self.writer.flush()  # It may have come with a job that is not yet written.
                if not self.files.has(sha256):
                    raise UnknownFile(sha256)
        if wanted.kind == "loci":
            self.writer.flush()  # So that it finds the loci of a job that has only just ended.
        attempt = self.runner.prepare(job)
        claim.expect_call()
        change = job.touch()
        change.erase, change.request, change.files = replacing is not None, request, wanted.files
        if replacing:
            self.runner.withdraw(replacing)
        # A deleted job whose rows are not yet erased gives way here too.
        change.erase |= wanted.id in self.writer.jobs
        self.writer.keep(job)
        if replacing:
            replacing.erase()
        self.runner.start(job, attempt, Checkpoint())
        return job

    def _restart(self, job: Job, submission: pb.SubmitRequest) -> None:
        self._admit()
        if job.id in self.writer.jobs:
            self.writer.flush()
        attempt = self.runner.prepare(job)
        checkpoint = self._saved_work(job, attempt)
        with job.lock:
            _claim(job, submission)
            job.row.state, job.row.threads = pb.RUNNING, submission.threads
            job.log("Resumed.")
        self.writer.keep(job)
        self.runner.start(job, attempt, checkpoint)

    def _rename(self, job: Job, wanted: Identified) -> None:
        """A job goes by the names of its latest submission."""
        with job.lock:
            if wanted.request == job.request:
                return
            job.request, job.row.name = wanted.request, wanted.name
            job.touch().request = wanted.request.SerializeToString()
        self.writer.keep(job)

    def _join(self, job: Job, submission: pb.SubmitRequest) -> None:
        """A new ceiling replaces the job's, but takes no threads from a caller that waits."""
        with job.lock:
            before = job.row.threads
            if any(claim.calls for claim in job.callers.claims.values()):
                job.row.threads = before and submission.threads and max(before, submission.threads)
            else:
                job.row.threads = submission.threads or before
            claim, attempt = _claim(job, submission), Attempt.of(job)
        if attempt and attempt.wraps_up:
            self.expire(job)
        elif attempt and job.row.threads != before and not attempt.is_finishing:
            self._renew(job)
        claim.expect_call()

    def _renew(self, job: Job) -> bool:
        """Give a running job a new attempt, from where it is. False if it has ended meanwhile."""
        fresh = self.runner.prepare(job)
        self.runner.withdraw(job)
        if not job.is_running:
            return False
        try:
            self.writer.flush()
            checkpoint = self.store.checkpoint(job.id)
        except StorageError:
            job.end(pb.PAUSED)
            raise
        self.runner.start(job, fresh, checkpoint)
        return True

    def _branch_off(self, job: Job, attempt: Attempt, tokens: list[str]) -> None:
        for token, earlier in list(self.offshoots.items()):
            if time.monotonic() - earlier.ended_at > _OFFSHOOT_SECONDS:
                self.offshoots.pop(token, None)
        offshoot = job.offshoot(f"{job.id}/{tokens[0]}")
        with job.lock:
            for token in tokens:
                self.offshoots[token] = offshoot
                job.callers.claims.pop(token, None)
            job.touch()
        self.runner.wrap_up(offshoot, attempt)


def _claim(job: Job, submission: pb.SubmitRequest) -> Claim:
    # Without a token there is no telling whether the caller still waits.
    is_detached = not (submission.attached and submission.caller)
    with job.lock:
        job.touch()
        return job.callers.add(submission.caller, submission.time_limit_seconds or math.inf, is_detached=is_detached)
