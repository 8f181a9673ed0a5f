"""Taxa that jump about the tree from one replicate to the next.

A replicate nearly has a branch if moving a few taxa would give it. Those taxa have crossed the branch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.support.tuning import RogueTuning
from rami_engine.trees.splits import Splits, topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.plan import Plan, run
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


def _sides(splits: Splits) -> NDArray[np.float32]:
    """[branch, taxon]. 1 on one side, and -1 on the other."""
    positions = np.argsort(splits.order)
    inside = (splits.starts[:, None] <= positions) & (positions < splits.ends[:, None])
    return np.where(inside, np.float32(1), np.float32(-1))


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FindRogues(Unit[list[int]]):
    """It takes seconds at most, so it keeps no state."""

    best: Topology
    replicates: tuple[Topology, ...]
    tuning: RogueTuning = RogueTuning()

    def memory(self, dataset: Dataset) -> Memory:
        return fixed(32 * self.best.taxa**2)

    def run(self, workspace: Workspace, state: State) -> Steps[list[int]]:
        taxa = self.best.taxa
        own, *others = topology_splits([self.best, *self.replicates])
        sides, jumps = _sides(own), np.zeros(taxa, np.int64)
        smaller = (taxa - np.abs(sides.sum(1))) / 2
        # Of two taxa that part, either may have left.
        sides, few = sides[smaller > 2], np.maximum(1, self.tuning.few * smaller[smaller > 2])
        for other in map(_sides, others):
            # Sums of so few ones are exact in any order, so the result does not depend on the BLAS.
            agreement = sides @ other.T
            nearest = np.abs(agreement).argmax(1)
            moved = sides != other[nearest] * np.sign(agreement[np.arange(len(sides)), nearest])[:, None]
            jumps += moved[moved.sum(1) <= few].sum(0) >= self.tuning.least_crossed
            yield Progress()
        restless = np.argsort(-jumps, kind="stable").tolist()
        return [taxon for taxon in restless if jumps[taxon] >= self.tuning.least_share * len(others)]


def find_rogues(best: Topology, replicates: Sequence[Topology], tuning: RogueTuning = RogueTuning()) -> Plan[list[int]]:
    """The most restless first."""
    least, most = tuning.replicates
    replicates = tuple(replicates[: min(most, int(tuning.most_products / best.taxa**3))])
    if len(replicates) < least or best.taxa < 8:
        return []
    return (yield from run(FindRogues(key="rogues", best=best, replicates=replicates, tuning=tuning)))
