"""When there are enough bootstrap replicates: the MRE criterion of Pattengale et al. (2010).

The replicates are dealt into two halves at random, many times. They are enough when the extended majority-rule
consensus trees of the halves nearly always agree, by a Robinson-Foulds distance that weighs splits by their support.
"""

from dataclasses import dataclass

import numpy as np

from rami_engine.plain import plain
from rami_engine.support.consensus import SplitTable
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

CHECK_EVERY = 50
MOST_REPLICATES = 1000
CUTOFF = 0.03
_DEALS = 100
_FAILURES_ALLOWED = 1


def distance_between_halves(table: SplitTable, trees: int, random: np.random.Generator) -> float:
    """The weighted distance after one deal, as a share of what two wholly supported and wholly different trees have."""
    ranks = random.permutation(trees)
    half = trees // 2
    difference = np.zeros_like(table.counts())
    branches = 0
    for sign, among in ((1, ranks < half), (-1, ranks >= trees - half)):
        counts = table.counts(among)
        splits = table.greedy(counts)[0]
        difference[splits] += sign * counts[splits]
        branches += len(splits)
    return int(np.abs(difference).sum()) / (half * branches) if branches else 0.0


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CheckConvergence(Unit[bool]):
    """Whether the replicates are enough."""

    trees: tuple[Topology, ...]
    seed: int
    cutoff: float = CUTOFF

    def run(self, workspace: Workspace, state: State) -> Steps[bool]:
        trees = self.trees
        if len(trees) < 2:
            return False
        table = SplitTable(topology_splits(trees))
        failures = state.get("failures", 0)
        for deal in range(state.get("deals", 0), _DEALS):
            random = random_stream(self.seed, "deal", len(trees), deal)
            failures += distance_between_halves(table, len(trees), random) > self.cutoff
            if failures > _FAILURES_ALLOWED:
                return False
            state.update(deals=deal + 1, failures=failures)
            yield Progress()
        return True
