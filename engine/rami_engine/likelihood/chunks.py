"""The memory of a likelihood: its chunks, with their weights, slots and results."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.kernels.runtime.structs import address_of, aligned
from rami_engine.kernels.vector.chunk import PATTERNS_PER_BIT, RESULT_SIZE, Chunk
from rami_engine.likelihood.layout import Layout, constant_piece, cut, presence_words
from rami_engine.likelihood.tables import Tables
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Model
from rami_engine.work.unit import Residents


class Chunks:
    def __init__(
        self,
        partitions: Sequence[Partition],
        models: Sequence[Model],
        families: Sequence[Tables],
        residents: Residents,
        *,
        bits: int,
        width: int,
        slots: int,
    ) -> None:
        taxa, self._width = len(partitions[0].masks), width
        self._partitions, self._models = partitions, models
        self._layouts = [_layout(partition, residents, width) for partition in partitions]
        pieces = [
            layout.pieces + ([constant_piece(partition, model, width)] if model.correction.ascertainment else [])
            for layout, partition, model in zip(self._layouts, partitions, models, strict=True)
        ]
        padded = sum(piece.masks.shape[1] for group in pieces for piece in group)
        self._weights, self._patterns = aligned((padded,), f"float{bits}"), np.zeros(padded)
        starts = [0, *accumulate(sum(piece.masks.shape[1] for piece in group) for group in pieces)]
        self._places = np.concatenate([starts[index] + layout.places for index, layout in enumerate(self._layouts)])
        self._corrections: list[tuple[int, Chunk]] = []
        self.all: list[Chunk] = []
        self._of_partition: list[list[Chunk]] = [[] for _ in partitions]
        self._sums: list[tuple[NDArray[Any], list[int]]] = []
        self._results = np.zeros((sum(map(len, pieces)), (4 * taxa - 5) * RESULT_SIZE))
        self._active = np.ones(len(partitions), np.bool_)
        self._owners: list[int] = []
        weights = address_of(self._weights)
        for tables in families:
            members, form = tables.family.members.tolist(), tables.family.form
            firsts = [0, *accumulate(len(pieces[member]) for member in members)]
            sums = aligned((firsts.pop(), tables.terms, width), f"float{bits}")
            self._sums.append((sums, firsts))
            execute, sums_at = tables.execute, address_of(sums)
            for index, member in enumerate(members):
                start = starts[member]
                own = tables.chunk_processes(
                    index, partitions[member], models[member], self._layouts[member], residents
                )
                for piece, process in zip(pieces[member], own, strict=False):
                    size = piece.masks.shape[1]
                    chunk = Chunk(
                        execute=execute,
                        process=process,
                        blocks=size // width,
                        masks=piece.masks.view(np.uint32),
                        present=piece.present,
                        taxa=taxa,
                        weights=weights + start * bits // 8,
                        # An odd size keeps the slots from competing for the same sets of the processor's cache.
                        slot_size=size // width * form.categories * (form.states + 1) + 1 | 1,
                        sums=sums_at,
                        results=self._results[len(self.all)],
                        patterns=self._patterns[start : start + size],
                    )
                    self.all.append(chunk)
                    self._owners.append(member)
                    self._of_partition[member].append(chunk)
                    start, sums_at = start + size, sums_at + sums.strides[0]
                if models[member].correction.ascertainment:
                    constant = self._of_partition[member].pop()
                    absent = models[member].correction.absent_sites
                    constant.corrected_sites = -absent[0] if absent else int(partitions[member].weights.sum())
                    self._weights[start - size : start - size + form.states] = 1
                    self._corrections.append((member, constant))
        self._allocate(slots)
        self.set_weights(np.concatenate([partition.weights for partition in partitions]))

    def _allocate(self, slots: int) -> None:
        sizes = [self._bytes(chunk, slots) for chunk in self.all]
        self._arena = np.empty(sum(sizes) + 64, np.uint8)
        start = line_in(self._arena)
        for chunk, size in zip(self.all, sizes, strict=True):
            chunk.memory, start = start, start + size

    def _bytes(self, chunk: Chunk, slots: int) -> int:
        """The table and this many slots."""
        return ((slots + 1) * chunk.slot_size + 2 * chunk.blocks) * self._width * self._weights.itemsize

    def scratch(self, slots: int) -> NDArray[np.uint8]:
        """Memory in which any of the chunks can stream."""
        return np.empty(max(self._bytes(chunk, slots) for chunk in self.all) + 64, np.uint8)

    @property
    def nbytes(self) -> int:
        return self._arena.nbytes

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        """Each partition's weights must keep their sum. Messages stay valid."""
        self._weights[self._places] = weights

    def pattern_log_likelihoods(self) -> Array:
        """Of the last evaluation."""
        values = self._patterns[self._places]
        ends = np.cumsum([partition.patterns for partition in self._partitions]) if self._corrections else ()
        for member, chunk in self._corrections:
            values[ends[member] - self._partitions[member].patterns : ends[member]] += (
                chunk.results[0] / self._partitions[member].weights.sum()
            )
        return values

    def gradient_scores(self) -> Array:
        """Each partition's log-likelihood, from the last gradient."""
        return np.bincount(self._owners, self._results[:, -RESULT_SIZE]).astype(np.float64)

    def compute_only(self, active: NDArray[np.bool_]) -> None:
        """The other partitions' messages and results become meaningless."""
        for index in np.flatnonzero(active != self._active).tolist():
            self._of_partition[index][0].process.idle = not active[index]
        self._active = active

    def take_sums(self) -> list[Array]:
        """Each family's gradient terms, [partition, term], which start from zero again."""
        taken = []
        for sums, firsts in self._sums:
            taken.append(np.add.reduceat(np.add.reduce(sums, -1, np.float64), firsts))
            sums.fill(0)
        return taken

    def _stored(self, chunk: Chunk, slot: int, model: Model) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """Views of a slot: [block, lane, category, states + 1], and its word of presence."""
        start = chunk.memory - address_of(self._arena) + self._bytes(chunk, slot)
        vectors = np.ndarray((chunk.slot_size, self._width), self._weights.dtype, self._arena.data, start)
        shape = (chunk.blocks, model.categories, model.states + 1, self._width)
        return vectors[: math.prod(shape[:3])].reshape(shape).transpose(0, 3, 1, 2), vectors[-1].view(np.int64)[:1]

    def read(self, slot: int, partition: int) -> Array:
        """A message, as [pattern, category, states + 1]: its values, and their binary exponent."""
        model, parts = self._models[partition], []
        for chunk in self._of_partition[partition]:
            stored, word = self._stored(chunk, slot, model)
            bits = np.arange(chunk.blocks) * min(self._width, PATTERNS_PER_BIT) // PATTERNS_PER_BIT
            values = np.where((word >> bits & 1)[:, None, None, None], stored, _ones(model, stored.dtype))
            parts.append(values.reshape(-1, *stored.shape[2:]))
        return np.concatenate(parts)[self._layouts[partition].places]

    def write(self, slot: int, partition: int, message: Array) -> None:
        """The inverse of `read`."""
        model, chunks, start = self._models[partition], self._of_partition[partition], 0
        ones = _ones(model, self._weights.dtype)
        values = np.tile(ones, (sum(chunk.blocks for chunk in chunks) * self._width, model.categories, 1))
        values[self._layouts[partition].places] = message
        for chunk in chunks:
            stored, word = self._stored(chunk, slot, model)
            own, start = values[start : start + chunk.blocks * self._width], start + chunk.blocks * self._width
            stored[:], word[:] = own.reshape(stored.shape), presence_words((own != ones).any((1, 2))[None], self._width)


def _ones(model: Model, dtype: Any) -> NDArray[Any]:
    return np.array([1] * model.states + [0], dtype)


def line_in(memory: NDArray[np.uint8]) -> int:
    """The address of the first whole cache line."""
    return address_of(memory) + 63 & -64


def _layout(partition: Partition, residents: Residents, width: int) -> Layout:
    # The resident holds the partition, so that no other can take its id.
    return residents.shared(
        ("layout", id(partition), width), lambda: (partition, cut(partition, width)), lambda _: partition.masks.nbytes
    )[1]
