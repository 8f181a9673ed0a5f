"""Which daemon a stand-in uses, and how it runs jobs there."""

import dataclasses
import hashlib
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rami.cli.batch import BATCH_VARIABLES, in_batch_job
from rami.cli.progress import Display
from rami.cli.running import JobOptions, connected, follow
from rami.client import Client
from rami.result import Result
from rami.standin.log import Log
from rami.transport.home import Home, temporary_folder
from rami_protos.files import files_in
from rami_protos.launcher import launched_rank
from rami_protos.v1.data_pb2 import Data
from rami_protos.v1.request_pb2 import JobRequest
from rami_protos.v1.service_pb2 import SUCCEEDED, WatchResponse

_SMALL_BYTES = 1 << 18


class _Relay(Display):
    """Puts a job's lines in the log. Some callers take anything on standard error for a fault."""

    def __init__(self, log: Log, *, quiet: bool) -> None:
        super().__init__(quiet=quiet)
        self._log = log

    def __call__(self, update: WatchResponse) -> None:
        self.job = job = update.job
        if job.known and not self._quiet:
            self._log.info(f"Job {job.id} {'has finished before' if job.state == SUCCEEDED else 'goes on'}.")
        for event in update.events:
            if event.warning:
                self._log.warn(event.message)
            elif not self._quiet:
                self._log.info(f"[{event.seconds:7.1f} s] {event.message or event.stage}")


@dataclass(frozen=True)
class Session:
    client: Client
    job: JobOptions
    log: Log | None
    """None shows progress as `rami` does."""

    def run(self, request: JobRequest, *, quiet: bool = False) -> Result:
        """`quiet` logs the warnings alone, for a job that only serves another."""
        if self.log is None:
            return follow(self.client, self.job, request)
        result = follow(self.client, self.job, request, _Relay(self.log, quiet=quiet))
        for warning in result["warnings"]:
            self.log.warn(warning)
        return result


def on_data(request: JobRequest, data: Data) -> JobRequest:
    getattr(request, str(request.WhichOneof("kind"))).data.CopyFrom(data)
    return request


def with_whole_morphology(data: Data) -> Data:
    """Where a model is left open, `rami` splits morphology by its numbers of states. The other programs do not."""
    data.no_mkv = data.model in ("", "auto") or data.HasField("model_file")
    return data


Task = tuple[JobRequest, Callable[[Session], None]]
"""The first request of a call, and all its work."""


@contextmanager
def open_session(job: JobOptions, prefix: str | None, first: JobRequest, log: Log | None = None) -> Iterator[Session]:
    """In a batch job, `rami` starts a daemon for each command. A pipeline's many small calls share one instead.

    A large input still gets its own, with the database beside the prefix, so that it resumes on another host.
    """
    shares = in_batch_job() and launched_rank() is None and not os.environ.get("RAMI_SERVER")
    if shares and (prefix is None or _is_small(first)):
        with Client(home=_batch_home()) as client:
            yield Session(client, dataclasses.replace(job, standalone=False), log)
    else:
        with connected(job, prefix or "rami") as client:
            yield Session(client, job, log)


def _is_small(request: JobRequest) -> bool:
    files = list(files_in(request))
    return all(file.HasField("content") for file in files) and sum(len(file.content) for file in files) < _SMALL_BYTES


def _batch_home() -> Path:
    """One for each batch job and set of cores, so that no daemon serves one allocation on another's."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    place = [socket.gethostname(), cores, *(os.environ.get(name) for name in (*BATCH_VARIABLES, "JOB_ID"))]
    folder = Home.find().folder if os.environ.get("RAMI_HOME") else temporary_folder()
    return folder / f"batch-{hashlib.sha256(repr(place).encode()).hexdigest()[:12]}"
