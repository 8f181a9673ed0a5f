"""The units of merging: a group of partitions under one model, on branch lengths that the others share."""

from dataclasses import dataclass, replace

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood import lbfgs
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.likelihood.memory import memory_needed
from rami_engine.models.blocks.block import Array
from rami_engine.models.blocks.frequencies import FrequencyMode
from rami_engine.models.model import Linkage, Model
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name
from rami_engine.plain import plain
from rami_engine.selection.merging.schemes import Members, joined
from rami_engine.selection.relatives import with_matrix
from rami_engine.selection.units.fit import or_reason
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, Residents, State, Steps, Unit, Workspace


@dataclass(frozen=True, eq=False, kw_only=True)
class _OnMembers:
    members: Members
    topology: Topology
    """With the group's own lengths, which under scaled linkage are a multiple of the shared ones."""
    model: Model
    branches: BranchOptions

    def _own(self, workspace: Workspace, *, join: bool) -> Workspace:
        partitions = tuple(workspace.dataset.partitions[member] for member in self.members)
        dataset = replace(workspace.dataset, partitions=(joined(partitions),) if join else partitions)
        return replace(workspace, dataset=dataset, residents=Residents() if join else workspace.residents)

    def memory(self, dataset: Dataset) -> Memory:
        own = replace(dataset, partitions=tuple(dataset.partitions[member] for member in self.members))
        return memory_needed(own, (self.model,) * len(self.members), bits=32)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FitGroup(_OnMembers, Unit[Fit | str]):
    """Fits the model, and as much of the lengths as the linkage leaves to one partition."""

    epsilon: float

    def _fit(self, workspace: Workspace, state: State) -> Steps[Fit]:
        from rami_engine.likelihood.objective import Objective
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        workspace, model, linkage = self._own(workspace, join=True), self.model, self.branches.linkage
        if model.frequencies.mode is FrequencyMode.COUNTED and len(self.members) > 1:
            model = with_matrix(model, parse_model(model_name(model), workspace.dataset.partitions[0]), model)
        alone = replace(self.branches, linkage=Linkage.LINKED)
        likelihood = TreeLikelihood(workspace, self.topology, (model,), alone, bits=32)
        likelihood.bound_lengths()
        fixed = linkage is Linkage.LINKED or (linkage is Linkage.SCALED and model.fixed_multiplier)
        objective = Objective(likelihood, lengths=not fixed, models=True)
        if objective.size:
            # The objective's first coordinates are the branches, and the next stretches them all.
            shared = 0 if fixed or linkage is Linkage.UNLINKED else len(self.topology.back) // 2
            point, curvature, bounds, value, slope = objective.start()

            def function(free: Array) -> tuple[float, Array]:
                value, slope = objective(np.concatenate([point[:shared], free]))
                return value, slope[shared:]

            start = lbfgs.Start(point[shared:], curvature[shared:], bounds[shared:], value, slope[shared:])
            free = yield from lbfgs.maximise(
                function, lambda: start, state, alone.tuning, epsilon=self.epsilon, noise=likelihood.noise
            )
            objective.install(np.concatenate([point[:shared], free]))
        return likelihood.exact()

    def run(self, workspace: Workspace, state: State) -> Steps[Fit | str]:
        return or_reason(self._fit(workspace, state))


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreMembers(_OnMembers, Unit[Array]):
    """Each member's log-likelihood under the model, as it is."""

    def run(self, workspace: Workspace, state: State) -> Steps[Array]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        yield Progress()
        own, linked = self._own(workspace, join=False), replace(self.branches, linkage=Linkage.LINKED)
        models = (self.model,) * len(self.members)
        likelihood = TreeLikelihood(own, self.topology, models, linked, slots_per_taxon=0)
        likelihood.evaluate()
        starts = np.cumsum([0, *(partition.patterns for partition in own.dataset.partitions[:-1])])
        return np.add.reduceat(likelihood.chunks.pattern_log_likelihoods() * own.dataset.weights, starts)
