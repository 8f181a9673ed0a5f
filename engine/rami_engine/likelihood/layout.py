"""A partition's patterns, cut into chunks and padded to whole vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition


@dataclass(frozen=True, eq=False)
class Piece:
    masks: NDArray[np.uint32]
    """As `Chunk.masks`."""
    patterns: int
    """Without the padding."""


def chunk_patterns(states: int) -> int:
    """The most patterns in a chunk: enough to pay for its transition matrices, and few enough to stay in cache."""
    return 512 if states <= 8 else 256


def cut(partition: Partition, width: int) -> list[Piece]:
    blocks = -(-partition.patterns // width)
    count = -(-blocks * width // chunk_patterns(partition.states))
    bounds = [blocks * index // count * width for index in range(count + 1)]
    return [_piece(partition.masks[:, bounds[i] : bounds[i + 1]], partition.states, width) for i in range(count)]


def constant_piece(taxa: int, states: int, width: int) -> Piece:
    """One pattern for each state, in which every taxon has it."""
    return _piece(np.broadcast_to(1 << np.arange(states, dtype=np.uint32), (taxa, states)), states, width)


def _piece(masks: NDArray[np.uint32], states: int, width: int) -> Piece:
    taxa, patterns = masks.shape
    padded = np.full((taxa + 1, -(-patterns // width) * width), (1 << states) - 1, np.uint32)
    padded[:taxa, :patterns] = masks
    padded[taxa] = np.bitwise_and.reduce(padded[:taxa])
    return Piece(padded, patterns)
