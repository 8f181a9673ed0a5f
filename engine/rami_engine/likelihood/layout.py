"""A partition's patterns, ordered so that gaps lie together, cut into chunks and padded to whole vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.kernels.vector.chunk import PATTERNS_PER_BIT
from rami_engine.models.model import Model

_LEAST_GAPS = 0.1
_MOST_WITNESSES = 256
"""The taxa by whose gaps the patterns are ordered."""


@dataclass(frozen=True, eq=False)
class Piece:
    masks: NDArray[Any]
    """As `Chunk.masks`."""
    present: NDArray[np.int64]
    """As `Chunk.present`."""


@dataclass(frozen=True, eq=False)
class Layout:
    pieces: list[Piece]
    places: NDArray[np.intp]
    """[pattern]: its position in the pieces, laid end to end. Only the last is padded."""


def chunk_patterns(states: int) -> int:
    """The most patterns in a chunk: enough to pay for its transition matrices, and few enough to stay in cache."""
    return 512 if states <= 8 else 256


def gap_order(partition: Partition) -> NDArray[np.intp] | None:
    """An order in which fewer blocks hold data than in the partition's own, if this finds one.

    Genes lie together already, but their ragged ends and indels do not.
    """
    known = partition.masks[:: -(-len(partition.masks) // _MOST_WITNESSES)] != (1 << partition.states) - 1
    if partition.patterns <= 2 * PATTERNS_PER_BIT or known.mean() > 1 - _LEAST_GAPS:
        return None
    deciding = np.argsort(np.abs(known.mean(1) - 0.5), kind="stable")
    order = np.lexsort(np.packbits(known[deciding], axis=0)[::-1])
    before, after = (_groups(each, PATTERNS_PER_BIT).sum() for each in (known, known.take(order, 1)))
    return order if after < before else None


def _groups(known: NDArray[np.bool_], size: int) -> NDArray[np.bool_]:
    """`size` is a multiple of eight."""
    octets = np.packbits(known, axis=1) != 0
    return octets if size == 8 else np.logical_or.reduceat(octets, np.arange(0, octets.shape[1], size // 8), axis=1)


def presence_words(known: NDArray[np.bool_], width: int) -> NDArray[np.int64]:
    """[row], from [row, pattern] for the patterns of one chunk."""
    groups = _groups(known, max(width, PATTERNS_PER_BIT))
    octets = np.zeros((len(known), 8), np.uint8)
    octets[:, : -(-groups.shape[1] // 8)] = np.packbits(groups, axis=1, bitorder="little")
    return octets.view("<i8")[:, 0].astype(np.int64)


def cut(partition: Partition, width: int) -> Layout:
    blocks, order = -(-partition.patterns // width), gap_order(partition)
    count = -(-blocks * width // chunk_patterns(partition.states))
    spans = [slice(blocks * index // count * width, blocks * (index + 1) // count * width) for index in range(count)]
    masks = partition.masks
    parts = (masks[:, span] if order is None else masks.take(order[span], 1) for span in spans)
    pieces = [_piece(part, partition.states, width) for part in parts]
    return Layout(pieces, np.arange(partition.patterns) if order is None else np.argsort(order))


def constant_piece(partition: Partition, model: Model, width: int) -> Piece:
    """One pattern for each state, in which every taxon has it."""
    states, gap = partition.states, np.uint64((1 << partition.states) - 1)
    masks = np.tile(np.uint64(1) << np.arange(states, dtype=np.uint64), (len(partition.masks), 1))
    # Sites were kept for varying among the taxa that have data. Counted constant sites are known for all.
    if not model.correction.absent_sites and (blank := partition.masks.min(axis=1) == gap).sum() < len(blank) - 1:
        masks[blank] = gap
    return _piece(masks, states, width)


def _piece(masks: NDArray[Any], states: int, width: int) -> Piece:
    (taxa, patterns), gap = masks.shape, (1 << states) - 1
    padded = np.full((taxa + 2, -(-patterns // width) * width), gap, np.uint64 if states > 32 else np.uint32)
    padded[:taxa, :patterns] = masks
    padded[taxa] = np.bitwise_and.reduce(padded[:taxa])
    return Piece(padded, presence_words(padded[:taxa] != gap, width))
