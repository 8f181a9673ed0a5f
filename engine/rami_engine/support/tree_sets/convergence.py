"""When there are enough bootstrap replicates: the MRE criterion of Pattengale et al. (2010).

The replicates are dealt into two halves at random, many times. They are enough when the extended majority-rule
consensus trees of the halves nearly always agree, by a Robinson-Foulds distance that weighs splits by their support.
What a replicate leaves unresolved is left out: it is settled at random, so the halves would never agree on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import unknown_taxa
from rami_engine.plain import plain
from rami_engine.support.tree_sets.consensus import SplitTable, splits_in_steps
from rami_engine.trees.names import tip_names
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.splits import Splits, topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

CHECK_EVERY = 50
MOST_REPLICATES = 1000
CUTOFF = 0.03
DEALS = 100
FAILURES_ALLOWED = 1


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


def _resolved_splits(trees: Sequence[Topology], dataset: Dataset, minimum: float) -> list[Splits]:
    known = np.flatnonzero(~unknown_taxa(dataset))
    pairs = zip(trees, topology_splits(trees, keep=known if 0 < len(known) < dataset.taxa else None), strict=True)
    return [splits.only(~short_links(tree, dataset.sites, minimum)[splits.branches]) for tree, splits in pairs]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CheckConvergence(Unit[bool]):
    """Whether the replicates are enough."""

    trees: tuple[Topology, ...]
    seed: int
    cutoff: float = CUTOFF
    minimum: float = 0.0
    """The least length of a branch."""

    def run(self, workspace: Workspace, state: State) -> Steps[bool]:
        trees = self.trees
        if len(trees) < 2:
            return False
        table = SplitTable(_resolved_splits(trees, workspace.dataset, self.minimum))
        failures = state.get("failures", 0)
        for deal in range(state.get("deals", 0), DEALS):
            random = random_stream(self.seed, "deal", len(trees), deal)
            failures += distance_between_halves(table, len(trees), random) > self.cutoff
            if failures > FAILURES_ALLOWED:
                return False
            state.update(deals=deal + 1, failures=failures)
            yield Progress()
        return True


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class MeasureAgreement(Unit[list[float]]):
    """The distance after each deal, for trees that a user brings."""

    trees: tuple[Tree, ...]
    """Over the same taxa."""
    seed: int

    def run(self, workspace: Workspace, state: State) -> Steps[list[float]]:
        trees, distances = self.trees, state.setdefault("distances", [])
        table = SplitTable((yield from splits_in_steps(trees, sorted(tip_names(trees[0])))))
        for deal in range(len(distances), DEALS):
            random = random_stream(self.seed, "deal", len(trees), deal)
            distances.append(distance_between_halves(table, len(trees), random))
            yield Progress()
        return distances
