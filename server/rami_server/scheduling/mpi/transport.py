"""All the traffic between ranks: claims and reports to rank 0, and messages from it.

Blocking MPI calls spin, so nothing here waits for work to arrive: callers poll, and sleep in between.
"""

import os
import threading
import time
from enum import IntEnum
from typing import Any

from mpi4py import MPI

from rami_server.scheduling.mpi import mail, windows
from rami_server.scheduling.mpi.mail import LARGEST_MESSAGE

_ABORT_SECONDS = 5.0


class Tag(IntEnum):
    PIECE = 0
    """More of this message follows."""
    DATASET = 1
    ORDER = 2
    STOP = 3


class Transport:
    """One rank's end. Making and closing it are collective. A thread holds `lock` for all but `send` and `abort`."""

    def __init__(self, comm: MPI.Intracomm, threads: int, window_bytes: int) -> None:
        """With no `window_bytes`, claims and reports are messages."""
        self._comm = comm
        self.claims = windows.Claims(comm, threads) if window_bytes else mail.Claims(comm)
        self.results = windows.Results(comm, window_bytes) if window_bytes else mail.Results(comm)
        self.teams = comm.Dup()
        """For `links`."""
        self.lock = threading.RLock()
        self.closed = False
        self._sending: list[MPI.Request] = []

    def end_link(self, rank: int, channel: int) -> None:
        self._sending.append(self.teams.Isend([b"", MPI.BYTE], rank, channel))

    def send(self, rank: int, tag: Tag, data: bytes = b"") -> None:
        view = memoryview(data)
        with self.lock:
            while len(view) > LARGEST_MESSAGE:
                self._sending.append(self._comm.Isend([view[:LARGEST_MESSAGE], MPI.BYTE], rank, Tag.PIECE))
                view = view[LARGEST_MESSAGE:]
            self._sending.append(self._comm.Isend([view, MPI.BYTE], rank, tag))

    def progress(self) -> bool:
        """Let the library serve the other ranks. Returns whether messages are still on their way out."""
        self._comm.Iprobe()
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def receive(self) -> tuple[Tag, Any] | None:
        """The next message from rank 0, if there is one."""
        status, pieces = MPI.Status(), []
        # A probe may only move a message into the library's queue, for the next probe to find.
        if not (self._comm.Iprobe(0, status=status) or self._comm.Iprobe(0, status=status)):
            return None
        while True:
            pieces.append(bytearray(status.Get_count(MPI.BYTE)))
            self._comm.Recv([pieces[-1], MPI.BYTE], 0, status.tag)
            if status.tag != Tag.PIECE:
                return Tag(status.tag), pieces[0] if len(pieces) == 1 else b"".join(pieces)
            self._comm.Probe(0, status=status)

    def close(self) -> None:
        with self.lock:
            self.closed = True
        while self.results.is_sending:
            time.sleep(0.001)
        barrier = self._comm.Ibarrier()
        while self.progress() or not barrier.Test():
            self._discard()
            time.sleep(0.001)
        self._discard()
        self.claims.free()
        self.results.free()

    def _discard(self) -> None:
        """What ranks sent before they were told to stop. They wait until it has been taken."""
        if self._comm.rank == 0:
            self.claims.collect()
            self.results.drain()

    def abort(self) -> None:
        """End all ranks. The others would otherwise wait for this one for ever."""
        # The library allows one call at a time. A thread that is stuck in one must not keep the ranks alive, and a
        # launcher ends them all when one exits without a word.
        if self.lock.acquire(timeout=_ABORT_SECONDS):
            self._comm.Abort(1)
        os._exit(1)
