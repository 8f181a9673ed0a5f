"""The nearest-neighbour interchanges (NNIs) of a topology: their splits, their scores, and the best set of them.

At each inner branch, choice 0 keeps the branch, and choices 1 and 2 are the neighbours 0 and 1 of
`neighbour_likelihoods`. Branches are in the order of the topology's `Splits`.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit
from rami_engine.significance.resampling import resampled_sums
from rami_engine.trees.splits import taxon_words, topology_splits, tree_splits
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Steps

_VALUES_AT_ONCE = 1 << 22


class Interchanges:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        (self.splits,) = topology_splits([topology])
        self.links = self.splits.branches
        """[branch]. The end nearer to taxon 0."""

    def _next(self, links: NDArray[np.int32]) -> NDArray[np.int32]:
        return np.where((links - self.topology.taxa) % 3 == 2, links - 2, links + 1)

    @cached_property
    def hashes(self) -> NDArray[np.uint64]:
        """[branch, choice]. The split that the branch shows after each choice."""
        back, words = self.topology.back, taxon_words(self.topology.taxa)
        away = np.zeros(len(back), dtype=np.uint64)
        away[back[1 : len(words)]] = words[1:]
        away[self.links] = self.splits.hashes
        # One of the near node's other two links leads to taxon 0 and has no hash, so their sum is the sibling's.
        swapped = self._next(self.links)
        sibling = away[swapped] + away[self._next(swapped)]
        first = self._next(back[self.links])
        children = np.stack((away[first], away[self._next(first)]), axis=1)
        joined = np.where((away[swapped] == 0)[:, None], children, children[:, ::-1])
        return np.column_stack((self.splits.hashes, sibling[:, None] + joined))

    def required_by(self, constraint: Tree, names: tuple[str, ...]) -> NDArray[np.bool_]:
        """[branch]. Whether it alone shows one of the constraint's splits, so that an interchange would break it."""
        held = {constraint.labels[tip] for tip in constraint.tips}
        kept = [taxon for taxon, name in enumerate(names) if name in held]
        wanted = tree_splits(constraint, [names[taxon] for taxon in kept]).distinct
        (own,) = topology_splits([self.topology], keep=np.array(kept))
        hashes, first, counts = np.unique(own.hashes, return_index=True, return_counts=True)
        return np.isin(self.links, own.branches[first[(counts == 1) & np.isin(hashes, wanted)]])

    def best_choices(self, gains: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
        """For `gains` [branch, neighbour, replicate], the highest sum [replicate], and its choices [branch, replicate].

        Gains add up only at branches that share no node, so this is a maximum-weight matching of the tree.
        """
        taxa, replicates = self.topology.taxa, gains.shape[2]
        near, far = (((ends - taxa) // 3).tolist() for ends in (self.links, self.topology.back[self.links]))
        upwards = np.argsort(self.splits.ends - self.splits.starts, kind="stable").tolist()
        # `worth` is what a subtree gains when its top node is free to take part in an interchange below it.
        worth = np.zeros((max(0, taxa - 2), replicates))
        wanted = np.full(worth.shape, -1, dtype=np.int32)
        better = gains.max(axis=1)
        for branch in upwards:
            net = better[branch] - worth[far[branch]]
            wanted[near[branch], net > worth[near[branch]]] = branch
            np.maximum(worth[near[branch]], net, out=worth[near[branch]])
        choices = np.zeros((len(self.links), replicates), dtype=np.int8)
        for branch in reversed(upwards):
            taken = wanted[near[branch]] == branch
            wanted[far[branch], taken] = -1
            choices[branch] = taken
        choices <<= gains[:, 1] > gains[:, 0]
        return worth.sum(axis=0), choices

    def apply(self, choices: NDArray[np.int8]) -> Topology:
        """The tree after `choices` [branch], of which no two interchanges share a node."""
        moved = np.flatnonzero(choices)
        near, far = self._next(self.links[moved]), self._next(self.topology.back[self.links[moved]])
        far = np.where(choices[moved] == 2, self._next(far), far)
        links = np.arange(len(self.topology.back), dtype=np.int32)
        links[near], links[far] = far, near
        return Topology(links[self.topology.back[links]], self.topology.lengths[links])


def links_at_once(patterns: int, replicates: int) -> int:
    return max(1, _VALUES_AT_ONCE // (2 * (patterns + replicates)))


def resampled_gains(
    dataset: Dataset,
    fit: Fit,
    neighbours: Callable[[list[int]], Steps[NDArray[np.float64]]],
    links: NDArray[np.int32],
    samples: Callable[[], np.random.Generator],
    replicates: int,
    *,
    scale: float = 1.0,
) -> Steps[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Each neighbour's log-likelihood less the tree's: observed [link, 2], and resampled [link, 2, replicate].

    `neighbours` gives the log-likelihoods [link, 2, pattern] for some of the links.
    `samples` starts the same random stream at each call, so that all trees meet the same samples of sites.
    """
    assert fit.patterns is not None
    observed, resampled = np.empty((len(links), 2)), np.empty((len(links), 2, replicates))
    batch = links_at_once(dataset.patterns, replicates)
    for start in range(0, len(links), batch):
        own = slice(start, start + batch)
        values = yield from neighbours(links[own].tolist())
        values = values - fit.patterns
        observed[own] = (values * dataset.weights).sum(axis=2)
        sums = yield from resampled_sums(
            dataset, values.reshape(-1, dataset.patterns), samples(), replicates, scale=scale
        )
        resampled[own] = sums.reshape(-1, 2, replicates)
    return observed, resampled
