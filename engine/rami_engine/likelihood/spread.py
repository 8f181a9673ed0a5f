"""One likelihood on several ranks, each of which holds the messages of its own chunks only.

The first rank runs the tree algorithms. It sends each batch to the others, runs it on its own chunks meanwhile, and
gets back the others' results chunk by chunk. It adds them in the chunks' order as ever, so no bit depends on the ranks.
`remote` is the other end.
"""

import ctypes
import functools
import heapq
import itertools
import struct
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import LimitError
from rami_engine.kernels.tree.engine import SharedChunks
from rami_engine.kernels.vector.chunk import (
    BRANCH_GRADIENT,
    DERIVATIVES,
    EVALUATE,
    OPERATION_SIZE,
    RESULT_SIZE,
    Batch,
    Chunk,
)
from rami_engine.likelihood.chunks import Chunks, line_in
from rami_engine.likelihood.family import Family
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Model
from rami_engine.plain import decode, encode
from rami_engine.work.team import Link, Team
from rami_engine.work.travel import encode_dataset
from rami_engine.work.unit import Workspace

Indices = NDArray[np.intp]
HEADER = struct.Struct("<qqq")
"""Begins each message: the likelihood's number, the operations of a batch, and whether it streams.

With no operations, the name of a request and its arguments follow, as plain data.
"""
_HAS_RESULT = np.isin(np.arange(32), (EVALUATE, DERIVATIVES, BRANCH_GRADIENT))
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_numbers = itertools.count()
UNKNOWN_DATASET = "?"
_datasets: weakref.WeakKeyDictionary[Dataset, int] = weakref.WeakKeyDictionary()
"""Numbers those that units have made from the job's, so that a rank can keep them."""
_living: weakref.WeakValueDictionary[int, "LeadingChunks"] = weakref.WeakValueDictionary()


def chunks_for(team: Team) -> Callable[..., Chunks]:
    """What makes a likelihood's chunks."""
    if team.ranks == 1:
        return Chunks
    return functools.partial(OwnChunks if team.rank else LeadingChunks, rank=team.rank, ranks=team.ranks)


def targets_of(batch: Batch) -> NDArray[np.int64]:
    """Where the batch leaves results."""
    operations = batch.operations[: batch.count * OPERATION_SIZE]
    return operations[1::OPERATION_SIZE][_HAS_RESULT[operations[::OPERATION_SIZE]]]


def deal(sizes: Sequence[int], ranks: int) -> Indices:
    """Each chunk's rank: the one that has least so far. Gaps lie together, so runs of chunks would differ in work."""
    loads, owners = [(0, rank) for rank in range(ranks)], []
    for size in sizes:
        load, rank = loads[0]
        heapq.heapreplace(loads, (load + size, rank))
        owners.append(rank)
    return np.array(owners)


class OwnChunks(Chunks):
    """Chunks that belong to another rank have no memory here, are not run, and read as zeros."""

    def __init__(self, *arguments: Any, rank: int, ranks: int, **options: Any) -> None:
        self._rank, self._ranks = rank, ranks
        super().__init__(*arguments, **options)
        self.results = self._results.reshape(len(self.all), -1, RESULT_SIZE)

    def _allocate(self, slots: int) -> None:
        sizes = np.array([self._bytes(chunk, slots) for chunk in self.all])
        owners = deal(sizes.tolist(), self._ranks)
        self.shares = [np.flatnonzero(owners == rank) for rank in range(self._ranks)]
        self.own = self.shares[self._rank]
        self._arena = np.empty(sizes[self.own].sum() + 64, np.uint8)
        start = line_in(self._arena)
        for chunk, size, owner in zip(self.all, sizes.tolist(), owners, strict=True):
            if owner == self._rank:
                chunk.memory, start = start, start + size
            else:
                chunk.execute = 0

    def _stored(self, chunk: Chunk, slot: int, model: Model) -> tuple[NDArray[Any], NDArray[np.int64]]:
        if chunk.execute:
            return super()._stored(chunk, slot, model)
        shape = chunk.blocks, self._width, model.categories, model.states + 1
        return np.zeros(shape, self._weights.dtype), np.full(1, -1)

    def _sums_in(self, share: Indices) -> list[tuple[NDArray[Any], Indices]]:
        """Each family's sums, with the rows of these chunks."""
        starts = itertools.accumulate((len(sums) for sums, _ in self._sums), initial=0)
        pairs = zip(self._sums, starts, strict=False)
        return [(sums, share[(share >= start) & (share < start + len(sums))] - start) for (sums, _), start in pairs]

    def give_sums(self) -> list[NDArray[Any]]:
        given = [sums[rows] for sums, rows in self._sums_in(self.own)]
        for sums, _ in self._sums:
            sums.fill(0)
        return given

    def give_patterns(self) -> list[Array]:
        return [self.all[index].patterns for index in self.own]


