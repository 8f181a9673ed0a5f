"""Sums over the taxa on either side of each branch, and the branches that a subset of the taxa keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees.splits import tour_steps
from rami_engine.trees.topology import Topology


class Sides:
    """The taxa in an order in which each subtree that does not hold taxon 0 is a run."""

    def __init__(self, topology: Topology) -> None:
        (steps,), taxa = tour_steps(topology.back[None]), topology.taxa
        passed = np.zeros(len(steps), np.intp)
        passed[steps[1:taxa]] = 1
        passed, entries = passed.cumsum(), steps[topology.back]
        self._order, self._back = np.roll(np.argsort(steps[:taxa]), -1), topology.back
        self._starts, self._ends = passed[entries] * (steps > entries), passed[steps] * (steps > entries)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """[link, ...] from [taxon, ...]: the sum over the taxa that stay with the link when its branch is cut."""
        running = np.cumsum(values[self._order], axis=0)
        running = np.concatenate([np.zeros_like(running[:1]), running])
        sums, away = running[self._ends] - running[self._starts], self._ends == 0
        sums[away] = running[-1:] - sums[self._back[away]]
        return sums

    def induced_links(self, taxa: NDArray[np.integer], induced: Topology) -> NDArray[np.intp]:
        """[link]. The link of `induced`, the tree on `taxa`, whose branch each is a part of, or else -1."""
        keys = np.zeros(len(self._order), np.uint64)
        keys[taxa] = np.random.default_rng(0).integers(1 << 64, size=len(taxa), dtype=np.uint64)
        links = {key: link for link, key in enumerate(Sides(induced).sums(keys[taxa]).tolist())}
        return np.array([links.get(key, -1) for key in self.sums(keys).tolist()])
