"""Makes calls that survive the loss of the daemon, and turns gRPC's errors into Rami's."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import grpc

from rami.errors import DaemonError, InputError, JobError, LimitError, RamiError, StateError, UnknownJob
from rami.transport.endpoints import Endpoint, RemoteDaemon
from rami.transport.launch import DiedAtStart, deadline_seconds
from rami_protos import VERSION, VERSION_KEY
from rami_protos.v1 import service_pb2 as pb
from rami_protos.v1.service_pb2_grpc import RamiStub

Answer = TypeVar("Answer")

# After a daemon dies, whoever runs it (systemd, or the user) gets this long to start it again before a client does.
_GRACE_SECONDS = 2.0
_TRIES = 3
_POLL_SECONDS = 0.1
_PROBES = 2
"""A call that meets silence is followed by this many probes. Each takes an equal share of the deadline."""


class NoDaemon(DaemonError):
    """Nothing listens at the address."""


class Silent(DaemonError):
    """Something listens at the address, but does not answer."""


class UnknownFile(InputError):
    """The request names by its hash a file that the daemon does not have."""


class Lost(DaemonError):
    """The daemon went away during a call."""

    def __init__(self, message: str, stopping: bool) -> None:
        super().__init__(message)
        self.stopping = stopping


_ERRORS: dict[int, type[RamiError]] = {
    pb.BAD_INPUT: InputError,
    pb.OVER_LIMIT: LimitError,
    pb.JOB_FAILED: JobError,
    pb.UNKNOWN_JOB: UnknownJob,
    pb.UNKNOWN_FILE: UnknownFile,
    pb.WRONG_STATE: StateError,
}


class Connection:
    def __init__(self, endpoint: Endpoint, *, start: bool, patience: float) -> None:
        self.endpoint = endpoint
        self.losses = 0
        """How often the daemon has gone away."""
        self.metadata = [(VERSION_KEY, VERSION)]
        if endpoint.token:
            self.metadata.append(("authorization", f"Bearer {endpoint.token}"))
        self._start = start
        self._patience = patience
        self._silence = deadline_seconds() / (1 + _PROBES)
        self._lock = threading.RLock()
        self._channel: grpc.Channel | None = None
        self._stub: Any = None
        # A local daemon has been found on its socket before any call is made.
        self._reached = not isinstance(endpoint, RemoteDaemon)

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = self._stub = None
        self.endpoint.close()

    def stub(self, start: bool = True) -> Any:
        with self._lock:
            if self._stub is None:
                self._channel = self.endpoint.open(start and self._start, self._silence)
                if self._channel is None:
                    raise NoDaemon(f"No daemon runs at {self.endpoint.name}.")
                self._stub = RamiStub(self._channel)
            return self._stub

    def once(self, call: Callable[[Any], Answer], *, start: bool = True) -> Answer:
        """One try of `call(stub)`."""
        return self._guard(lambda: call(self.stub(start)))

    def next_message(self, stream: Iterator[Answer]) -> Answer | None:
        return self._guard(lambda: next(stream, None))

    def _guard(self, call: Callable[[], Answer]) -> Answer:
        try:
            answer = call()
        except grpc.RpcError as error:
            raise self._translate(error) from None
        self._reached = True
        return answer

    def persist(self, call: Callable[[Any], Answer]) -> Answer:
        """A new request, which starts a daemon at once if the last has gone. Few tries: it may be what kills it."""
        for _ in range(_TRIES - 1):
            try:
                return self.once(call)
            except Lost as loss:
                self._wait_for_daemon(loss, start_after=0)
        return self.once(call)

    def outlast(self, call: Callable[[Any], Answer]) -> Answer:
        """A wait for a job, which is taken up again however often the daemon goes away and comes back."""
        while True:
            try:
                return self.once(call)
            except Lost as loss:
                self.recover(loss)

    def status(self, *, start: bool = False) -> pb.Status:
        def ask(stub: Any) -> pb.Status:
            return stub.GetStatus(pb.GetStatusRequest(), metadata=self.metadata, timeout=self._silence)

        return self.once(ask, start=start)

    def recover(self, loss: Lost) -> None:
        """Wait for the daemon. One that was told to stop is not started again behind the user's back."""
        self._wait_for_daemon(loss, start_after=math.inf if loss.stopping else _GRACE_SECONDS)

    def _wait_for_daemon(self, loss: Lost, start_after: float) -> None:
        began, silences = time.monotonic(), 0
        while True:
            waited = time.monotonic() - began
            try:
                self.status(start=waited >= start_after)
                return
            except Silent:
                if (silences := silences + 1) == _PROBES:
                    raise
            except (Lost, NoDaemon, DiedAtStart):
                if waited >= self._patience:
                    raise loss from None
            time.sleep(_POLL_SECONDS)

    def _translate(self, error: Any) -> RamiError:
        (reason, details), code = _reason(error), error.code()
        if reason not in (pb.REASON_UNSPECIFIED, pb.STOPPING):
            return _ERRORS.get(reason, DaemonError)(error.details())
        if code == grpc.StatusCode.RESOURCE_EXHAUSTED:
            return LimitError(error.details())
        if code not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.DEADLINE_EXCEEDED):
            return DaemonError(f"The daemon at {self.endpoint.name} gave no answer: {code.name}, {error.details()}")
        with self._lock:
            # Other threads may still be in calls on the channel, so it is dropped and not closed.
            self._channel = self._stub = None
            self.losses += 1
        if reason == pb.STOPPING:
            return Lost(error.details(), stopping="restart" not in details)
        if code == grpc.StatusCode.DEADLINE_EXCEEDED:
            return Silent(
                f"The daemon at {self.endpoint.name} does not answer: it is frozen, or out of reach. Its jobs are "
                "saved, and the same command goes on once the daemon runs again or has been killed."
            )
        if not self._reached and "failed to connect" in error.details() + error.debug_error_string():
            return NoDaemon(f"No daemon answers at {self.endpoint.name}: {error.details()}")
        if not self._reached and "resol" in error.details():
            return NoDaemon(f"Cannot find the host of {self.endpoint.name}.")
        return Lost(f"The daemon at {self.endpoint.name} went away. Its jobs go on when it is back.", stopping=False)


def _reason(error: Any) -> tuple[int, dict[str, str]]:
    from google.rpc.error_details_pb2 import ErrorInfo
    from grpc_status import rpc_status

    status, info = rpc_status.from_call(error), ErrorInfo()
    if status and any(detail.Unpack(info) for detail in status.details) and info.reason in pb.Reason.keys():  # noqa: SIM118
        return pb.Reason.Value(info.reason), dict(info.metadata)
    return pb.REASON_UNSPECIFIED, {}
