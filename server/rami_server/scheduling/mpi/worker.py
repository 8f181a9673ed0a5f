"""A rank other than 0. Each unit that it claims becomes a job of its own scheduler, with teams and residents."""

import importlib
import logging
import os
import threading
import time
import traceback
from collections import deque
from typing import Any

from rami_engine.alignment import Dataset
from rami_engine.errors import RamiError
from rami_engine.likelihood import ServeChunks
from rami_engine.plain import decode, encode
from rami_engine.scheduling import Checkpoint, Job, Listener, Scheduler
from rami_engine.work import Progress, decode_dataset, run
from rami_server.scheduling.mpi.links import MpiLink
from rami_server.scheduling.mpi.messages import LeaseOffer, LeaseReport, RecentDatasets, TeamOffer
from rami_server.scheduling.mpi.silence import SIGNS_OF_LIFE, Silence
from rami_server.scheduling.mpi.transport import Tag, Transport
from rami_server.scheduling.mpi.windows import CLAIMS_PER_THREAD

_REPORT = 0.25
"""How often states and progress go to rank 0. A result goes at once."""
_SMALL_BYTES = 16
"""A record that only shows that this rank is alive."""
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.0002, 0.02

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, scheduler: Scheduler, transport: Transport, patience: float) -> None:
        self._scheduler, self._transport, self._patience = scheduler, transport, patience
        self._leases: set[int] = set()
        self._claims = 0
        self._lock = threading.Lock()
        self._running: set[int] = set()
        self._reserve: dict[int, Job] = {}
        """Leases that wait for a thread, oldest first. The lock guards these and `_running`."""
        self._datasets: RecentDatasets[Dataset] = RecentDatasets()
        self._arrived = Dataset((), ())
        self._reports: deque[LeaseReport] = deque()
        self._ended = threading.Event()

    def serve(self) -> None:
        """Work until rank 0 says stop."""
        transport, unsent = self._transport, memoryview(b"")
        active = report = spoke = time.monotonic()
        # Longer than rank 0 waits, since the launcher ends all ranks when one exits, and rank 0 has to save first.
        silence = Silence([0], 1.5 * self._patience + 5, self._give_up)
        while True:
            while message := self._receive():
                tag, data = message
                if tag is Tag.STOP:
                    return
                self._obey(tag, data)
                active = time.monotonic()
            if not unsent and (self._ended.is_set() or time.monotonic() >= report):
                unsent, report = self._next_record(), time.monotonic() + _REPORT
            if not unsent and time.monotonic() > spoke + self._patience / SIGNS_OF_LIFE:
                unsent = memoryview(encode([]))
            if unsent:
                with transport.lock:
                    rest, spoke = transport.results.append(unsent), time.monotonic()
                if len(rest) < len(unsent):
                    silence.heard(0)
                active = spoke if len(rest) < len(unsent) > _SMALL_BYTES else active
                unsent = rest
            room = CLAIMS_PER_THREAD * self._scheduler.threads - len(self._leases) - self._claims
            if room and not unsent:
                with transport.lock:
                    transport.claims.claim(room)
                self._claims += room
                active = time.monotonic()
            # The longer nothing has come, the less a further delay matters.
            with transport.lock:
                sending = transport.results.is_sending
            expecting = unsent or sending or len(self._leases) < self._scheduler.threads
            sleep = (
                min(_LONGEST_SLEEP, max(_SHORTEST_SLEEP, (time.monotonic() - active) / 10))
                if expecting
                else _LONGEST_SLEEP
            )
            if unsent:
                time.sleep(sleep)
            else:
                self._ended.wait(sleep)

    def _receive(self) -> tuple[Tag, Any] | None:
        with self._transport.lock:
            return self._transport.receive()

    @staticmethod
    def _give_up(rank: int) -> None:
        _log.error("This rank can no longer reach rank 0, and ends.")
        os._exit(1)

    def post(self, report: LeaseReport) -> None:
        """Any thread may call this."""
        self._reports.append(report)
        if report.ended:
            with self._lock:
                self._running.discard(report.lease)
            self._fill_threads()
            self._ended.set()

    def _fill_threads(self) -> None:
        with self._lock:
            while self._reserve and len(self._running) < self._scheduler.threads:
                lease = next(iter(self._reserve))
                self._running.add(lease)
                self._scheduler.submit(self._reserve.pop(lease))

    def _obey(self, tag: Tag, data: bytes) -> None:
        if tag is Tag.DATASET:
            self._arrived = decode_dataset(data)
        elif isinstance(order := decode(data), LeaseOffer):
            self._start(order)
        elif isinstance(order, TeamOffer):
            self._join_team(order)
        else:
            with self._lock:
                self._reserve.pop(order.lease, None)
            states = self._scheduler.withdraw(order.lease).states
            self.post(LeaseReport(order.lease, state=next(iter(states.values()), None), ended=True))

    def _join_team(self, offer: TeamOffer) -> None:
        link, dataset = MpiLink(self._transport, 0, offer.channel), self._datasets.use(offer.dataset_key, self._arrived)
        unit = ServeChunks(
            key="chunks", link=link, rank=offer.rank, ranks=offer.ranks, reserved=offer.memory, threads=offer.threads
        )
        listener = _TeamListener(self._transport)
        self._scheduler.submit(
            Job(id=link, plan=run(unit), listener=listener, dataset=dataset, dataset_key=offer.dataset_key)
        )

    def _start(self, offer: LeaseOffer) -> None:
        self._claims -= 1
        self._leases.add(offer.lease)
        dataset = self._datasets.use(offer.dataset_key, self._arrived)
        listener = _LeaseListener(self, offer.lease)
        try:
            importlib.import_module(offer.module)
            unit = decode(offer.unit)
        except Exception as error:
            listener.failed(error, Checkpoint())
            return
        with self._lock:
            self._reserve[offer.lease] = Job(
                id=offer.lease,
                plan=run(unit),
                listener=listener,
                dataset=dataset,
                dataset_key=offer.dataset_key,
                states={} if offer.state is None else {unit.key: offer.state},
                threads=offer.threads,
            )
        self._fill_threads()

    def _next_record(self) -> memoryview:
        self._ended.clear()
        checkpoints: dict[Any, Checkpoint] = self._scheduler.checkpoint()
        reports = [
            LeaseReport(lease, state=state)
            for lease, checkpoint in checkpoints.items()
            for state in checkpoint.states.values()
            if lease in self._leases
        ]
        while self._reports:
            # A unit can finish as it is recalled. Rank 0 hears of whichever came first, and then no more.
            if (report := self._reports.popleft()).lease in self._leases:
                reports.append(report)
                if report.ended:
                    self._leases.remove(report.lease)
        return memoryview(encode(reports) if reports else b"")


class _TeamListener(Listener):
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def failed(self, error: Exception, checkpoint: Checkpoint) -> None:
        # Rank 0 waits inside a kernel, which no error can leave.
        _log.error("A rank has failed in a team", exc_info=error)
        self._transport.abort()


class _LeaseListener(Listener):
    def __init__(self, worker: Worker, lease: int) -> None:
        self._worker, self._lease = worker, lease

    def progressed(self, key: str, progress: Progress) -> None:
        self._worker.post(LeaseReport(self._lease, progress=progress))

    def finished(self, outcome: Any) -> None:
        self._worker.post(LeaseReport(self._lease, ended=True, result=encode(outcome)))

    def failed(self, error: Exception, checkpoint: Checkpoint) -> None:
        message = str(error) if isinstance(error, RamiError) else "".join(traceback.format_exception(error))
        self._worker.post(LeaseReport(self._lease, ended=True, error=(type(error).__name__, message)))
