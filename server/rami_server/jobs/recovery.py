"""Resumes the jobs that ran when the last daemon ended, and finds the one that crashed it, if one did.

A crash counts against every running job. Those jobs are then started one at a time, and a crash during a job's trial
counts against it alone, so that one bad job does not take the others with it.
"""

import threading

from rami_protos.v1 import service_pb2 as pb
from rami_server.jobs.job import Job
from rami_server.jobs.manager import CRASHES, Manager
from rami_server.lock import Lock

_TRIAL_SECONDS = 10.0


def recover(manager: Manager, lock: Lock, *, resume: bool) -> None:
    """Returns once every such job is listed as it should be. They are prepared in the background."""
    jobs = [manager.find(id) for id in manager.store.running_ids()]
    for job in jobs:
        if lock.crash and lock.crashed_job in ("", job.id):
            _blame(job, lock.crash)
        if job.is_running and not resume:
            job.end(pb.PAUSED)
        manager.writer.keep(job)
    manager.writer.flush()
    threading.Thread(target=_resume, args=(manager, lock, jobs), name="recovery", daemon=True).start()


def _blame(job: Job, crash: str) -> None:
    job.row.crashes += 1
    job.log(f"The daemon crashed while this job ran ({crash}).")
    if job.row.crashes >= CRASHES:
        message = f"Job {job.id} crashed the daemon {CRASHES} times ({crash}). `rami resume` or --redo tries it again."
        job.end(pb.FAILED, message, reason=pb.JOB_FAILED)


def _resume(manager: Manager, lock: Lock, jobs: list[Job]) -> None:
    suspects = sorted((job for job in jobs if job.row.crashes), key=lambda job: -job.row.crashes)
    for job in jobs:
        if not job.row.crashes:
            manager.recover(job)
    for job in suspects:
        ended = threading.Event()
        job.waiters.add(ended.set)
        lock.record_trial(job.id)
        manager.recover(job)
        if job.is_running:
            ended.wait(_TRIAL_SECONDS)
        lock.record_trial("")
