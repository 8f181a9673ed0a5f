"""The support that a set of trees gives to the branches of one tree."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain
from rami_engine.trees.polytomies import preorder
from rami_engine.trees.splits import Splits, topology_splits, tree_splits
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

_TAXA_PER_STEP = 30_000


def support_label(metric: str, percent: float) -> str:
    """A value as RAxML-NG and IQ-TREE write it: TBE as a fraction, the others in percent. NaN has no label."""
    if math.isnan(percent):
        return ""
    if metric == "tbe":
        return f"{percent / 100:.6f}"
    return f"{percent:.1f}" if metric == "sh-alrt" else str(math.floor(percent + 0.5))


def in_preorder(splits: Splits) -> Splits:
    return splits.only(preorder(splits))


def misses_of(reference: Splits, replicate: Splits, *, transfer: bool) -> NDArray[np.int32]:
    """[branch]. 0 where the replicate has the branch; elsewhere 1, or the transfer distance."""
    places = np.searchsorted(replicate.distinct, reference.hashes)
    misses = (places == np.searchsorted(replicate.distinct, reference.hashes, side="right")).astype(np.int32)
    if transfer:
        from rami_engine.kernels.sets.transfer import transfer_distances

        other, positions = in_preorder(replicate), np.empty_like(replicate.order)
        positions[replicate.order] = np.arange(reference.taxa)
        transfer_distances(
            positions[reference.order], reference.starts, reference.ends, other.starts, other.ends, misses
        )
    return misses


def _splits(trees: tuple[Tree | Topology, ...], names: list[str]) -> list[Splits]:
    topologies = [tree for tree in trees if isinstance(tree, Topology)]
    return topology_splits(topologies) + [tree_splits(tree, names) for tree in trees if isinstance(tree, Tree)]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class BranchSupport(Unit[NDArray[np.float64]]):
    """Support in percent: by link for topologies, by node for trees, and NaN where a side has fewer than two taxa.

    Felsenstein's bootstrap proportion (FBP) is the share of the replicates that hold the branch. The transfer bootstrap
    expectation (TBE) is 1 - d / (p - 1), where p counts the taxa on the branch's smaller side, and d is the mean over
    the replicates of the fewest taxa that must change sides to give one of the replicate's branches.
    """

    reference: Tree | Topology
    replicates: tuple[Tree | Topology, ...]
    """At least one, of the same kind as the reference and over the same taxa."""
    transfer: bool = False
    """TBE instead of FBP."""

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        tree = self.reference
        names = [tree.labels[tip] for tip in tree.tips] if isinstance(tree, Tree) else []
        reference = in_preorder(*_splits((tree,), names))
        batch = min(500, max(1, _TAXA_PER_STEP // reference.taxa))
        misses = state.get("missed", np.zeros(len(reference.branches), dtype=np.int64))
        for start in range(state.get("counted", 0), len(self.replicates), batch):
            for replicate in _splits(self.replicates[start : start + batch], names):
                misses = misses + misses_of(reference, replicate, transfer=self.transfer)
            state.update(counted=start + batch, missed=misses)
            yield Progress()

        sizes = (reference.ends - reference.starts).astype(np.int64)
        most = len(self.replicates) * (np.minimum(sizes, reference.taxa - sizes) - 1 if self.transfer else 1)
        support = np.full(len(tree.parents if isinstance(tree, Tree) else tree.back), np.nan)
        support[reference.branches] = 100 * (most - misses) / most
        if isinstance(tree, Topology):
            support[tree.back[reference.branches]] = support[reference.branches]
        return support
