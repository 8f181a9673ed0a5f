"""Joins the ranks together, shares out each host, and gives each rank its role. MPI must be initialised."""

import hashlib
import logging
import signal
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from rami_server.scheduling import resources
from rami_server.scheduling.mpi.coordinator import Coordinator
from rami_server.scheduling.mpi.transport import Transport, results_window_bytes
from rami_server.scheduling.mpi.worker import Worker
from rami_server.scheduling.run import Place
from rami_server.scheduling.scheduler import Scheduler

_log = logging.getLogger(__name__)


def _gather(*values: int) -> NDArray[np.int64]:
    """[rank, value]."""
    table = np.empty((MPI.COMM_WORLD.size, len(values)), np.int64)
    MPI.COMM_WORLD.Allgather(np.array(values, np.int64), table)
    return table


def _digest(value: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(value).encode(), digest_size=7).digest())


def _share_out(threads: int | None, memory: int | None) -> list[Place]:
    """Each rank's threads and memory: rank 0's options, or else the rank's share of its host."""
    host, cores = _digest(socket.gethostname()), _digest((socket.gethostname(), sorted(resources.affinity())))
    hosts, core_sets, thread_options, memory_options = _gather(host, cores, threads or 0, memory or 0).T
    on_host, on_cores = int((hosts == host).sum()), int((core_sets == cores).sum())
    shares = _gather(
        thread_options[0] or resources.core_count(ranks_on_host=on_host, ranks_on_cores=on_cores),
        memory_options[0] or resources.memory_budget() // on_host,
    )
    return [Place(*share) for share in shares.tolist()]


@contextmanager
def join(threads: int | None, memory: int | None) -> Iterator[Scheduler]:
    """On rank 0, a scheduler over all ranks. Another rank works until rank 0 is done, and then raises SystemExit."""
    comm = MPI.COMM_WORLD
    places = _share_out(threads, memory)
    here = places[comm.rank]
    transport = Transport(comm, sum(place.threads for place in places), int(_gather(results_window_bytes())[0, 0]))
    if comm.rank == 0:
        scheduler = Scheduler(here.threads, here.memory, other_ranks=places[1:])
        with closing(Coordinator(scheduler, transport)), closing(scheduler):
            yield scheduler
        return

    # A launcher passes signals to every rank, and kills all when one dies. Rank 0 needs the time to save.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    scheduler = Scheduler(here.threads, here.memory)
    try:
        Worker(scheduler, transport).serve()
    except BaseException:
        _log.exception("Rank %d has failed", comm.rank)
        transport.abort()
    scheduler.close()
    transport.close()
    raise SystemExit(0)
