"""Taking taxa out of a topology, and putting them back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees.topology import Topology

Taxa = Sequence[int] | NDArray[np.integer]


def keep_taxa(topology: Topology, taxa: Taxa) -> Topology:
    """The topology on two or more `taxa`, renumbered in that order. Branches that merge add their lengths."""
    count, kept = topology.taxa, np.asarray(taxa, np.intp)
    if len(kept) < 2:
        raise ValueError("a topology needs two taxa")
    back, lengths = topology.back.tolist(), topology.lengths.copy()
    dropped = np.ones(count, np.bool_)
    dropped[kept] = False
    alive = np.ones(count - 2, np.bool_)
    for taxon in np.flatnonzero(dropped).tolist():
        node, turn = divmod(back[taxon] - count, 3)
        left, right = back[count + 3 * node + (turn + 1) % 3], back[count + 3 * node + (turn + 2) % 3]
        back[left], back[right] = right, left
        lengths[left] = lengths[right] = lengths[left] + lengths[right]
        alive[node] = False
    links = np.concatenate([kept, count + np.flatnonzero(alive.repeat(3))])
    numbers = np.empty(len(back), np.int32)
    numbers[links] = np.arange(len(links))
    return Topology(numbers[np.array(back)[links]], lengths[links])


def attach_taxa(topology: Topology, kept: Taxa, beside: Taxa, length: float) -> Topology:
    """The inverse of `keep_taxa`: the topology on all len(beside) taxa.

    The topology's taxon i is `kept[i]`. Every other taxon joins `beside[taxon]`, a kept taxon in the full numbering
    (the first kept one if negative), as its sister. The two tips get `length`, and the old branch keeps its own.
    """
    count, few = len(beside), topology.taxa
    kept_taxa = np.asarray(kept, np.intp)
    links = np.concatenate([kept_taxa, np.arange(count, count + 3 * (few - 2))])
    wide = np.zeros(4 * count - 6, np.intp)
    wide[links] = links[topology.back]
    lengths = np.full((len(wide), topology.lengths.shape[1]), length, np.float64)
    lengths[links] = topology.lengths
    absent = np.ones(count, np.bool_)
    absent[kept_taxa] = False
    back, hosts = wide.tolist(), np.where(np.asarray(beside) < 0, kept_taxa[0], beside).tolist()
    # For each link, the link whose row of `lengths` it takes. An absent taxon's row holds `length`.
    rows = list(range(len(back)))
    free = count + 3 * (few - 2)
    for taxon in np.flatnonzero(absent).tolist():
        host = hosts[taxon]
        above = back[host]
        back[free : free + 3] = above, host, taxon
        back[above], back[host], back[taxon] = free, free + 1, free + 2
        rows[free], rows[host] = rows[host], taxon
        free += 3
    return Topology(np.array(back, np.int32), lengths[rows])
