"""One partition's candidates, and the best fit of each so far."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.models.criteria import free_parameters
from rami_engine.models.model import Linkage, Model
from rami_engine.selection.candidates import Candidate, Rates, partition_candidates
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.relatives import embed_rates, matrix_nested, rates_nested, with_matrix
from rami_engine.selection.units.estimates import EstimateRates, TabulateRates
from rami_engine.selection.units.fit import FitCandidate
from rami_engine.selection.units.subsets import Subset
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Plan, run_all
from rami_engine.work.unit import Unit


class Trial(NamedTuple):
    candidate: Candidate
    unit: FitCandidate


class Table:
    def __init__(
        self, dataset: Dataset, subset: Subset, options: SelectionOptions, *, movable_copies: bool, sites: int
    ) -> None:
        """`sites` is the criterion's sample size."""
        self.sites, self.tuning = sites, options.tuning
        self.dataset, self.subset, self.partition = dataset, subset, dataset.partitions[subset.partition]
        self.key = f"models/{subset.partition}" + "/own-taxa" * (subset.taxa is not None)
        """What its units' keys begin with."""
        self.epsilon = options.branches.tuning.loose_epsilon
        self.candidates = partition_candidates(self.partition, options)
        self.fits: dict[Candidate, Fit] = {}
        self.scores: dict[Candidate, float] = {}
        self.failures: dict[Candidate, str] = {}
        self.exhaustive = options.exhaustive
        self.window = np.inf if options.exhaustive else options.tuning.window
        self._few_distinct = options.tuning.few_distinct if movable_copies and subset.taxa is None else 0.0
        self._options = options
        self.branches = replace(options.branches, linkage=Linkage.LINKED)
        self._branch_count = free_parameters((), dataset.taxa, Linkage.LINKED)

    def on_sample(self, step: int, epsilon: float) -> "Table":
        """An empty table for every `step`-th site. Its scores are extrapolated to all sites."""
        table = copy.copy(self)
        table.fits, table.scores, table.failures = {}, {}, {}
        table.key, table.subset, table.epsilon = f"{self.key}/sample", replace(self.subset, step=step), epsilon
        table._few_distinct = 0.0
        return table

    def score(self, candidate: Candidate, log_likelihood: float) -> float:
        """What the candidate would score with this log-likelihood. Lower is better."""
        if mixture := self.candidates.mixtures.get(candidate):
            parameters = mixture.free_parameters
        else:
            parameters = self.candidates.matrices[candidate.matrix].free_parameters + candidate.rates.parameters
        log_likelihood *= self.subset.step
        return self._options.score(log_likelihood, parameters + self._branch_count, self.sites)

    def generality(self, matrix: str) -> int:
        """A rank by which a matrix comes before those nested in it. Published matrices have the lowest."""
        model = self.candidates.matrices[matrix]
        return model.free_parameters if model.matrix.symmetry else 0

    @property
    def best_score(self) -> float:
        return min(self.scores.values(), default=np.inf)

    def ranked(self, *, mixtures: bool = True) -> list[Candidate]:
        """The fitted candidates, best first."""
        fitted = (key for key in self.scores if mixtures or key not in self.candidates.mixtures)
        return sorted(fitted, key=self.scores.__getitem__)

    def trial(
        self, candidate: Candidate, model: Model, topology: Topology, step: str = "fit", *, urgent: bool = False
    ) -> Trial:
        """The key names the candidate and the step, so a plan must give each such pair one start only.

        Urgent trials are those that others wait for. They go first, and among them those with few categories.
        """
        key = f"{self.key}/{candidate}/{step}"
        own = self.subset if self.subset.taxa is not None or self.subset.step > 1 else None
        fit = FitTree(
            key=key,
            topology=topology,
            models=(model,),
            branches=self.branches,
            fit_lengths=step != "screen",
            fit_models=step != "screen",
            epsilon=FitTree.epsilon if step == "tight" else self.epsilon,
            per_pattern=self.subset.step > 1 and step != "screen",
            partition=0 if own else self.subset.partition,
            quick=step != "tight",
        )
        priority = 2 * (not urgent) + (model.categories > 4)
        unit = FitCandidate(key=key, priority=priority, fit=fit, few_distinct=self._few_distinct, subset=own)
        return Trial(candidate, unit)

    def estimation(self, candidate: Candidate, fit: Fit, kinds: Sequence[Rates], step: str) -> EstimateRates:
        """The unit that estimates these kinds of rates on the candidate's fit."""
        key = f"{self.key}/{candidate}/{step}"
        two, three = (self.score(candidate._replace(rates=Rates(False, "R", count)), 0.0) for count in (2, 3))
        return EstimateRates(
            key=key,
            source=TabulateRates(
                key=key, subset=self.subset, topology=fit.topology, model=fit.models[0], tuning=self.tuning
            ),
            kinds=tuple((invariant, family, count) for invariant, family, count in kinds),
            constant_share=self.candidates.constant_share,
            least_gain=-1.0 if self.exhaustive else self.tuning.category_gain * (three - two) / 2,
        )

    def attempt(self, trials: Sequence[Trial], speculative: Sequence[Unit[Any]] = ()) -> Plan[dict[Candidate, Fit]]:
        """The fits of the trials that succeed. Speculative ones never count until they are asked for in earnest."""
        results = yield from run_all([unit for _, unit in trials], speculative=speculative)
        return self.successes({candidate: result for (candidate, _), result in zip(trials, results, strict=True)})

    def successes(self, outcomes: Mapping[Candidate, Fit | str]) -> dict[Candidate, Fit]:
        self.failures |= {candidate: result for candidate, result in outcomes.items() if isinstance(result, str)}
        return {candidate: result for candidate, result in outcomes.items() if isinstance(result, Fit)}

    def enter(self, fits: Mapping[Candidate, Fit]) -> None:
        for candidate, fit in fits.items():
            if candidate not in self.fits or fit.log_likelihood > self.fits[candidate].log_likelihood:
                self.fits[candidate], self.scores[candidate] = fit, self.score(candidate, fit.log_likelihood)

    def fit(self, trials: Sequence[Trial], speculative: Sequence[Unit[Any]] = ()) -> Plan[None]:
        self.enter((yield from self.attempt(trials, speculative)))

    def below_nested(self) -> dict[Candidate, Fit]:
        """For each candidate that scores below one nested in it, the best such fit, rewritten as the candidate."""
        fitted = [candidate for candidate in self.fits if candidate not in self.candidates.mixtures]
        names, matrix_of = np.unique([candidate.matrix for candidate in fitted], return_inverse=True)
        matrices, rates = [self.candidates.matrices[name] for name in names], sorted({kind for _, kind in fitted})
        rates_of = np.array([rates.index(kind) for _, kind in fitted], np.intp)
        inner_matrices = np.array([[matrix_nested(inner, outer) for inner in matrices] for outer in matrices])
        inner_rates = np.array([[rates_nested(inner, outer) for inner in rates] for outer in rates])
        values = np.array([self.fits[candidate].log_likelihood for candidate in fitted])
        better = {}
        for index, candidate in enumerate(fitted):
            nested = inner_matrices[matrix_of[index], matrix_of] & inner_rates[rates_of[index], rates_of]
            best = np.where(nested, values, -np.inf).argmax()
            if values[best] > values[index]:
                fit = self.fits[fitted[best]]
                model = embed_rates(fit.models[0], candidate.rates)
                better[candidate] = replace(fit, models=(with_matrix(model, matrices[matrix_of[index]], model),))
        return better
