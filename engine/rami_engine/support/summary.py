"""How far the searches of one job agree."""

from collections.abc import Sequence
from dataclasses import dataclass

from rami_engine.trees.splits import count_topologies, mean_rf, relative_rf, topology_splits
from rami_engine.trees.topology import Topology

SAME_SCORE = 0.1
"""A search within this many log-likelihood units of the best has reached it."""


@dataclass(frozen=True)
class SearchSummary:
    searches: int
    distinct_topologies: int
    mean_rf: float
    """Over all pairs of searches."""
    mean_relative_rf: float
    reached_best: int


def summarise_searches(topologies: Sequence[Topology], log_likelihoods: Sequence[float]) -> SearchSummary:
    trees = topology_splits(topologies)
    distance, best = mean_rf(trees), max(log_likelihoods)
    return SearchSummary(
        searches=len(trees),
        distinct_topologies=count_topologies(trees),
        mean_rf=distance,
        mean_relative_rf=relative_rf(distance, trees[0].taxa),
        reached_best=sum(bool(best - score <= SAME_SCORE) for score in log_likelihoods),
    )