class LeadingChunks(OwnChunks):
    """Passes every change on to the other ranks, and fetches what only they know."""

    _links: Sequence[Link] = ()

    def connect(self, workspace: Workspace, shared_chunks: SharedChunks, arguments: dict[str, Any]) -> None:
        """Have the other ranks make a `TreeLikelihood` with these arguments, and share the shared_chunks's batches."""
        self._links, self._number = workspace.team.links, next(_numbers)
        own = workspace.dataset
        dataset = None if own is workspace.team.dataset else _datasets.setdefault(own, self._number)
        answers = self._ask("open", dataset, None, workspace.memory, arguments, list(_living))
        if lacking := [link for link, answer in zip(self._links, answers, strict=True) if answer == UNKNOWN_DATASET]:
            request = "open", (dataset, encode_dataset(own), workspace.memory, arguments, list(_living))
            for link in lacking:
                link.send(HEADER.pack(self._number, 0, 0) + encode(request))
            answers += [decode(link.receive()) for link in lacking]
        for fault in set(answers) - {"", UNKNOWN_DATASET}:
            raise LimitError(fault)
        _living[self._number] = self
        relay = _relay(self._number, self._links, shared_chunks.batch, self.results, self.shares[1:])
        # Kept by the shared_chunks, which a helper may hold for longer than these chunks.
        vars(shared_chunks)["_relay"], shared_chunks.relay = relay, ctypes.cast(relay, ctypes.c_void_p).value or 0

    def _tell(self, name: str, *arguments: Any) -> None:
        for link in self._links:
            link.send(HEADER.pack(self._number, 0, 0) + encode((name, arguments)))

    def _ask(self, name: str, *arguments: Any) -> list[Any]:
        self._tell(name, *arguments)
        return [decode(link.receive()) for link in self._links]

    def models_changed(self, families: Sequence[Family]) -> None:
        self._tell("models_changed", [family.values for family in families])

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        super().set_weights(weights)
        self._tell("set_weights", weights)

    def compute_only(self, active: NDArray[np.bool_]) -> None:
        super().compute_only(active)
        self._tell("compute_only", active)

    def write(self, slot: int, partition: int, message: Array) -> None:
        super().write(slot, partition, message)
        self._tell("write", slot, partition, message)

    def read(self, slot: int, partition: int) -> Array:
        return sum(self._ask("read", slot, partition), super().read(slot, partition))

    def pattern_log_likelihoods(self) -> Array:
        for share, values in zip(self.shares[1:], self._ask("give_patterns"), strict=True):
            for index, own in zip(share, values, strict=True):
                self.all[index].patterns[:] = own
        return super().pattern_log_likelihoods()

    def take_sums(self) -> list[Array]:
        for share, given in zip(self.shares[1:], self._ask("give_sums"), strict=True):
            for (sums, rows), own in zip(self._sums_in(share), given, strict=True):
                sums[rows] = own
        return super().take_sums()


def _relay(number: int, links: Sequence[Link], batch: Batch, results: Array, shares: Sequence[Indices]) -> Any:
    """What `batches.flush` calls before and after this rank's own chunks."""

    def relay(_shared: int, _batch: int, after: int) -> None:
        if not after:
            count = batch.count
            operations, lengths = batch.operations[: count * OPERATION_SIZE], batch.lengths[: count * batch.sets]
            message = b"".join((HEADER.pack(number, count, batch.streaming), operations.data, lengths.data))
            for link in links:
                link.send(message)
        elif len(targets := targets_of(batch)):
            for link, share in zip(links, shares, strict=True):
                if len(share):
                    theirs = np.frombuffer(link.receive()).reshape(-1, len(targets), RESULT_SIZE)
                    results[share[:, None], targets] = theirs

    return _Callback(relay)
