"""An alignment as the engine computes on it: partitions of weighted site patterns."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.differences import Differences
from rami_engine.plain import plain

_WITNESSES = 64


@plain
class DataType(StrEnum):
    DNA = "dna"
    PROTEIN = "protein"
    BINARY = "binary"
    MULTISTATE = "multistate"
    CODON = "codon"


@dataclass(frozen=True, eq=False)
class Partition:
    """The distinct columns of one part of an alignment."""

    name: str
    type: DataType
    states: int
    masks: NDArray[np.uint32]
    """[taxon, pattern]. Bit i is set when the taxon may have state i; an unknown character sets all of them.
    Codons have 64 bits."""
    weights: NDArray[np.int64]
    """[pattern]. How many sites show each pattern, by their weights, and with the constant sites that a file lacks."""
    columns: NDArray[np.int64]
    """[site]. The alignment's column, from 0, of each of this partition's sites."""
    site_patterns: NDArray[np.int32]
    """[site]. The pattern of each of this partition's sites."""
    ordered: bool = False
    """Whether the file says that a state changes to its neighbours only."""
    corrected: bool = False
    """Whether a model that Rami chooses for it gets the correction for absent constant sites."""
    genetic_code: int = 0
    """Codons only: NCBI's number of the code, whose sense codons are the states."""
    coding_columns: NDArray[np.int64] | None = None
    """Codons only: all the columns that were read, in threes. `columns` has the first of each site's."""
    differences: Differences | None = field(default=None, init=False)
    """The same sequences site by site, in a partition made by `sparse`. `dataclasses.replace` leaves them behind."""

    @classmethod
    def sparse(cls, differences: Differences, name: str, columns: NDArray[np.int64]) -> "Partition":
        """A partition of DNA whose `masks` are built only if they are read. At 4 bytes a cell they may not fit."""
        site_patterns = differences.site_patterns()
        partition = cls.__new__(cls)
        vars(partition).update(name=name, type=DataType.DNA, states=4, columns=columns, differences=differences)
        vars(partition).update(weights=np.bincount(site_patterns), site_patterns=site_patterns)
        return partition

    def as_corrected(self) -> "Partition":
        """Unlike `dataclasses.replace`, this keeps the differences."""
        partition = type(self).__new__(type(self))
        vars(partition).update(vars(self), corrected=True)
        return partition

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type check

        def __getattr__(self, name):
            if name != "masks" or self.differences is None:
                raise AttributeError(name)
            return vars(self).setdefault(name, self.differences.expand(self.first_sites))

    @cached_property
    def common_states(self) -> NDArray[np.uint32]:
        """[pattern]. The mask of the states that every taxon may have."""
        return np.bitwise_and.reduce(self.masks)

    @cached_property
    def known_share(self) -> float:
        """About the share of the cells that are no gaps."""
        rows = self.masks[:: -(-len(self.masks) // _WITNESSES)]
        return float(np.count_nonzero(rows != (1 << self.states) - 1) / max(rows.size, 1))

    @cached_property
    def first_sites(self) -> NDArray[np.int64]:
        """[pattern]. The first site that shows each pattern."""
        return np.unique(self.site_patterns, return_index=True)[1]

    @property
    def file_columns(self) -> NDArray[np.int64]:
        """What a partition file gives for this partition."""
        return self.columns if self.coding_columns is None else self.coding_columns

    @property
    def patterns(self) -> int:
        return len(self.weights)

    @property
    def taxa(self) -> int:
        return len(self.masks) if self.differences is None else self.differences.taxa

    @property
    def nbytes(self) -> int:
        """Of the sequences."""
        return self.masks.nbytes if self.differences is None else 9 * len(self.differences.masks) + len(self.columns)

    @cached_property
    def sites(self) -> int:
        """As the likelihood counts them. With site weights or added constant sites, that is not `len(columns)`."""
        return int(self.weights.sum())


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
    def work(self) -> int:
        """Taxa times patterns times states: the size of the data for a search."""
        return self.taxa * sum(partition.patterns * partition.states for partition in self.partitions)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """[pattern], over the partitions in order: the order of every per-pattern array in the engine."""
        return np.concatenate([partition.weights for partition in self.partitions])

    @property
    def known_share(self) -> float:
        """As a partition's, over all patterns. With none, there are no gaps."""
        return 1 - sum(part.patterns * (1 - part.known_share) for part in self.partitions) / max(self.patterns, 1)
