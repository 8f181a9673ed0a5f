"""The gRPC service. It runs on the event loop, and hands all that may block to threads."""

import asyncio
import bisect
import functools
import os
import re
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from grpc.aio import BaseError
from grpc.aio import ServicerContext as Context

from rami_engine.errors import LimitError
from rami_engine.kernels import instruction_set
from rami_protos import CHUNK_BYTES, UPLOAD_BYTES, VERSION, VERSION_KEY
from rami_protos.v1 import service_pb2 as pb
from rami_protos.v1.service_pb2_grpc import RamiServicer
from rami_server import compiling
from rami_server.errors import ClientTooNew, Stopping, WrongState
from rami_server.jobs.callers import Callers, Claim
from rami_server.jobs.job import Job
from rami_server.jobs.manager import Manager
from rami_server.jobs.names import Names
from rami_server.jobs.output import SUMMARY
from rami_server.status_codes import abort

Answer = TypeVar("Answer")

# Threads that read input compete for the GIL with the event loop, so there are few. Quick calls have their own.
_SLOW_THREADS = _QUICK_THREADS = 4
_WATCH_SECONDS = 0.1
_HEARTBEAT_SECONDS = 0.5
_EVENTS_IN_A_MESSAGE = 200
_EVENT_BYTES = 16_000
"""So that a message of events stays under the 4 MiB that a client takes by default. The log has each one whole."""
_INPUTS_IN_A_MESSAGE = 2000


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


def _rpc(method: Callable[..., Awaitable[Any]]) -> Any:
    """Refuses what must be refused, and gives every error its status."""

    @functools.wraps(method)
    async def guarded(self: "Service", request: Any, context: Context) -> Any:
        self.calls += 1
        try:
            if self.stopping.is_set():
                raise Stopping
            version = dict(context.invocation_metadata()).get(VERSION_KEY, VERSION)
            if _release(version) > _release(VERSION) and method.__name__ not in ("GetStatus", "Stop"):
                raise ClientTooNew(
                    f"This client is Rami {version}, which is newer than the running daemon, Rami {VERSION}. Run "
                    "`rami stop`: the daemon saves its jobs, and the next command starts a new one."
                )
            return await method(self, request, context)
        except BaseError:
            return None  # The client has left.
        except Stopping:
            await abort(context, Stopping(restart=not self.is_dismissed))
        except Exception as error:
            await abort(context, error)
        finally:
            self.calls -= 1
            self.last_call = time.monotonic()

    return guarded


class _Waiting:
    """A call that keeps up its caller's claim on a job, whichever object stands for the job by then."""

    def __init__(self, caller: pb.Caller) -> None:
        self.token, self._caller = caller.token, caller
        self._claim: Claim | None = None
        self._among: Callers | None = None

    def hold(self, job: Job) -> None:
        """Call it with the job's lock."""
        if self.token and job.is_running and job.callers is not self._among:
            self.close()
            self._among, self._claim = job.callers, job.callers.waiting(self._caller)
            self._claim.calls += 1

    def close(self) -> None:
        if self._claim:
            self._claim.calls -= 1


