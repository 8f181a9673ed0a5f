"""The unit that evaluates or fits one tree."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import State, Steps, Unit, Workspace

__all__ = ["BranchOptions", "Fit", "FitTree"]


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

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        return memory_needed(
            dataset, self.models, bits=32 if self.quick and self._fits else 64, partition=self.partition
        )

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions if self.partition is None else [dataset.partitions[self.partition]])

    @property
    def _fits(self) -> bool:
        return self.fit_lengths or self.fit_models

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        # Imported here, so that a plan can name this unit without loading numba.
        from rami_engine.likelihood.optimise import optimise
        from rami_engine.likelihood.resident import evaluate_resident
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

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
