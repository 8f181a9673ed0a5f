"""The splits of trees, and Robinson-Foulds distances.

With a tree's taxa listed in the order of a walk around it from taxon 0, every split is one run of that list. Across
trees, a split is known by the sum of one random 64-bit word per taxon of the run: among a million different splits,
the chance that any two are confused is under 1e-7.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain
from rami_engine.trees.topology import Topology, turns
from rami_engine.trees.tree import Tree

_LINKS_AT_ONCE = 1 << 16


@plain
@dataclass(frozen=True, eq=False)
class Splits:
    """The branches of one tree that have at least two taxa on each side. Several branches may show one split."""

    order: NDArray[np.int32]
    """[position]. The taxa around the tree, from taxon 0."""
    starts: NDArray[np.int32]
    """[branch]. The side without taxon 0 is `order[start:end]`."""
    ends: NDArray[np.int32]
    """[branch]."""
    branches: NDArray[np.int32]
    """[branch]. The node below the branch in a `Tree`, or one of its two links in a `Topology`."""

    @property
    def taxa(self) -> int:
        return len(self.order)

    @cached_property
    def hashes(self) -> NDArray[np.uint64]:
        """[branch]. Equal for the same split in any tree over the same taxa."""
        sums = taxon_words(self.taxa)[self.order].cumsum()
        return sums[self.ends - 1] - sums[self.starts - 1]

    @cached_property
    def distinct(self) -> NDArray[np.uint64]:
        """The hashes, sorted and without repeats."""
        ordered = np.sort(self.hashes)
        return np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))

    @cached_property
    def key(self) -> bytes:
        """Equal for two trees just when their unrooted topologies are."""
        return hashlib.blake2b(self.distinct.tobytes(), digest_size=16).digest()

    def only(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Splits":
        return Splits(self.order, self.starts[chosen], self.ends[chosen], self.branches[chosen])

    def places(self, other: "Splits") -> NDArray[np.intp]:
        """[branch of `other`]. The place of its split here, where all of them must be."""
        places = {split: place for place, split in enumerate(self.hashes.tolist())}
        return np.array([places[split] for split in other.hashes.tolist()], np.intp)


@lru_cache(maxsize=8)
def taxon_words(taxa: int) -> NDArray[np.uint64]:
    """[taxon]. The hash of a set of taxa is the sum of their words."""
    return np.random.PCG64(0).random_raw(taxa)


def _informative(order: NDArray, starts: NDArray, ends: NDArray, branches: NDArray) -> Splits:
    sizes = ends - starts
    chosen = (sizes >= 2) & (sizes <= len(order) - 2)
    return Splits(*(part.astype(np.int32) for part in (order, starts[chosen], ends[chosen], branches[chosen])))


def _runs(order: NDArray, starts: NDArray, ends: NDArray, branches: NDArray) -> Splits:
    """Splits from runs of an `order` that may begin with any taxon, and holds -1 for the tips to leave out."""
    kept_before = np.concatenate(([0], np.cumsum(order >= 0)))
    order, starts, ends = order[order >= 0], kept_before[starts], kept_before[ends]
    first = int(order.argmin())
    holds_first = (starts <= first) & (first < ends)
    sizes = np.where(holds_first, len(order) - (ends - starts), ends - starts)
    starts = (np.where(holds_first, ends, starts) - first) % len(order)
    return _informative(np.roll(order, -first), starts, starts + sizes, branches)


def last_descendants(tree: Tree) -> NDArray[np.intp]:
    """[node]. The subtree of node i is the nodes from i to this one."""
    last = np.arange(len(tree.parents))
    np.maximum.at(last, tree.parents[1:], np.arange(1, len(last)))
    while not np.array_equal(further := last[last], last):
        last = further
    return last


def tip_ranges(tree: Tree) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """[node]. The tips below each node, as a range of their numbers in the tree's order."""
    tips = tree.tips
    return np.searchsorted(tips, np.arange(len(tree.parents))), np.searchsorted(tips, last_descendants(tree), "right")


def clade_names(tree: Tree, node: int) -> list[str]:
    starts, ends = tip_ranges(tree)
    return [tree.labels[tip] for tip in tree.tips[starts[node] : ends[node]].tolist()]


