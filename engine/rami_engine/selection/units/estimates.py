"""The units that tabulate the patterns' likelihoods by rate, and estimate every kind of rates from the table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import BranchOptions
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.models.blocks.correction import Correction
from rami_engine.models.blocks.invariant import MOST_INVARIANT
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.selection.candidates import Rates
from rami_engine.selection.relatives import start_alpha, with_rates
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.selection.units.rate_table import (
    SPACING,
    RateMixture,
    RateTable,
    first_start,
    grown,
    joined,
    maximise,
    start_at,
)
from rami_engine.selection.units.subsets import Subset
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

TABLE_BYTES = 1024
"""For each pattern: the table, and what is computed from it."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class TabulateRates(Unit[RateTable]):
    """Only the model's matrix matters."""

    subset: Subset
    topology: Topology
    model: Model
    tuning: SelectionTuning = field(default_factory=SelectionTuning)

    def _uniform(self) -> Model:
        return replace(with_rates(self.model, Rates(), 0.0, 1.0, []), multiplier=1.0)

    def memory(self, dataset: Dataset) -> Memory:
        outline = self.subset.outline(dataset)
        return fixed(memory_needed(outline, (self._uniform(),)).least + TABLE_BYTES * outline.patterns)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(self.subset.outline(dataset).partitions)

    def _rows(self, workspace: Workspace, model: Model, rates: Sequence[float]) -> Steps[np.ndarray]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        # Lewis's correction is a difference of nearly equal numbers at low rates.
        bits, rows = 64 if self.model.correction.ascertainment else 32, []
        likelihood = TreeLikelihood(workspace, self.topology, (model,), BranchOptions(), bits=bits, slots_per_taxon=0)
        with likelihood.shared():
            for rate in rates:
                likelihood.set_tree(replace(self.topology, lengths=self.topology.lengths * rate))
                likelihood.evaluate()
                rows.append(likelihood.chunks.pattern_log_likelihoods())
                yield Progress()
        return np.array(rows)

    def run(self, workspace: Workspace, state: State) -> Steps[RateTable]:
        workspace, model = self.subset.workspace(workspace), self._uniform()
        lowest = math.log(min(max(self.tuning.fewest_changes / (self.topology.lengths.sum() / 2), 1e-6), 0.01))
        rates = [*np.exp(np.arange(lowest, math.log(self.tuning.highest_rate) + SPACING, SPACING)).tolist(), 0.0]
        values = yield from self._rows(workspace, replace(model, correction=Correction()), rates)
        weights = workspace.dataset.weights.astype(np.float64)
        if model.correction.ascertainment:
            variable = values[:, :1] - (yield from self._rows(workspace, model, rates))[:, :1]
            values, weights = np.hstack([values, variable]), np.append(weights, -weights.sum())
        top = values.max(0)
        return RateTable(lowest, (values - top).astype(np.float32), weights, float((top * weights).sum()))


@plain
@dataclass(frozen=True, eq=False)
class RateEstimate:
    """The best rates of one kind, while the matrix and the branches' proportions stay as they were tabulated."""

    model: Model
    stretch: float
    """The factor on the branch lengths."""
    log_likelihood: float

    def tree(self, topology: Topology) -> Topology:
        return replace(topology, lengths=topology.lengths * self.stretch)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class EstimateRates(Unit[list[RateEstimate | None]]):
    """An estimate for each of the `kinds`, or None where it has more categories than pay, or the numbers fail."""

    source: TabulateRates
    tables: tuple[RateTable, ...] = ()
    """The source's table, in blocks, if other units have made it."""
    kinds: tuple[tuple[bool, str, int], ...]
    constant_share: float
    starts: tuple[Model, ...] = ()
    """One for each kind, or none. With them nothing is searched for."""
    least_gain: float
    """FreeRate models end with the first category that gains less."""

    def memory(self, dataset: Dataset) -> Memory:
        size = TABLE_BYTES * sum(len(table.weights) for table in self.tables)
        return fixed(size) if self.tables else self.source.memory(dataset)

    def _estimate(self, mixture: RateMixture) -> RateEstimate | None:
        kind, (log_rates, log_weights) = mixture.kind, mixture.categories()
        rates, shares = np.exp(log_rates), np.exp(log_weights - np.logaddexp.reduce(log_weights))
        categories = sorted(zip(rates.tolist(), shares.tolist(), strict=False))
        alpha = math.exp(mixture.point[1]) if kind.family == "G" else 1.0
        model = with_rates(self.source.model, kind, min(float(shares[-1]), MOST_INVARIANT), alpha, categories)
        estimate = RateEstimate(model, float(rates @ shares[: len(rates)]), mixture.log_likelihood)
        return estimate if math.isfinite(estimate.log_likelihood) else None

    def _fit(self, table: RateTable, few: RateTable, kind: Rates, previous: RateMixture | None) -> Steps[RateMixture]:
        if previous:
            starts = grown(few, previous)
        else:
            starts = [first_start(kind, start_alpha(self.source.model), max(self.constant_share / 2, 0.001))]
        ends = []
        for start in starts:
            ends.append((yield from maximise(few, start, self.source.tuning)))
        best = max(ends, key=lambda mixture: mixture.log_likelihood)
        return best if few is table else (yield from maximise(table, best, self.source.tuning))

    def _fit_all(self, workspace: Workspace, state: State) -> Steps[None]:
        table = joined(self.tables) if self.tables else (yield from self.source.run(workspace, {}))
        table = replace(table, values=table.values.astype(np.float64))
        few, kinds = table.thinned(self.source.tuning.searched_patterns), [Rates(*kind) for kind in self.kinds]
        if self.starts:
            for kind, model in zip(kinds, self.starts, strict=True):
                if str(kind) not in state:
                    state[str(kind)] = (yield from maximise(table, start_at(kind, model), self.source.tuning))[1:]
            return
        chains = [[kind] for kind in kinds if kind.family != "R"]
        for invariant in (False, True):
            most = max((kind.categories for kind in kinds if kind[:2] == (invariant, "R")), default=0)
            chains.append([Rates(invariant, "R", count) for count in range(2, most + 1)])
        for chain in chains:
            previous = None
            for kind in chain:
                if str(kind) not in state:
                    state[str(kind)] = (yield from self._fit(table, few, kind, previous))[1:]
                mixture = RateMixture(kind, *state[str(kind)])
                if previous and not mixture.log_likelihood >= previous.log_likelihood + self.least_gain:
                    break
                previous = mixture

    def run(self, workspace: Workspace, state: State) -> Steps[list[RateEstimate | None]]:
        try:
            yield from self._fit_all(workspace, state)
        except (ArithmeticError, np.linalg.LinAlgError):
            return [None] * len(self.kinds)
        kinds = [Rates(*kind) for kind in self.kinds]
        return [self._estimate(RateMixture(kind, *state[str(kind)])) if str(kind) in state else None for kind in kinds]
