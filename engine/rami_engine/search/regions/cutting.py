"""Cutting a tree into regions, and joining the changed regions into one tree again.

A region is a connected set of inner nodes. It is a small tree of its own, whose tips are the taxa that hang from it
and the *borders*: the far ends of the branches that lead to other regions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain
from rami_engine.trees.topology import Topology, post_order, turns


@plain
@dataclass(frozen=True, eq=False)
class Region:
    links: NDArray[np.int32]
    """[the region's link]: the whole tree's. A border's is the link at the node outside."""
    topology: Topology
    pending: NDArray[np.bool_]
    """[the region's link]: whether its moves are worth trying."""

    @property
    def tips(self) -> NDArray[np.int32]:
        return self.links[: self.topology.taxa]


def _owners(topology: Topology, size: int, avoid: NDArray[np.bool_], random: np.random.Generator) -> NDArray[np.intp]:
    """[inner node]: its region. One is cut off as soon as it has `size` nodes and hangs from a suitable branch."""
    taxa, back, turn = topology.taxa, topology.back.tolist(), turns(topology.taxa).tolist()
    lengths = topology.lengths[:, 0]
    # A short branch is an uncertain one, and no move of a region crosses its border.
    suitable = ((lengths >= np.median(lengths[taxa:][topology.back[taxa:] >= taxa])) & ~avoid).tolist()
    order = [link for link in post_order(back, turn, [back[random.integers(taxa)]]) if link >= taxa]
    nodes, tops, left = [0] * len(back), set(), taxa - 2
    for link in order:
        count = 1 + nodes[back[turn[link]]] + nodes[back[turn[turn[link]]]]
        if count >= (size if suitable[link] else 2 * size) and left - count >= size // 2:
            tops.add(link)
            left, count = left - count, 0
        nodes[link] = count
    owners, regions = [0] * (taxa - 2), 1
    for link in order[-2::-1]:
        owners[(link - taxa) // 3] = regions if link in tops else owners[(back[link] - taxa) // 3]
        regions += link in tops
    return np.array(owners)


def cut(
    topology: Topology, size: int, pending: NDArray[np.bool_], avoid: NDArray[np.bool_], random: np.random.Generator
) -> list[Region]:
    """Regions of about `size` to twice as many nodes, the largest first, with few borders at the links to `avoid`."""
    taxa, back = topology.taxa, topology.back
    owners = np.concatenate([np.full(taxa, -1), _owners(topology, size, avoid, random).repeat(3)])
    by_owner = np.argsort(owners, kind="stable")[taxa:].astype(np.int32)
    numbers, regions = np.empty(len(back), np.int32), []
    for inner in np.split(by_owner, np.cumsum(np.bincount(owners[taxa:]))[:-1]):
        links = np.concatenate([np.sort(back[inner][owners[back[inner]] != owners[inner]]), inner])
        numbers[links] = np.arange(len(links))
        regions.append(Region(links, Topology(numbers[back[links]], topology.lengths[links]), pending[links]))
    return sorted(regions, key=lambda region: -len(region.links))


def join(
    topology: Topology, pending: NDArray[np.bool_], regions: Sequence[Region]
) -> tuple[Topology, NDArray[np.bool_], NDArray[np.bool_]]:
    """The tree with these regions in the place of its own; its pending links; and the links at the regions' borders.

    Two regions share the branch between them. It gets the length from the one that changed it more.
    """
    old, taxa = topology.back, topology.taxa
    back, lengths, pending = old.copy(), topology.lengths.copy(), pending.copy()
    # For a link outside a region: the link inside that it now hangs from, and that branch's length.
    holders, held, ends = old.copy(), topology.lengths.copy(), np.zeros(len(old), np.bool_)
    for region in regions:
        links, tips, count = region.links, region.tips, region.topology.taxa
        back[links[count:]], lengths[links[count:]] = (
            links[region.topology.back[count:]],
            region.topology.lengths[count:],
        )
        pending[links[count:]] = region.pending[count:]
        holders[tips], held[tips], ends[tips] = (
            links[region.topology.back[:count]],
            region.topology.lengths[:count],
            True,
        )
    one = np.flatnonzero(ends | ends[old])
    changes = np.abs(held - topology.lengths).sum(1)
    other = old[one]
    chosen = np.where((changes[one] > changes[other]) | ((changes[one] == changes[other]) & (one < other)), one, other)
    back[holders[one]], lengths[holders[one]] = holders[other], held[chosen]
    borders = np.zeros(len(old), np.bool_)
    borders[holders[one[(one >= taxa) & (other >= taxa)]]] = True
    return Topology(back, lengths), pending, borders
