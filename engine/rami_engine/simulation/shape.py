"""The three numbers by which Höhler et al. (2022) compare a simulated alignment with a real one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.plain import plain
from rami_engine.simulation.substitutions import States

GAP = 255
"""Stands for a gap among `States`."""


@plain
@dataclass(frozen=True)
class Shape:
    sites: int
    patterns: int
    gap_share: float


def unknown_patterns(partition: Partition) -> NDArray[np.bool_]:
    """[taxon, pattern]. Gaps and unknown characters, which the likelihood does not tell apart."""
    return partition.masks == (1 << partition.states) - 1


def partition_shape(partition: Partition) -> Shape:
    unknown = unknown_patterns(partition)
    return Shape(partition.sites, partition.patterns, float(unknown.mean(axis=0) @ partition.weights / partition.sites))


def states_shape(states: States) -> Shape:
    """Columns are told apart by a 64-bit sum with a random factor for each row."""
    sums = np.zeros(states.shape[1], dtype=np.uint64)
    gaps = 0
    for row, factor in zip(states, np.random.PCG64(0).random_raw(len(states)), strict=True):
        sums += row * factor
        gaps += int(np.count_nonzero(row == GAP))
    return Shape(states.shape[1], len(np.unique(sums)), gaps / max(states.size, 1))


def joined_shape(shapes: list[Shape]) -> Shape:
    sites = sum(shape.sites for shape in shapes)
    gaps = sum(shape.gap_share * shape.sites for shape in shapes)
    return Shape(sites, sum(shape.patterns for shape in shapes), gaps / max(sites, 1))


def distance(original: Shape, simulated: Shape) -> float:
    """The paper's equation 1 with its weights 9, 10 and 1. Each difference is relative to the original's own value."""
    return (
        9 * abs(simulated.sites / original.sites - 1)
        + 10 * abs(simulated.patterns / original.patterns - 1)
        + (abs(simulated.gap_share / original.gap_share - 1) if original.gap_share else simulated.gap_share)
    )