class Service(RamiServicer):
    def __init__(self, manager: Manager) -> None:
        self.stopping = asyncio.Event()
        self.is_dismissed = False
        """Its user has told it to stop."""
        self.address = ""
        self.calls = 0
        self.last_call = self._started = time.monotonic()
        self.compiler = compiling.CompilerWatch()
        self.slow = ThreadPoolExecutor(_SLOW_THREADS, "prepare")
        self.quick = ThreadPoolExecutor(_QUICK_THREADS, "control")
        self._manager = manager
        self._simd = instruction_set()

    @_rpc
    async def Upload(self, requests: AsyncIterator[pb.UploadRequest], context: Context) -> pb.UploadResponse:
        limit = min(UPLOAD_BYTES, self._manager.runner.scheduler.memory_budget)
        content = bytearray()
        async for request in requests:
            if (size := max(request.size, len(content) + len(request.data))) > limit:
                raise LimitError(f"The file has at least {size:,} bytes; this daemon's limit is {limit:,}.")
            content += request.data
        return pb.UploadResponse(sha256=await _on(self.slow, self._manager.files.add, content))

    @_rpc
    async def Submit(self, request: pb.SubmitRequest, context: Context) -> pb.Job:
        submitted = self.slow.submit(self._manager.submit, request)
        try:
            job, known = await asyncio.wrap_future(submitted)
        except asyncio.CancelledError:
            # Ctrl-C while the input was being read. The caller never learnt the id, so it cannot leave the job itself.
            if request.attached:
                submitted.add_done_callback(functools.partial(self._leave, request.caller))
            raise
        message = self._describe(job)
        message.known = known is not None
        if known is not None and known.state != pb.SUCCEEDED:
            # Tell it as it was resumed: the client shows what it has logged since, and it may even have ended.
            message.seconds = known.seconds
            if message.state == pb.SUCCEEDED:
                message.state = pb.RUNNING
        return message

    @_rpc
    async def Watch(self, request: pb.WatchRequest, context: Context) -> None:
        """A watcher reads the job's log at its own pace. The job does nothing for it."""
        after, sent_at = request.after, 0.0
        job = await self._find(request.id, request.caller.token)
        names = Names(job.request, request.caller.file_names)
        with closing(_Waiting(request.caller)) as waiting:
            while True:
                job = self._claim(job, waiting)
                with job.lock:
                    message, ended = self._describe(job), not job.is_running
                    start = bisect.bisect_right(job.events, after, key=lambda event: event.sequence)
                    events = job.events[start : start + _EVENTS_IN_A_MESSAGE]
                more = len(events) == _EVENTS_IN_A_MESSAGE
                if events or ended or time.monotonic() - sent_at > _HEARTBEAT_SECONDS:
                    named = (event._replace(message=_cut(names.put_in(event.message))) for event in events)
                    await context.write(
                        pb.WatchResponse(job=message, events=[pb.Event(**event._asdict()) for event in named])
                    )
                    after, sent_at = events[-1].sequence if events else after, time.monotonic()
                if not more:
                    if ended and not job.gone:
                        return
                    job = await self._until_end(job, _WATCH_SECONDS)

    @_rpc
    async def GetResult(self, request: pb.GetResultRequest, context: Context) -> None:
        job = await self._find(request.id, request.caller.token)
        with closing(_Waiting(request.caller)) as waiting:
            while request.wait and (job := self._claim(job, waiting)).is_running:
                job = await self._until_end(job, _HEARTBEAT_SECONDS)
        self._manager.offshoots.pop(request.caller.token, None)
        message = self._describe(job)
        if request.wait and message.state in (pb.PAUSED, pb.CANCELLED) and not message.out_of_time:
            files, complete = {}, False
        elif message.state == pb.SUCCEEDED and job.output:
            files, complete = job.output, True
        else:
            files, complete = await _on(self.slow, self._manager.output, job)
        if not (files or request.wait):
            raise WrongState(f"Job {job.id} had no result when its time limit passed.")
        names = Names(job.request, request.caller.file_names)
        first = pb.ResultChunk(job=message, complete=complete)
        for chunk in _chunks(first, names.put_in_files(files), list(names.by_stem.values())):
            await context.write(chunk)

    @_rpc
    async def GetJob(self, request: pb.JobReference, context: Context) -> pb.Job:
        return self._describe(await self._find(request.id))

    @_rpc
    async def ListJobs(self, request: pb.ListJobsRequest, context: Context) -> pb.ListJobsResponse:
        page = await _on(self.quick, self._manager.page, request)
        for message in page.jobs:
            self._annotate(message)
        return page

    @_rpc
    async def Pause(self, request: pb.JobReference, context: Context) -> pb.Job:
        return self._describe(await _on(self.quick, self._manager.pause, request.id))

    @_rpc
    async def Leave(self, request: pb.LeaveRequest, context: Context) -> pb.Job:
        return self._describe(await _on(self.quick, self._manager.leave, request.id, request.caller))

    @_rpc
    async def Resume(self, request: pb.JobReference, context: Context) -> pb.Job:
        return self._describe(await _on(self.slow, self._manager.resume, request.id, request.caller))

    @_rpc
    async def Cancel(self, request: pb.JobReference, context: Context) -> pb.Job:
        return self._describe(await _on(self.quick, self._manager.cancel, request.id))

    @_rpc
    async def Delete(self, request: pb.JobReference, context: Context) -> pb.DeleteResponse:
        await _on(self.quick, self._manager.delete, request.id)
        return pb.DeleteResponse()

    @_rpc
    async def GetStatus(self, request: pb.GetStatusRequest, context: Context) -> pb.Status:
        scheduler, writer = self._manager.runner.scheduler, self._manager.writer
        return pb.Status(
            version=VERSION,
            pid=os.getpid(),
            host=socket.gethostname(),
            ranks=scheduler.ranks,
            threads=scheduler.threads,
            simd=self._simd,
            memory_bytes=_resident_bytes(),
            memory_budget_bytes=scheduler.memory_budget,
            running_jobs=len(self._manager.running()),
            uptime_seconds=time.monotonic() - self._started,
            storage_fault=writer.fault,
            checkpoints=writer.checkpoints,
            checkpoint_seconds=writer.checkpoint_seconds,
            address=self.address,
        )

    @_rpc
    async def Stop(self, request: pb.StopRequest, context: Context) -> pb.StopResponse:
        self.is_dismissed = True
        self.stopping.set()
        return pb.StopResponse()

    async def _find(self, id: str, token: str = "") -> Job:
        job = self._manager.offshoots.get(token) or self._manager.peek(id)
        return job or await _on(self.quick, self._manager.find, id)

    def _claim(self, job: Job, waiting: _Waiting) -> Job:
        """Gives the job, or its offshoot if the caller has one."""
        with job.lock:
            if offshoot := self._manager.offshoots.get(waiting.token):
                return offshoot
            waiting.hold(job)
        return job

    async def _until_end(self, job: Job, seconds: float) -> Job:
        """Wait at most this long. Gives the job, or the one that has replaced it."""
        loop, ended = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(ended.set)

        job.waiters.add(wake)
        timer = loop.call_later(seconds, ended.set)
        try:
            if job.is_running and not self.stopping.is_set():
                await ended.wait()
        finally:
            timer.cancel()
            job.waiters.discard(wake)
        if self.stopping.is_set() and job.is_running:
            raise Stopping
        is_stale = job.gone or (job.is_running and job.key == job.id and self._manager.peek(job.id) is not job)
        return await self._find(job.id) if is_stale else job

    def _describe(self, job: Job) -> pb.Job:
        return self._annotate(job.as_message())

    def _annotate(self, message: pb.Job) -> pb.Job:
        """Add what holds up all jobs alike."""
        if message.state == pb.RUNNING:
            message.message = self._manager.writer.fault
            if self.compiler.is_compiling:
                message.stage, message.units_done, message.units_expected = compiling.STAGE, 0, 0
                message.ClearField("share_done")
                message.ClearField("seconds_left")
        return message

    def _leave(self, token: str, submitted: "Future[tuple[Job, pb.Job | None]]") -> None:
        if not submitted.cancelled() and submitted.exception() is None:
            job, known = submitted.result()
            if token or known is None:
                self.quick.submit(self._manager.leave, job.id, token)