def tree_splits(tree: Tree, names: Sequence[str]) -> Splits:
    """Taxon i is the tip named `names[i]`. The tree must hold every name once; its other tips are left out."""
    taxon = {name: index for index, name in enumerate(names)}
    tips = tree.tips
    order = np.array([taxon.get(tree.labels[tip], -1) for tip in tips.tolist()])
    if np.count_nonzero(order >= 0) != len(names):
        raise ValueError("the tree does not hold each of the names once")
    nodes = np.arange(len(tree.parents))
    last = last_descendants(tree)
    inner = nodes[last != nodes]
    return _runs(order, np.searchsorted(tips, inner), np.searchsorted(tips, last[inner], side="right"), inner)


def tour_steps(back: NDArray[np.int32]) -> NDArray[np.intp]:
    """[tree, link]. When a walk around each tree, which leaves taxon 0 at step 0, leaves through each link."""
    trees, links = back.shape
    taxa = (links + 6) // 4
    turn = turns(taxa)
    following = turn[back]
    remaining = (following != 0).astype(np.intp).ravel()
    following = np.where(following == 0, np.arange(links), following)
    following = (following + links * np.arange(trees)[:, None]).ravel()
    # List ranking by pointer doubling: a dozen array operations serve all the trees.
    for _ in range(links.bit_length()):
        remaining += remaining[following]
        following = following[following]
    return links - 1 - remaining.reshape(trees, links)


def clade_sums(tree: Tree, values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """[node]. The sum over its tips of `values`, which are in the order of `tree.tips`."""
    starts, ends = tip_ranges(tree)
    passed = np.concatenate([np.zeros(1, values.dtype), values.cumsum()])
    return passed[ends] - passed[starts]


def topology_splits(topologies: Sequence[Topology], *, keep: NDArray[np.integer] | None = None) -> list[Splits]:
    """The splits of topologies over the same taxa. With `keep`, only those taxa count, numbered in its order."""
    if not topologies:
        return []
    taxa, links = topologies[0].taxa, len(topologies[0].back)
    renumbered = np.full(taxa, -1)
    if keep is not None:
        renumbered[keep] = np.arange(len(keep))
    batch = max(1, _LINKS_AT_ONCE // links)
    found: list[Splits] = []
    for offset in range(0, len(topologies), batch):
        back = np.stack([topology.back for topology in topologies[offset : offset + batch]])
        rows = np.arange(len(back))[:, None]
        steps = tour_steps(back)
        tour = np.empty_like(steps)
        tour[rows, steps] = np.arange(links)
        orders = tour[tour < taxa].reshape(-1, taxa)
        tips_passed = np.cumsum(tour < taxa, axis=1)[rows, steps]
        outward = (steps < steps[rows, back]) & (back >= taxa) & (np.arange(links) >= taxa)
        branches = np.nonzero(outward)[1].reshape(len(back), max(0, taxa - 3))
        starts, ends = tips_passed[rows, branches], tips_passed[rows, back[rows, branches]]
        if keep is None:
            found += map(Splits, *(part.astype(np.int32) for part in (orders, starts, ends, branches)))
        else:
            found += map(_runs, renumbered[orders], starts, ends, branches)
    return found


def first_identical(trees: Sequence[Splits]) -> NDArray[np.intp]:
    """[tree]. The first tree with the same topology."""
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(tree.key, index) for index, tree in enumerate(trees)], dtype=np.intp)


def count_topologies(trees: Sequence[Splits]) -> int:
    return len({tree.key for tree in trees})


def rf_distance(first: Splits, second: Splits) -> int:
    """The number of splits that are in one tree only."""
    return len(np.setxor1d(first.distinct, second.distinct, assume_unique=True))


def relative_rf(distance: float, taxa: int) -> float:
    """A distance as a share of 2 (taxa - 3), the most by which two trees can differ."""
    return distance / (2 * (taxa - 3)) if taxa > 3 else 0.0


def mean_rf(trees: Sequence[Splits]) -> float:
    """The mean distance over all pairs; 0 for one tree. A split that c of m trees hold is in c (m - c) distances."""
    if len(trees) < 2:
        return 0.0
    counts = np.unique(np.concatenate([tree.distinct for tree in trees]), return_counts=True)[1]
    return int((counts * (len(trees) - counts)).sum()) / (len(trees) * (len(trees) - 1) // 2)


def mean_relative_rf(trees: Sequence[Splits]) -> float:
    return relative_rf(mean_rf(trees), trees[0].taxa) if trees else 0.0
