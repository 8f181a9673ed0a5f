"""Branches of no length, and the polytomies that they stand for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees.editing import collapsed
from rami_engine.trees.sides import Sides
from rami_engine.trees.splits import Splits, topology_splits, tree_splits
from rami_engine.trees.topology import Topology, turns
from rami_engine.trees.tree import Tree

NO_CHANGE = 0.05
"""A branch with fewer expected changes, over the whole alignment, has no length."""

Marks = NDArray[np.bool_]


def no_length(sites: int, minimum: float) -> float:
    """Up to this, a branch has no length or is at the lower bound."""
    return max(NO_CHANGE / sites, 1.5 * minimum)


def short_links(topology: Topology, sites: int, minimum: float = 0.0) -> Marks:
    """[link]. Whether its branch has no length, or is at the lower bound."""
    return topology.lengths.max(axis=1) <= no_length(sites, minimum)


def inner_links(topology: Topology) -> Marks:
    inner = topology.back >= topology.taxa
    inner[: topology.taxa] = False
    return inner


def resolved_splits(topologies: Sequence[Topology]) -> list[Splits]:
    """Without the splits that only stand for a polytomy."""
    pairs = zip(topology_splits(topologies), topologies, strict=True)
    return [splits.only(~topology.unresolved[splits.branches]) for splits, topology in pairs]


def polytomy_numbers(topology: Topology, short: float) -> NDArray[np.intp]:
    """[link]. One number for all the nodes that only branches of up to this length separate."""
    links = np.arange(len(topology.back))
    nodes = np.where(links < topology.taxa, links, links - (links - topology.taxa) % 3)
    upward = Sides(topology).sums(np.arange(topology.taxa) == 0) == 0
    joined = np.flatnonzero(upward & (topology.lengths[:, 0] <= short))
    tops = links.copy()
    tops[nodes[joined]] = nodes[topology.back[joined]]
    while not np.array_equal(tops, higher := tops[tops]):
        tops = higher
    return tops[nodes]


def preorder(splits: Splits) -> NDArray[np.intp]:
    """The branches in an order in which most lie next to the one before, so that its messages are at hand."""
    return np.lexsort((-splits.ends, splits.starts))


def free_links(topology: Topology, constraint: Tree | None, names: Sequence[str], random: np.random.Generator) -> Marks:
    """[link]. Inner branches that may all be rearranged at will, while the others keep the constraint.

    Where several branches show one of its splits, because taxa that it leaves out hang between them, any one is held.
    """
    free = inner_links(topology)
    if constraint is not None:
        held = {constraint.labels[tip] for tip in constraint.tips}
        kept = [taxon for taxon, name in enumerate(names) if name in held]
        wanted = tree_splits(constraint, [names[taxon] for taxon in kept]).distinct
        (own,) = topology_splits([topology], keep=np.array(kept))
        order = random.permutation(len(own.branches))
        hashes, first = np.unique(own.hashes[order], return_index=True)
        pinned = own.branches[order[first[np.isin(hashes, wanted)]]]
        free[pinned] = free[topology.back[pinned]] = False
    return free


def scatter(topology: Topology, taxa: Sequence[int], random: np.random.Generator) -> Topology:
    """Move each of these taxa to any branch. The paths between the other taxa keep their lengths."""
    if not len(taxa) or topology.taxa < 4:
        return topology
    back, lengths, turn = topology.back.copy(), topology.lengths.copy(), turns(topology.taxa)
    for taxon in taxa:
        first, second = turn[back[taxon]], turn[turn[back[taxon]]]
        left, right = back[first], back[second]
        back[left], back[right] = right, left
        lengths[left] = lengths[right] = lengths[left] + lengths[right]
        while (near := random.integers(len(back))) in (taxon, back[taxon], first, second):
            pass
        far = back[near]
        back[[near, first, far, second]] = first, near, second, far
        lengths[[near, first, far, second]] = lengths[near] / 2
    return Topology(back, lengths)


def collapse(tree: Tree, names: Sequence[str], hashes: NDArray[np.uint64]) -> Tree:
    """Without the branches that show these splits. Their lengths go to the branches below, so no depth changes.

    A root with two children is no node of the unrooted tree, and its branches stay.
    """
    splits = tree_splits(tree, names)
    gone = np.zeros(len(tree.parents), np.bool_)
    gone[splits.branches[np.isin(splits.hashes, hashes)]] = True
    if np.count_nonzero(top := tree.parents == 0) == 2:
        gone &= ~top
    return collapsed(tree, gone)
