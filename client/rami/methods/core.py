"""The part of the client that is the same for every kind of job."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypedDict, Unpack

from rami.errors import InputError, JobError, JobPaused, LimitError, UnknownJob
from rami.requests.inputs import content_of
from rami.result import Result
from rami.transport.caller import Caller
from rami.transport.connection import Connection, Lost, NoDaemon, UnknownFile
from rami.transport.endpoints import Endpoint, PrivateDaemon, RemoteDaemon, SharedDaemon
from rami.transport.home import Home
from rami_protos import CHUNK_BYTES, REQUEST_BYTES
from rami_protos.files import files_in
from rami_protos.v1 import service_pb2 as pb
from rami_protos.v1.request_pb2 import JobRequest

OnProgress = Callable[[pb.WatchResponse], None]

_INLINE_BYTES = 3 * CHUNK_BYTES
_INLINE_BYTES_PER_FILE = 1 << 12
_REMEMBERED_BYTES = 1 << 14
_SUBMISSIONS = 3


class RunOptions(TypedDict, total=False):
    """The options of every job."""

    seed: int | None
    type: str | None
    """"dna", "protein", "binary", "multistate" or "codon"."""
    threads: int | None
    """A ceiling."""
    redo: bool
    """Compute the job again, even if the daemon knows it."""
    time_limit: float | None
    """The seconds after which the result is the best tree so far. The job is paused, unless others want it."""
    on_progress: OnProgress | None
    """Called with the job and its new log lines, at least once a second."""


class Core:
    def __init__(
        self,
        server: str | None = None,
        *,
        home: str | os.PathLike[str] | None = None,
        database: str | os.PathLike[str] | None = None,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        start: bool = True,
        patience: float = 30.0,
    ) -> None:
        """A client may be shared between threads.

        Args:
            server: HOST:PORT, tls://HOST:PORT or unix:PATH. By default RAMI_SERVER, or else this user's daemon.
            home: The state folder of this user's daemon; by default RAMI_HOME.
            database: Run a private daemon on this file until `close`.
            token: For TCP; by default RAMI_TOKEN, or the content of the file RAMI_TOKEN_FILE.
            ca_file: The certificate that signed the daemon's; by default RAMI_TLS_CA, or the usual authorities.
            start: Start this user's daemon if none runs.
            patience: The seconds to wait for a daemon that has gone away.
        """
        endpoint: Endpoint
        if database is not None:
            endpoint = PrivateDaemon(Path(database))
        elif address := server or (home is None and os.environ.get("RAMI_SERVER")):
            endpoint = RemoteDaemon(address, token, ca_file)
        else:
            endpoint = SharedDaemon(Home.find(home))
        self._connection = Connection(endpoint, start=start, patience=patience)
        self._metadata = self._connection.metadata
        self._sent: set[str] = set()
        self._submitted: dict[str, Caller] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def address(self) -> str:
        """As RAMI_SERVER, this leads another process to the same daemon, once it runs."""
        return self._connection.endpoint.address

    def close(self) -> None:
        self._connection.close()

    def run(self, request: JobRequest, *, caller: Caller | None = None, **options: Unpack[RunOptions]) -> Result:
        """Submit the job and wait for its result. Give a `caller` to be able to `leave`."""
        on_progress, caller = options.get("on_progress"), caller or Caller()
        for _ in range(_SUBMISSIONS):
            job = self._submit(request, options, caller, attached=True)
            losses = self._connection.losses
            if on_progress:
                on_progress(pb.WatchResponse(job=job))
            try:
                return self.wait(job.id, on_progress=on_progress, caller=caller)
            except (UnknownJob, JobPaused):
                # Unless the daemon died before the submission was on disk, someone has deleted or paused the job.
                if self._connection.losses == losses:
                    raise
        raise JobError(f"The daemon died {_SUBMISSIONS} times as it began this job.")

    def submit(self, request: JobRequest, *, caller: Caller | None = None, **options: Unpack[RunOptions]) -> pb.Job:
        """Start the job, or find it if the daemon knows it. When this returns, the job is on disk."""
        own = caller or Caller()
        job = self._submit(request, options, own, attached=False)
        if caller is None:
            self._submitted[job.id] = own
        return job

    def wait(self, id: str, *, on_progress: OnProgress | None = None, caller: Caller | None = None) -> Result:
        """The result, once the job has ended or the time limit that it was submitted with has passed."""
        caller = caller or self._submitted.pop(id, None) or Caller()
        while True:
            if on_progress:
                for update in self.watch(id, caller=caller):
                    on_progress(update)
            chunks = self._result_chunks(id, caller)
            # A daemon that has just started may meet another caller's time limit before it hears of this one.
            if not (chunks[0].job.out_of_time and caller.job and caller.seconds_left > 0):
                break
            self._call("Resume", pb.JobReference(id=id, caller=caller.as_message()))
        job = chunks[0].job
        if any(chunk.summary for chunk in chunks):
            return Result.from_chunks(chunks)
        if job.state == pb.CANCELLED:
            raise JobError(f"Job {job.id} was cancelled.")
        if job.out_of_time:
            raise LimitError(f"The time limit passed before job {job.id} had a result. Submit it again to go on.")
        raise JobPaused(
            f"Job {job.id} is paused. The same command goes on with it, and so does `rami resume {job.id}`."
        )

    def result(self, id: str) -> Result:
        """The result, or the best tree so far if the job is unfinished."""
        return Result.from_chunks(self._result_chunks(id))

    def watch(self, id: str, *, after: int = 0, caller: Caller | None = None) -> Iterator[pb.WatchResponse]:
        """The job and its log lines past the sequence number `after`, until it no longer runs. Outlasts restarts."""
        while True:
            request = pb.WatchRequest(id=id, after=after, caller=caller.as_message() if caller else None)
            stream = self._connection.stub().Watch(request, metadata=self._metadata)
            try:
                while update := self._connection.next_message(stream):
                    after = update.events[-1].sequence if update.events else after
                    yield update
                return
            except Lost as loss:
                self._connection.recover(loss)
            finally:
                stream.cancel()

    def jobs(self) -> Iterator[pb.Job]:
        """Newest first."""
        request = pb.ListJobsRequest()
        while True:
            page = self._call("ListJobs", request)
            yield from page.jobs
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def job(self, id: str) -> pb.Job:
        """Here and elsewhere, any start of an id that no other job shares will do."""
        return self._call("GetJob", pb.JobReference(id=id))

    def pause(self, id: str) -> pb.Job:
        return self._call("Pause", pb.JobReference(id=id))

    def leave(self, caller: Caller) -> pb.Job:
        """Withdraw a submission. Its job is paused, unless another caller waits for it or has detached."""
        return self._call("Leave", pb.LeaveRequest(id=caller.job, caller=caller.token))

    def resume(self, id: str) -> pb.Job:
        job = self._call("Resume", pb.JobReference(id=id))
        self._submitted.pop(job.id, None)
        return job

    def cancel(self, id: str) -> pb.Job:
        """End the job and drop its checkpoints. Its log and its best tree stay."""
        return self._call("Cancel", pb.JobReference(id=id))

    def delete(self, id: str) -> None:
        self._call("Delete", pb.JobReference(id=id))

    def status(self) -> pb.Status | None:
        """None if no daemon runs. Starts none."""
        for _ in range(2):  # The first try may meet the channel of a daemon that has since been replaced.
            with suppress(Lost, NoDaemon):
                return self._connection.status()
        return None

    def stop(self) -> bool:
        """Have the daemon save its jobs and exit, and wait for that. False if none ran."""
        if self.status() is None:
            return False
        with suppress(Lost):
            self._connection.once(lambda stub: stub.Stop(pb.StopRequest(), metadata=self._metadata), start=False)
        self._connection.endpoint.wait_for_exit()
        return True

    def upload(self, content: bytes) -> str:
        """Store a file in the daemon, in chunks. Returns its `sha256`."""

        def chunks() -> Iterator[pb.UploadRequest]:
            yield pb.UploadRequest(size=len(content))
            for start in range(0, len(content), CHUNK_BYTES):
                yield pb.UploadRequest(data=content[start : start + CHUNK_BYTES])

        return self._connection.persist(lambda stub: stub.Upload(chunks(), metadata=self._metadata)).sha256

    def _call(self, method: str, request: Any) -> Any:
        return self._connection.persist(lambda stub: getattr(stub, method)(request, metadata=self._metadata))

    def _result_chunks(self, id: str, waiting: Caller | None = None) -> list[pb.ResultChunk]:
        def fetch(stub: Any) -> list[pb.ResultChunk]:
            request = pb.GetResultRequest(id=id, wait=bool(waiting), caller=waiting.as_message() if waiting else None)
            return list(stub.GetResult(request, metadata=self._metadata))

        return self._connection.outlast(fetch) if waiting else self._connection.persist(fetch)

    def _submit(self, request: JobRequest, options: RunOptions, caller: Caller, *, attached: bool) -> pb.Job:
        message = _submission(request, options, attached)
        message.caller = caller.token
        # From before the daemon's clock starts, so that no limit passes there first.
        caller.deadline = time.monotonic() + (message.time_limit_seconds or math.inf)
        caller.file_names = [os.path.basename(file.name) for file in files_in(request)]
        # Small files go along, since thousands of uploads would take minutes.
        room = min(_INLINE_BYTES + _INLINE_BYTES_PER_FILE * len(caller.file_names), REQUEST_BYTES // 2)
        left_out, sent = {}, set()
        for file, original in zip(files_in(message.request), files_in(request), strict=True):
            if file.HasField("content"):
                content = file.content
                digest = hashlib.sha256(content).hexdigest()
                if digest not in self._sent and len(content) <= room:
                    room -= len(content)
                    sent |= {digest} if len(content) > _REMEMBERED_BYTES else set()
                    continue
                file.ClearField("content")
                file.sha256 = digest
            left_out[file.sha256] = original
        if message.ByteSize() > REQUEST_BYTES:
            raise LimitError(f"{len(caller.file_names):,} files are more than one request can name. Join them first.")
        try:
            job = self._call("Submit", message)
        except UnknownFile:
            for original in left_out.values():
                self.upload(content_of(original))
            job = self._call("Submit", message)
        self._sent |= sent
        caller.job = job.id
        return job


def _submission(request: JobRequest, options: RunOptions, attached: bool) -> pb.SubmitRequest:
    if unknown := options.keys() - RunOptions.__annotations__.keys():
        raise TypeError(f"Unknown option: {', '.join(sorted(unknown))}")
    try:
        message = pb.SubmitRequest(
            request=request,
            threads=options.get("threads") or 0,
            redo=options.get("redo", False),
            time_limit_seconds=options.get("time_limit") or 0,
            attached=attached,
        )
        if (seed := options.get("seed")) is not None:
            message.request.seed = seed
    except ValueError as error:
        raise InputError(f"The seed or the number of threads is out of range: {error}") from None
    message.request.data_type = options.get("type") or request.data_type
    return message
