"""The unit that evaluates or fits one tree, and the dense back end's two ways to do that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.large_mixtures import (
    fit_large_mixture,
    is_large_mixture,
    large_mixture_memory,
    score_large_mixture,
)
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.likelihood.options import ROUGH_EPSILON, BranchOptions, Fit
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.model import Linkage, Model
from rami_engine.plain import plain
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology, bounded
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import State, Steps, Unit, Workspace

__all__ = ["BranchOptions", "Fit", "FitTree"]


class Fitter(ABC):
    """What a `FitTree` asks of a back end. The unit's tree has all its lengths by then."""

    name: ClassVar[str]

    def default_length(self, dataset: Dataset) -> float:
        return DEFAULT_BRANCH_LENGTH

    def useful_threads(self, partitions: tuple[Partition, ...]) -> int:
        return useful_threads(partitions)

    @abstractmethod
    def memory(self, unit: "FitTree", dataset: Dataset) -> Memory: ...

    @abstractmethod
    def score(self, unit: "FitTree", workspace: Workspace) -> Steps[Fit]:
        """The unit's tree and models as they are, exactly."""

    @abstractmethod
    def improve(self, unit: "FitTree", workspace: Workspace, state: State) -> Steps[tuple[Fit, bool]]:
        """The fit with its exact score, and whether that is surely above the start's."""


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
    fitter: Fitter | None = None
    """By default, the dense one that suits the models."""

    def partitions(self, dataset: Dataset) -> tuple[Partition, ...]:
        return dataset.partitions if self.partition is None else (dataset.partitions[self.partition],)

    @property
    def fits(self) -> bool:
        return self.fit_lengths or self.fit_models

    @property
    def bits(self) -> int:
        return 32 if self.quick and self.fits else 64

    def _fitter(self, dataset: Dataset) -> Fitter:
        return self.fitter or dense_fitter(self.partitions(dataset), self.models, self.branches.tuning)

    def memory(self, dataset: Dataset) -> Memory:
        return self._fitter(dataset).memory(self, dataset)

    def useful_threads(self, dataset: Dataset) -> int:
        return self._fitter(dataset).useful_threads(self.partitions(dataset))

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        fitter, lengths = self._fitter(workspace.dataset), self.topology.lengths
        if lengths.shape[1] > (len(self.models) if self.branches.linkage is Linkage.UNLINKED else 1):
            lengths = lengths.mean(1, keepdims=True) if self.partition is None else lengths[:, [self.partition]]
        lengths = np.where(np.isnan(lengths), fitter.default_length(workspace.dataset), lengths)
        if self.fit_lengths:
            lengths = bounded(lengths, self.branches.minimum, self.branches.maximum)
        start = replace(self, topology=replace(self.topology, lengths=lengths))
        fit, has_gained = (yield from fitter.improve(start, workspace, state)) if self.fits else (None, False)
        if fit is None or not has_gained:
            unchanged = yield from fitter.score(start, workspace)
            fit = fit if fit and fit.log_likelihood >= unchanged.log_likelihood else unchanged
        return fit if self.per_pattern else replace(fit, patterns=None)


def dense_fitter(partitions: tuple[Partition, ...], models: tuple[Model, ...], tuning: FitTuning) -> Fitter:
    return LargeMixtureFitter() if is_large_mixture(partitions, models, tuning) else WholeModelFitter()


@plain
@dataclass(frozen=True)
class WholeModelFitter(Fitter):
    """It imports the likelihood late, so that a plan can name the unit without loading numba."""

    name = "whole model"

    def memory(self, unit: FitTree, dataset: Dataset) -> Memory:
        return memory_needed(dataset, unit.models, bits=unit.bits, partition=unit.partition, divisible=unit.fits)

    def score(self, unit: FitTree, workspace: Workspace) -> Steps[Fit]:
        from rami_engine.likelihood.resident import evaluate_resident
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        yield from ()
        arguments = workspace, unit.topology, unit.models, unit.branches
        if not unit.fits:
            return evaluate_resident(*arguments, partition=unit.partition, per_pattern=unit.per_pattern)
        scorer = TreeLikelihood(*arguments, partition=unit.partition, slots_per_taxon=0)
        return scorer.exact(per_pattern=unit.per_pattern)

    def improve(self, unit: FitTree, workspace: Workspace, state: State) -> Steps[tuple[Fit, bool]]:
        from rami_engine.likelihood.optimise import optimise
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        arguments = workspace, unit.topology, unit.models, unit.branches
        likelihood = TreeLikelihood(*arguments, bits=unit.bits, partition=unit.partition)
        score = likelihood.evaluate()
        likelihood.keep_in(state)
        with likelihood.shared():
            inner = state.setdefault("optimiser", {})
            yield from optimise(
                likelihood, inner, epsilon=unit.epsilon, lengths=unit.fit_lengths, models=unit.fit_models
            )
        fit = likelihood.exact(per_pattern=unit.per_pattern)
        return fit, fit.log_likelihood > score + likelihood.noise


@plain
@dataclass(frozen=True)
class LargeMixtureFitter(Fitter):
    name = "likely categories"

    def memory(self, unit: FitTree, dataset: Dataset) -> Memory:
        return fixed(large_mixture_memory(unit.partitions(dataset)[0], unit.models[0], unit.branches.tuning))

    @staticmethod
    def _arguments(unit: FitTree, workspace: Workspace) -> tuple[Workspace, Topology, Model, BranchOptions]:
        (model,), dataset = unit.models, workspace.dataset
        if unit.branches.linkage is not Linkage.SCALED and not model.fixed_multiplier:
            model = replace(model, multiplier=1.0)
        own = replace(workspace, dataset=Dataset(dataset.names, unit.partitions(dataset)))
        return own, unit.topology, model, unit.branches

    def score(self, unit: FitTree, workspace: Workspace) -> Steps[Fit]:
        return score_large_mixture(*self._arguments(unit, workspace))

    def improve(self, unit: FitTree, workspace: Workspace, state: State) -> Steps[tuple[Fit, bool]]:
        own, _, _, branches = arguments = self._arguments(unit, workspace)
        found = yield from fit_large_mixture(
            *arguments, state, bits=unit.bits, epsilon=unit.epsilon, lengths=unit.fit_lengths, models=unit.fit_models
        )
        fit = yield from score_large_mixture(own, *found, branches)
        # The start was scored only roughly.
        return fit, fit.log_likelihood >= state["start_score"] + ROUGH_EPSILON
