"""The unit that evaluates or fits one tree."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.large_mixtures import (
    fit_large_mixture,
    is_large_mixture,
    large_mixture_memory,
    score_large_mixture,
)
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Linkage, Model
from rami_engine.plain import plain
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import State, Steps, Unit, Workspace

__all__ = ["BranchOptions", "Fit", "FitTree"]

_START_MARGIN = 10.0
"""A large mixture's start is scored only roughly, so a fit that gains less is compared with it exactly."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FitTree(Unit[Fit]):
    """A missing length gets a default. The result is never less likely than the start."""

    topology: Topology
    models: tuple[Model, ...]
    branches: BranchOptions = BranchOptions()
    fit_lengths: bool = True
    fit_models: bool = True
    epsilon: float = 0.001
    """Roughly how far below the optimum the fit may end."""
    per_pattern: bool = False
    partition: int | None = None
    """Fit this partition alone. `models` is then its model."""
    quick: bool = False
    """Fit in float32. The result is still scored in float64."""

    def memory(self, dataset: Dataset) -> Memory:
        if is_large_mixture(partitions := self._partitions(dataset), self.models):
            return fixed(large_mixture_memory(partitions[0], self.models[0]))
        bits = 32 if self.quick and self._fits else 64
        return memory_needed(dataset, self.models, bits=bits, partition=self.partition, divisible=self._fits)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(self._partitions(dataset))

    def _partitions(self, dataset: Dataset) -> tuple[Partition, ...]:
        return dataset.partitions if self.partition is None else (dataset.partitions[self.partition],)

    @property
    def _fits(self) -> bool:
        return self.fit_lengths or self.fit_models

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        # Imported here, so that a plan can name this unit without loading numba.
        from rami_engine.likelihood.optimise import optimise
        from rami_engine.likelihood.resident import evaluate_resident
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        if is_large_mixture(partitions := self._partitions(workspace.dataset), self.models):
            own = dataclasses.replace(workspace, dataset=Dataset(workspace.dataset.names, partitions))
            return (yield from self._large_mixture(own, state))
        arguments = workspace, self.topology, self.models, self.branches
        if not self._fits:
            return evaluate_resident(*arguments, partition=self.partition, per_pattern=self.per_pattern)
        likelihood = TreeLikelihood(*arguments, bits=32 if self.quick else 64, partition=self.partition)
        if self.fit_lengths:
            likelihood.bound_lengths()
        start, models, score = likelihood.topology(), likelihood.models(), likelihood.evaluate()
        likelihood.keep_in(state)
        with likelihood.shared():
            inner = state.setdefault("optimiser", {})
            yield from optimise(
                likelihood, inner, epsilon=self.epsilon, lengths=self.fit_lengths, models=self.fit_models
            )
        fit = likelihood.exact(per_pattern=self.per_pattern)
        if fit.log_likelihood > score + likelihood.noise:
            return fit
        scorer = TreeLikelihood(workspace, start, models, self.branches, partition=self.partition, slots_per_taxon=0)
        unchanged = scorer.exact(per_pattern=self.per_pattern)
        return fit if fit.log_likelihood >= unchanged.log_likelihood else unchanged

    def _large_mixture(self, workspace: Workspace, state: State) -> Steps[Fit]:
        lengths, (model,) = self.topology.lengths, self.models
        if lengths.shape[1] > 1:
            lengths = lengths.mean(1, keepdims=True) if self.partition is None else lengths[:, [self.partition]]
        lengths = np.where(np.isnan(lengths), DEFAULT_BRANCH_LENGTH, lengths)
        if self.fit_lengths:
            lengths = lengths.clip(self.branches.minimum, self.branches.maximum)
        if self.branches.linkage is not Linkage.SCALED and not model.fixed_multiplier:
            model = dataclasses.replace(model, multiplier=1.0)
        start = Topology(self.topology.back, lengths), model
        found = start
        if self._fits:
            found = yield from fit_large_mixture(
                workspace,
                *start,
                self.branches,
                state,
                bits=32 if self.quick else 64,
                epsilon=self.epsilon,
                lengths=self.fit_lengths,
                models=self.fit_models,
            )
        fit = yield from score_large_mixture(workspace, *found, self.branches)
        if self._fits and fit.log_likelihood < state["start_score"] + _START_MARGIN:
            unchanged = yield from score_large_mixture(workspace, *start, self.branches)
            fit = max(fit, unchanged, key=lambda each: each.log_likelihood)
        return fit if self.per_pattern else dataclasses.replace(fit, patterns=None)
