"""Setting aside, for the search, the sequences that copy another or have no known character.

Adding a taxon cannot make the data more likely, and a copy at no distance from its original makes them no less likely.
So that is its best place.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.subset import with_taxa
from rami_engine.trees.pruning import attach_taxa, keep_taxa
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Residents, Workspace

_LEAST_TAXA = 3


@dataclass(frozen=True, eq=False)
class DistinctTaxa:
    dataset: Dataset
    residents: Residents | None
    """None if no taxon was set aside."""
    kept: NDArray[np.intp]
    beside: NDArray[np.int32]

    def workspace(self, whole: Workspace) -> Workspace:
        return whole if self.residents is None else Workspace(self.dataset, self.residents, whole.team, whole.memory)

    def reduce(self, topology: Topology) -> Topology:
        return topology if self.residents is None else keep_taxa(topology, self.kept)

    def restore(self, topology: Topology, length: float) -> Topology:
        return topology if self.residents is None else attach_taxa(topology, self.kept, self.beside, length)


def kept_taxa(beside: NDArray[np.int32], keep: NDArray[np.bool_] | bool = False) -> NDArray[np.intp]:
    """Those that are their own `representatives`, those to `keep`, and more if that leaves too few for a tree."""
    keep = (beside == np.arange(len(beside))) | keep
    keep[np.flatnonzero(~keep)[: max(_LEAST_TAXA - int(keep.sum()), 0)]] = True
    return np.flatnonzero(keep)


def distinct_taxa(workspace: Workspace, constraint: Tree | None, *, pairs: bool = False) -> DistinctTaxa:
    """The constraint's taxa all stay, because it may forbid their best places. With `pairs`, one copy of each too."""
    dataset = workspace.dataset
    pinned = frozenset(constraint.labels[tip] for tip in constraint.tips.tolist()) if constraint else frozenset()

    def build() -> DistinctTaxa:
        beside, keep = representatives(dataset), np.array([name in pinned for name in dataset.names])
        if pairs:
            copies = np.flatnonzero(~keep & (beside != np.arange(dataset.taxa)) & (beside >= 0))
            keep[copies[np.unique(beside[copies], return_index=True)[1]]] = True
        if len(kept := kept_taxa(beside, keep)) == dataset.taxa:
            return DistinctTaxa(dataset, None, kept, beside)
        return DistinctTaxa(with_taxa(dataset, kept), Residents(), kept, beside)

    def size(distinct: DistinctTaxa) -> int:
        # The sequences, and their copies in the two precisions' chunks.
        return 0 if distinct.residents is None else 3 * sum(part.nbytes for part in distinct.dataset.partitions)

    return workspace.residents.shared(("distinct taxa", pinned, pairs), build, size)
