"""The one writer. It keeps the jobs that run or have unwritten changes, and commits them more than once a second."""

import logging
import threading
import time
from contextlib import suppress

from rami_server.errors import Stopping, StorageError
from rami_server.jobs.job import Job
from rami_server.jobs.runner import Runner
from rami_server.store.database import Database
from rami_server.store.jobs import JobStore
from rami_server.store.records import Change

_PERIOD_SECONDS = 0.75
"""With the age of a unit's last snapshot, this stays under a second."""
_GATHER_SECONDS = 0.05
"""A job that has begun or ended is written this soon. Most small jobs do both in that time."""

_log = logging.getLogger(__name__)


class Writer:
    def __init__(self, store: JobStore, runner: Runner, database: Database) -> None:
        self.jobs: dict[str, Job] = {}
        """A job that is here is newer than the store's copy, or the same."""
        self.fault = ""
        """Why nothing can be written at present. Meanwhile no unit runs, so that no work is at risk."""
        self.checkpoints = 0
        self.checkpoint_seconds = 0.0
        self._store, self._runner, self._database = store, runner, database
        self._backlog: list[tuple[Job, Change]] = []
        self._jobs_lock = threading.Lock()
        self._flush_lock = threading.Lock()
        self._due = threading.Event()
        self._closed = False
        threading.Thread(target=self._keep_writing, name="writer", daemon=True).start()

    def keep(self, job: Job) -> None:
        """Call this after a change to a job that may not be here."""
        with self._jobs_lock:
            self.jobs[job.id] = job
        job.waiters.add(self._due.set)
        self._due.set()

    def snapshot(self) -> list[Job]:
        with self._jobs_lock:
            return list(self.jobs.values())

    def flush(self) -> None:
        """Return once all that has happened so far is on disk."""
        with self._flush_lock:
            if self._closed:
                raise Stopping
            self._flush()

    def close(self) -> None:
        with self._flush_lock:
            self._closed = True
            self._flush()

    def _flush(self) -> None:
        began = time.thread_time()
        self._runner.collect(self.jobs)
        jobs = self.snapshot()
        self._backlog += [(job, change) for job in jobs if (change := job.take_change())]
        try:
            if self._backlog:
                self._store.apply([change for _, change in self._backlog])
            else:
                self._database.keep_in_place()
        except StorageError as error:
            self._set_fault(f"{error} Work is on hold, and goes on by itself once it can be saved.")
            raise
        self._set_fault("")
        if self._backlog:
            saved = [job for job, change in self._backlog if change.checkpoint]
            for job in saved:
                job.saved_at = time.time()
            self.checkpoints += bool(saved)
            self._backlog.clear()
        for job in jobs:
            with job.lock, self._jobs_lock:
                if not job.is_running and job.is_written and self.jobs.get(job.id) is job:
                    del self.jobs[job.id]
        self.checkpoint_seconds += time.thread_time() - began

    def _set_fault(self, fault: str) -> None:
        if fault == self.fault or self._closed:
            return
        self.fault = fault
        if fault:
            self._runner.scheduler.suspend()
            _log.warning(fault)
        else:
            self._runner.scheduler.resume()
            _log.info("The database can be written again.")

    def _keep_writing(self) -> None:
        began = time.monotonic()
        while not self._closed:
            if self._due.wait(max(_GATHER_SECONDS, began + _PERIOD_SECONDS - time.monotonic())):
                time.sleep(_GATHER_SECONDS)
                self._due.clear()
            began = time.monotonic()
            try:
                with suppress(Stopping, StorageError):
                    self.flush()
            except Exception as error:
                _log.exception("The writer failed")
                self._set_fault(f"A fault in Rami keeps work from being saved: {error!r}. Restart the daemon.")
