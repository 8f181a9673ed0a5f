"""The topology that has grown by the queries."""

from collections.abc import Sequence

import numpy as np

from rami_engine.placement.given import sides_of
from rami_engine.placement.unit import Places
from rami_engine.trees.topology import Topology, bounded

_HALF_A_CHANGE = 0.5


def grafted(topology: Topology, places: Sequence[Places], minimum: float) -> Topology:
    """Queries that share a branch join it in their order along it."""
    old, taxa = topology.taxa, topology.taxa + len(places)
    links = np.concatenate([np.arange(old), taxa + np.arange(3 * old - 6)])
    back, lengths = np.empty(4 * taxa - 6, np.int32), np.empty(4 * taxa - 6)
    back[links], lengths[links] = links[topology.back], topology.lengths[:, 0]
    reached: dict[int, float] = {}
    for query in sorted(range(len(places)), key=lambda query: -places[query].shares[0]):
        link, share = int(places[query].links[0]), places[query].shares[0]
        near, node, whole = links[link], taxa + 3 * (old - 2 + query), topology.lengths[link, 0]
        arms = (near, share * whole), (back[near], (reached.get(link, 1.0) - share) * whole)
        for own, (other, length) in enumerate((*arms, (old + query, places[query].pendants[0])), node):
            back[own], back[other] = other, own
            lengths[own] = lengths[other] = max(length, minimum) if whole or other == old + query else 0.0
        reached[link] = share
    return Topology(back, lengths[:, None])


def with_given_lengths(grown: Topology, given: Topology, minimum: float) -> Topology:
    """The pieces into which queries have cut a branch of `given` add up to its length again."""
    sides, own = sides_of(grown, given.taxa), sides_of(given, given.taxa)
    order = np.argsort(own)
    links = order[own[order].searchsorted(sides).clip(max=len(own) - 1)]
    lengths, within = grown.lengths[:, 0].copy(), own[links] == sides
    totals = np.bincount(links[within], lengths[within], len(own))
    lengths[within] *= (given.lengths[:, 0] / np.maximum(totals, 1e-300))[links[within]]
    return Topology(grown.back, bounded(np.maximum(lengths, lengths[grown.back]), minimum, np.inf)[:, None])


def with_polytomies(grown: Topology, given: Topology, sites: int, minimum: float) -> Topology | None:
    """With no length within the polytomies of `given`. None if a query has resolved one by a change of its own."""
    if not given.unresolved.any():
        return grown
    inside = np.isin(sides_of(grown, given.taxa), sides_of(given, given.taxa)[given.unresolved])[:, None]
    if (grown.lengths[inside] > minimum + _HALF_A_CHANGE / sites).any():
        return None
    return Topology(grown.back, np.where(inside, 0.0, grown.lengths))
