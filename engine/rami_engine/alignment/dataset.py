"""An alignment as the engine computes on it: partitions of weighted site patterns."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain


@plain
class DataType(StrEnum):
    DNA = "dna"
    PROTEIN = "protein"
    BINARY = "binary"
    MULTISTATE = "multistate"


@dataclass(frozen=True, eq=False)
class Partition:
    """The distinct columns of one part of an alignment."""

    name: str
    type: DataType
    states: int
    masks: NDArray[np.uint32]
    """[taxon, pattern]. Bit i is set when the taxon may have state i; an unknown character sets all of them."""
    weights: NDArray[np.int64]
    """[pattern]. How many sites show each pattern."""
    columns: NDArray[np.int64]
    """[site]. The alignment's column, from 0, of each of this partition's sites."""
    site_patterns: NDArray[np.int32]
    """[site]. The pattern of each of this partition's sites."""

    @property
    def patterns(self) -> int:
        return len(self.weights)

    @property
    def sites(self) -> int:
        return len(self.columns)


@dataclass(frozen=True, eq=False)
class Dataset:
    names: tuple[str, ...]
    partitions: tuple[Partition, ...]

    @property
    def taxa(self) -> int:
        return len(self.names)

    @cached_property
    def patterns(self) -> int:
        return sum(partition.patterns for partition in self.partitions)

    @cached_property
    def sites(self) -> int:
        return sum(partition.sites for partition in self.partitions)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """[pattern], over the partitions in order: the order of every per-pattern array in the engine."""
        return np.concatenate([partition.weights for partition in self.partitions])
