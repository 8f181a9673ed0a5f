"""Tests between trees by resampling their per-site log-likelihoods (RELL): BP, KH, SH, weighted KH and SH, ELW, AU."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.significance.resampling import resampled_sums, sample_size
from rami_engine.significance.unbiased import au_p_value
from rami_engine.trees.polytomies import resolved_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

if TYPE_CHECKING:
    from rami_engine.likelihood.fit import Fit

REPLICATES = 10_000
LEVEL = 0.05
SCALES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4)
TESTS = ("bp", "kh", "sh", "wkh", "wsh", "elw", "au")
INDISTINGUISHABLE = 0.01
"""Trees whose log-likelihoods differ by less, summed over the sites without sign, are one hypothesis."""
ACCURACY = 0.1
"""Fits and searches end about this far below their optimum, so no smaller lead says which of two trees is better."""
_SMALL_SPREAD = 1.0
"""Of a lead, between replicates. A branch that gains g has a spread of sqrt(2 g), and trees that conflict have more."""
_TIE = 1e-7
"""Scores this close differ by rounding only."""

Values = NDArray[np.float64]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class TopologyTests:
    """Every array is [tree]. A tree that was not tested itself has the results of the one that stood for it."""

    log_likelihoods: Values
    tested_as: NDArray[np.int64]
    """The best-scoring tree with the same topology, or one that the sites or the fit cannot tell from it."""
    bp: Values
    kh: Values
    sh: Values
    wkh: Values
    wsh: Values
    elw: Values
    au: Values
    accuracy: float = 0.0
    """No test rejects a tree that is less than this behind the best."""

    def passes(self, test: str) -> NDArray[np.bool_]:
        """Whether a test keeps each tree. BP and ELW keep the heaviest trees that together weigh 1 - `LEVEL`."""
        values, least = getattr(self, test), LEVEL
        if test in ("bp", "elw"):
            weights = np.sort(values[np.unique(self.tested_as)])[::-1]
            least = weights[np.searchsorted(weights.cumsum(), 1 - LEVEL - 1e-12)]
        return (values >= least) | (self.log_likelihoods.max() - self.log_likelihoods < self.accuracy)

    @property
    def plausible(self) -> NDArray[np.bool_]:
        """The AU test does not reject the tree. The best tree is always plausible."""
        return self.passes("au") | (self.tested_as == self.tested_as[self.log_likelihoods.argmax()])

    @property
    def passes_all(self) -> NDArray[np.bool_]:
        return np.logical_and.reduce([self.passes(test) for test in TESTS])


def _stand_ins(
    keys: Sequence[bytes], values: Sequence[Values], totals: Values, weights: NDArray, accuracy: float
) -> NDArray[np.int64]:
    tested_as = np.empty(len(keys), dtype=np.int64)
    by_topology: dict[bytes, int] = {}
    tested: list[int] = []

    def stand_in(tree: int) -> int:
        for other in reversed(tested):
            if (lead := totals[other] - totals[tree]) >= max(accuracy, INDISTINGUISHABLE):
                break
            leads = values[other] - values[tree]
            if (np.abs(leads) * weights).sum() < INDISTINGUISHABLE:
                return other
            # Such a tree lies in the other's shadow and wins no replicate, however small the lead.
            if lead < accuracy and (leads * leads * weights).sum() < _SMALL_SPREAD**2:
                return other
        tested.append(tree)
        return tree

    for tree in np.argsort(-totals, kind="stable").tolist():
        if keys[tree] not in by_topology:
            by_topology[keys[tree]] = stand_in(tree)
        tested_as[tree] = by_topology[keys[tree]]
    return tested_as


def _win_shares(sums: Values) -> Values:
    """[tree]. Trees that tie in a replicate share it."""
    winners = sums >= sums.max(axis=0) - _TIE
    ties = winners.sum(axis=0)
    if ties.max() == 1:
        return np.count_nonzero(winners, axis=1) / sums.shape[1]
    return (winners / ties).mean(axis=1)


def _tests_at_full_size(sums: Values, totals: Values) -> Steps[dict[str, Values]]:
    """`sums` is [tree, replicate], with the best tree first and the second best next."""
    found = {test: np.empty(len(totals)) for test in ("kh", "sh", "wkh", "wsh")}
    weights = np.exp(np.maximum(sums - sums.max(axis=0), -100))
    weights /= weights.sum(axis=0)
    found["elw"] = weights.mean(axis=1)
    # Centred, the replicates show what the differences would be if all trees were equally good.
    centred = sums - totals[:, None]
    highest = centred.max(axis=0)
    for tree in range(len(totals)):
        leads, observed = np.subtract(centred, centred[tree], out=weights), totals - totals[tree]
        rival = 1 if tree == 0 else 0
        found["kh"][tree] = np.mean(leads[rival] >= observed[rival] - _TIE)
        found["sh"][tree] = np.mean(highest - centred[tree] >= observed[0] - _TIE)
        spread = np.maximum(np.sqrt(np.einsum("ij,ij->i", leads, leads) / leads.shape[1]), _TIE)
        leads *= (1 / spread)[:, None]
        observed /= spread
        leads[tree] = observed[tree] = -np.inf
        rival = int(observed.argmax())
        found["wkh"][tree] = np.mean(leads[rival] >= observed[rival] - _TIE)
        found["wsh"][tree] = np.mean(leads.max(axis=0) >= observed[rival] - _TIE)
        if tree % 16 == 15 or len(totals) > 200:
            yield Progress()
    return found


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CompareTrees(Unit[TopologyTests]):
    topologies: tuple[Topology, ...]
    pattern_log_likelihoods: tuple[Values, ...]
    """For each tree, [pattern] in the order of `Dataset.weights`."""
    seed: int
    replicates: int = REPLICATES
    accuracy: float = ACCURACY
    """A smaller difference of log-likelihood rejects nothing. With 0, the tests are just as published."""

    def memory(self, dataset: Dataset) -> Memory:
        longest = max(partition.sites for partition in dataset.partitions)
        size = 8 * len(self.topologies) * (dataset.patterns + 4 * self.replicates) + 100 * (longest + self.replicates)
        return fixed(size)

    def run(self, workspace: Workspace, state: State) -> Steps[TopologyTests]:
        dataset, values = workspace.dataset, self.pattern_log_likelihoods
        totals = np.array([(row * dataset.weights).sum() for row in values])
        keys = [splits.key for splits in resolved_splits(self.topologies)]
        tested_as = _stand_ins(keys, values, totals, dataset.weights, self.accuracy)
        tested = sorted(set(tested_as.tolist()), key=lambda tree: -totals[tree])
        found = {test: np.ones(1) for test in TESTS}
        if len(tested) > 1:
            differences = np.empty((len(tested) - 1, dataset.patterns))
            for row, tree in zip(differences, tested[1:], strict=True):
                np.subtract(values[tree], values[tested[0]], out=row)
            found = yield from self._resample(dataset, differences, state)
        rows = np.empty(len(totals), dtype=np.intp)
        rows[tested] = np.arange(len(tested))
        results = {test: found[test][rows[tested_as]] for test in TESTS}
        tests = TopologyTests(log_likelihoods=totals, tested_as=tested_as, accuracy=0, **results)
        # Any tree this close might be the best one. Those that a test would reject follow the one that fares best.
        close = totals[tested[0]] - totals < self.accuracy
        if not (doubted := close & ~tests.passes_all).any():
            return tests
        leader = np.flatnonzero(close)[np.lexsort((tests.au[close], tests.passes_all[close]))[-1]]
        followed = np.where(np.isin(tested_as, tested_as[doubted]), leader, np.arange(len(totals)))
        for weight in "bp", "elw":
            results[weight] = np.bincount(tested_as[followed][tested], found[weight], len(totals))[tested_as].astype(
                float
            )
        results = {test: values[followed] for test, values in results.items()}
        return TopologyTests(log_likelihoods=totals, tested_as=tested_as[followed], accuracy=self.accuracy, **results)

    def _resample(self, dataset: Dataset, differences: Values, state: State) -> Steps[dict[str, Values]]:
        """`differences` is [tree, pattern]: each tree but the best, less the best."""
        totals = np.array([0.0, *((row * dataset.weights).sum() for row in differences)])
        for scale in SCALES[len(state.setdefault("wins", [])) :]:
            random = random_stream(self.seed, "rell", scale)
            sums = yield from resampled_sums(dataset, differences, random, self.replicates, scale=scale)
            sums = np.concatenate((np.zeros((1, self.replicates)), sums))
            if scale == 1:
                state["found"] = yield from _tests_at_full_size(sums, totals)
            state["wins"] = [*state["wins"], _win_shares(sums)]

        sites = [int(partition.weights.sum()) for partition in dataset.partitions]
        scales = [sum(sample_size(count, scale) for count in sites) / sum(sites) for scale in SCALES]
        au = [au_p_value(wins, scales, self.replicates) for wins in np.array(state["wins"]).T.tolist()]
        return {**state["found"], "bp": state["wins"][SCALES.index(1)], "au": np.array(au)}


def comparison_of(
    key: str, fits: Sequence["Fit"], *, seed: int, replicates: int = REPLICATES, accuracy: float = ACCURACY
) -> CompareTrees:
    """For fits that have their per-pattern log-likelihoods."""
    values = tuple(fit.patterns for fit in fits if fit.patterns is not None)
    topologies = tuple(fit.topology for fit in fits)
    return CompareTrees(
        key=key,
        topologies=topologies,
        pattern_log_likelihoods=values,
        seed=seed,
        replicates=replicates,
        accuracy=accuracy,
    )
