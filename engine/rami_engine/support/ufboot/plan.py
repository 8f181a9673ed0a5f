"""The ultrafast bootstrap, UFBoot2 (Minh et al. 2013; Hoang et al. 2018).

Each replicate takes the best of the trees that a stochastic search meets, scored by resampling the log-likelihoods of
their sites (RELL). The search goes on until the splits' frequencies have settled. Its iterations run side by side, in
generations that each start from what the ones before have found.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import Fit
from rami_engine.plain import plain
from rami_engine.search.replicate import replicates_per_unit
from rami_engine.search.ties import FindUnresolved
from rami_engine.support.options import SupportOptions
from rami_engine.support.ufboot.contenders import Contenders, merge
from rami_engine.support.ufboot.exploration import (
    NONE_SCORED,
    Candidate,
    Climb,
    Climbed,
    GrowCandidates,
    Scored,
    joined,
)
from rami_engine.support.ufboot.winners import count_winners
from rami_engine.trees.topology import Topology
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, run_all, sealed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

REPLICATES = 1000
CORRELATION = 0.99
MOST_ITERATIONS = 1000
_PARSIMONY_TREES = 100
_FIRST_CLIMBS = 20
_CANDIDATES = 5
_CHECK_EVERY = 100
"""Iterations. The frequencies are compared with those of half as many iterations before."""
_PATIENCE = 100
"""Iterations since a better tree was last found."""
_CUTOFF_MARGIN = 1.0


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CorrelateSplits(Unit[float]):
    """Pearson's correlation of the splits' frequencies in two sets of replicate trees."""

    earlier: Contenders
    later: Contenders

    def run(self, workspace: Workspace, state: State) -> Steps[float]:
        first = self.earlier.split_counts()
        yield Progress()
        second = self.later.split_counts()
        splits = np.union1d(first[0], second[0])
        # The tips' splits are in every tree. Without them, a tree whose splits are all certain would have no variance.
        counts = np.full((2, len(splits) + self.later.bases[0].taxa), float(len(self.later.base)))
        counts[:, : len(splits)] = 0
        for row, (hashes, own) in zip(counts, (first, second), strict=True):
            row[np.searchsorted(splits, hashes)] = own
        if np.array_equal(*counts):
            return 1.0
        counts -= counts.mean(axis=1, keepdims=True)
        spread = float(np.sqrt((counts**2).sum(axis=1).prod()))
        return float((counts[0] * counts[1]).sum()) / spread if spread else 1.0


def _leaders(candidates: Iterable[Candidate], count: int) -> list[Candidate]:
    """The best of different topologies."""
    distinct: dict[int, Candidate] = {}
    for candidate in sorted(candidates, key=lambda candidate: -candidate.log_likelihood):
        distinct.setdefault(candidate.key, candidate)
    return list(distinct.values())[:count]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Explored:
    """The search after some iterations."""

    iterations: int = 0
    candidates: tuple[Candidate, ...] = ()
    contenders: Contenders | None = None
    trees: int = 0
    scored: Scored = NONE_SCORED
    """The latest."""
    improved_at: int = 0

    def after(self, climbs: Sequence[Climbed], options: SupportOptions) -> "Explored":
        tops = [top for climb in climbs for top in climb.tops]
        candidates = _leaders([*self.candidates, *tops], _CANDIDATES)
        parts = [part for part in (self.contenders, *(climb.contenders for climb in climbs)) if part]
        gain = candidates[0].log_likelihood - (self.candidates or candidates)[0].log_likelihood
        hashes, scores = joined((self.scored, *(climb.scored for climb in climbs)))
        iterations, kept = self.iterations + len(tops), options.tuning.remembered_trees
        has_improved = gain > options.search_tuning.negligible_gain(candidates[0].topology.taxa)
        return Explored(
            iterations=iterations,
            candidates=tuple(candidates),
            contenders=merge(parts) if parts else None,
            trees=self.trees + sum(len(climb.scored[0]) for climb in climbs),
            scored=(hashes[-kept:], scores[-kept:]),
            improved_at=iterations if has_improved else self.improved_at,
        )

    @property
    def winners(self) -> Contenders:
        assert self.contenders is not None
        return self.contenders.winners()


class _Search:
    def __init__(self, dataset: Dataset, best: Fit, options: SupportOptions, replicates: int) -> None:
        self._best, self._options, self._replicates = best, options, replicates
        self._step = min(options.tuning.generation // 2, replicates_per_unit(dataset))
        self._shared: dict[str, Any] = {"best": best, "options": options.search, "tuning": options.tuning}

    def _climb(self, explored: Explored, starts: Sequence[Topology], *, disturbed: bool) -> Plan[Explored]:
        highest, cutoff = np.full(self._replicates, -np.inf), -np.inf
        if explored.contenders:
            highest = explored.contenders.highest(self._replicates)
            cutoff = float(explored.winners.log_likelihood.min()) - _CUTOFF_MARGIN
        climbs = [
            Climb(
                key=f"ufboot/climb/{explored.iterations + first}",
                starts=tuple(starts[first : first + self._step]),
                iteration=explored.iterations + first,
                disturbed=disturbed,
                cutoff=cutoff,
                highest=highest,
                scored=explored.scored,
                **self._shared,
            )
            for first in range(0, len(starts), self._step)
        ]
        return explored.after((yield from run_all(climbs)), self._options)

    def begin(self) -> Plan[Explored]:
        """Climb from the best tree, and from the best of many parsimony trees."""
        explored = yield from self._climb(Explored(), [self._best.topology], disturbed=False)
        if explored.contenders is None:
            return explored
        step = 2 * self._step
        growing = [
            GrowCandidates(key=f"ufboot/start/{start}", start=start, end=start + step, **self._shared)
            for start in range(0, _PARSIMONY_TREES, step)
        ]
        grown = _leaders((tree for group in (yield from run_all(growing)) for tree in group), _FIRST_CLIMBS - 1)
        return (yield from self._climb(explored, [candidate.topology for candidate in grown], disturbed=False))

    def generation(self, explored: Explored) -> Plan[Explored]:
        size = self._options.tuning.generation
        random = random_stream(self._options.seed, "ufboot", "generation", explored.iterations)
        parents = random.integers(len(explored.candidates), size=size - explored.iterations % size)
        return self._climb(explored, [explored.candidates[parent].topology for parent in parents], disturbed=True)

    def until(self, explored: Explored, iterations: int) -> Plan[Explored]:
        while explored.iterations < iterations:
            explored = yield from self.generation(explored)
        return explored


def _explore(search: _Search) -> Plan[Explored]:
    explored = yield from sealed("ufboot/begun", search.begin())
    while explored.contenders and explored.iterations < MOST_ITERATIONS:
        end = (explored.iterations // _CHECK_EVERY + 1) * _CHECK_EVERY
        half = end - _CHECK_EVERY // 2
        earlier = yield from sealed(f"ufboot/until/{half}", search.until(explored, half))
        explored = yield from sealed(f"ufboot/until/{end}", search.until(earlier, end))
        check = CorrelateSplits(key=f"ufboot/check/{end}", earlier=earlier.winners, later=explored.winners)
        correlation = yield from run(check)
        yield Note(
            f"After {end:,} iterations, the splits' frequencies correlate {correlation:.3f} with those at {half:,}"
        )
        if correlation >= CORRELATION:
            while explored.iterations < min(explored.improved_at + _PATIENCE, end + _CHECK_EVERY, MOST_ITERATIONS):
                explored = yield from search.generation(explored)
            return explored
    if explored.contenders:
        yield Note(
            f"The ultrafast bootstrap did not converge within {MOST_ITERATIONS:,} iterations, so its values are "
            "imprecise. The standard bootstrap (--support fbp) does not depend on them.",
            warning=True,
        )
    return explored


def ultrafast_support(
    dataset: Dataset, best: Fit, options: SupportOptions, replicates: int
) -> Plan[tuple[NDArray[np.float64], tuple[Topology, ...]]]:
    """Percent for the branches of the best tree's `Splits`, and the replicates' trees if the options want them.

    `best` has its per-pattern log-likelihoods.
    """
    yield Note(f"Estimating ultrafast bootstrap support from {replicates:,} replicates", stage="ufboot")
    explored = yield from _explore(_Search(dataset, best, options, replicates))
    yield Note(
        f"The ultrafast bootstrap scored {counted(explored.trees, 'tree')} in {explored.iterations:,} iterations"
    )
    gain = explored.candidates[0].log_likelihood - best.log_likelihood
    if gain > max(
        options.tuning.notable_gain, options.search_tuning.negligible_gain(dataset.taxa), 1e-5 * dataset.sites
    ):
        yield Note(
            f"The ultrafast bootstrap met a tree that is {gain:.1f} log-likelihood units better than the one that it "
            "labels. Search more thoroughly: see --strategy and --tree.",
            warning=True,
        )
    unresolved = yield from run(FindUnresolved(key="ufboot/unresolved", fit=best, branches=options.branches, flat=True))
    winners = explored.winners if explored.contenders else None
    return (yield from count_winners(dataset, best, winners, unresolved, options, replicates))
