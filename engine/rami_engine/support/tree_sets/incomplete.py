"""Support and consensus from trees that have weights, or lack some of the taxa.

A tree is decisive for a branch if it has taxa of at least two of the clades at each of the branch's ends, as for the
gene concordance factor. Only those trees count, each on its own taxa. A tree that has every taxon is always decisive.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.plain import plain
from rami_engine.search.packing import PackedSites, pack_sites
from rami_engine.search.starts import TreeBuilder
from rami_engine.support.concordance import InnerBranches, Vote
from rami_engine.support.tree_sets.branches import in_preorder, misses_of, support_label
from rami_engine.support.tree_sets.consensus import Rule, consensus_tree
from rami_engine.trees.editing import collapsed
from rami_engine.trees.names import tip_names
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.splits import topology_splits, tree_splits
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

_SEARCHES = 20
"""Enough that a branch which only half of the best supertrees have is all but never kept."""
_WEIGHT_STEPS = 1000
"""Parsimony takes whole weights."""
_BYTES_PER_CELL = 10


def _tally(
    reference: Tree, trees: Sequence[Tree], weights: Sequence[float], transfer: bool, state: State
) -> Steps[NDArray[np.float64]]:
    inner = InnerBranches(unrooted(reference))
    names = tip_names(inner.tree)
    taxon = {name: number for number, name in enumerate(names)}
    sums = state.get("sums", np.zeros((3, len(inner.tree.parents))))
    for index in range(state.get("counted", 0), len(trees)):
        own = tip_names(trees[index])
        decisive = inner.nodes[inner.votes(trees[index], np.array([taxon[name] for name in own])) != Vote.UNDECIDED]
        if len(decisive):
            every = tree_splits(inner.tree, own)
            splits = in_preorder(every.only(np.isin(every.branches, decisive)))
            sizes = splits.ends - splits.starts
            most = np.minimum(sizes, len(own) - sizes) - 1 if transfer else 1
            held = 1 - misses_of(splits, tree_splits(trees[index], own), transfer=transfer) / most
            sums = sums.copy()
            sums[:, splits.branches] += np.broadcast_arrays(weights[index] * held, weights[index], 1)
        state.update(counted=index + 1, sums=sums)
        yield Progress()
    with np.errstate(invalid="ignore"):
        # Rounded, so that weights which add up to a half, or to all, do so exactly.
        values = np.array([np.round(100 * sums[0] / sums[1], 7), sums[2]])
    counted, written = tree_splits(inner.tree, names), tree_splits(reference, names)
    found = np.full((2, len(reference.parents)), np.nan)
    found[:, written.branches] = values[:, counted.branches[counted.places(written)]]
    return found


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class DecisiveSupport(Unit[NDArray[np.float64]]):
    """Gives [2, node]: FBP or TBE as a weighted mean over the decisive trees, or NaN with none; and their number."""

    reference: Tree
    trees: tuple[Tree, ...]
    """On any of the reference's taxa."""
    weights: tuple[float, ...]
    transfer: bool = False

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        return _tally(self.reference, self.trees, self.weights, self.transfer, state)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SupertreeConsensus(Unit[tuple[Tree, NDArray[np.float64]]]):
    """A tree on all the taxa, labelled with its support, and each node's number of decisive trees.

    The trees' splits need not be splits of all the taxa, so they cannot be counted and joined. The branches come from
    matrix representation with parsimony: those that all the best trees found share. Then the branches whose support
    fails the rule are collapsed, until all that remain pass it.
    """

    trees: tuple[Tree, ...]
    weights: tuple[float, ...]
    names: tuple[str, ...]
    rule: Rule
    threshold: float
    seed: int

    def memory(self, dataset: Dataset) -> Memory:
        return fixed(_BYTES_PER_CELL * len(self.names) * sum(len(tree.tips) for tree in self.trees))

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Tree, NDArray[np.float64]]]:
        found = state.setdefault("found", [])
        if len(found) < _SEARCHES:
            builder = TreeBuilder((yield from self._matrix()))
            for search in range(len(found), _SEARCHES):
                seed = int(random_stream(self.seed, "supertree", search).integers(1 << 62))
                yield from builder.grow(seed)
                yield from builder.polish(seed)
                found.append(builder.result())
                yield Progress()
        least = min(score for _, score in found)
        best = topology_splits([topology for topology, score in found if score == least])
        tree = state.get("tree") or consensus_tree(best, self.names, Rule.STRICT)
        limit = {Rule.STRICT: 100, Rule.MAJORITY: self.threshold, Rule.EXTENDED: 0}[self.rule]
        while True:
            percent, decisive = yield from _tally(tree, self.trees, self.weights, False, state.setdefault("tally", {}))
            fails = ~np.isnan(decisive) & ~((percent > limit) | (percent == 100))
            if not fails.any():
                break
            tree = collapsed(tree, fails)
            state.update(tree=tree, tally={})
        labels = (support_label("fbp", value) or old for value, old in zip(percent.tolist(), tree.labels, strict=True))
        return Tree(tree.parents, tree.lengths, tuple(labels)), decisive

    def _matrix(self) -> Steps[PackedSites]:
        """A binary character for each split of each tree, unknown in the taxa that the tree lacks."""
        taxon = {name: number for number, name in enumerate(self.names)}
        blocks, weights = [], []
        whole = np.rint(_WEIGHT_STEPS * np.array(self.weights) / max(self.weights)).astype(int)
        for tree, weight in zip(self.trees, whole // np.gcd.reduce(whole), strict=True):
            own = tip_names(tree)
            splits = tree_splits(unrooted(tree), own)
            positions = np.argsort(splits.order)[:, None]
            blocks.append(np.full((len(taxon), len(splits.starts)), 3, np.uint8))
            blocks[-1][[taxon[name] for name in own]] = 1 + ((splits.starts <= positions) & (positions < splits.ends))
            weights += [weight] * len(splits.starts)
            yield Progress()
        sites = np.arange(len(weights), dtype=np.int32)
        splits_as_sites = Partition(
            "splits", DataType.BINARY, 2, np.hstack(blocks), np.array(weights, int), sites.astype(int), sites
        )
        return pack_sites(Dataset(self.names, (splits_as_sites,)))