def _on(threads: ThreadPoolExecutor, function: Callable[..., Answer], *arguments: Any) -> Awaitable[Answer]:
    return asyncio.wrap_future(threads.submit(function, *arguments))


def _cut(message: str) -> str:
    encoded = message.encode()
    return message if len(encoded) <= _EVENT_BYTES else encoded[:_EVENT_BYTES].decode(errors="ignore") + "..."


def _chunks(chunk: pb.ResultChunk, files: dict[str, bytes], inputs: list[str]) -> Iterator[pb.ResultChunk]:
    """Small files share a chunk, so that most results are one message."""
    for start in range(0, len(inputs), _INPUTS_IN_A_MESSAGE):
        if start:
            yield chunk
            chunk = pb.ResultChunk()
        chunk.inputs.extend(inputs[start : start + _INPUTS_IN_A_MESSAGE])
    size = 0
    for name, content in files.items():
        for start in range(0, len(content) or 1, CHUNK_BYTES):
            if size >= CHUNK_BYTES:
                yield chunk
                chunk, size = pb.ResultChunk(), 0
            data = content[start : start + CHUNK_BYTES]
            size += len(name) + len(data)
            if name == SUMMARY:
                chunk.summary += data
            else:
                chunk.files.add(name=name, data=data)
    yield chunk


def _resident_bytes() -> int:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # The peak, which macOS gives in bytes.
