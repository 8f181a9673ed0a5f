"""The units that work on the whole tree before, between and after the passes."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.large_mixtures import is_large_mixture
from rami_engine.likelihood.memory import memory_needed, scoring_memory, useful_threads
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_models
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.driver import Climber
from rami_engine.search.options import SearchOptions
from rami_engine.search.regions.categories import Categories, drawn_categories, grouped, groups_of, without_classes
from rami_engine.search.regions.current import CurrentTree
from rami_engine.search.regions.sample import fit_on_sample
from rami_engine.search.starts import parsimony_memory, parsimony_tree
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, Result, State, Steps, Unit, Workspace, random_stream

if TYPE_CHECKING:
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood


def reduced(workspace: Workspace) -> Workspace:
    return distinct_taxa(workspace, None).workspace(workspace)


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionsUnit(Unit[Result]):
    options: SearchOptions
    """With the unit's own seed."""

    @property
    def branches(self) -> BranchOptions:
        return self.options.branches

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def restored(self, workspace: Workspace, topology: Topology) -> Topology:
        return distinct_taxa(workspace, None).restore(topology, self.branches.minimum)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Begin(RegionsUnit[tuple[Topology, CurrentTree]]):
    """Gives the start tree over all taxa, and that tree with rough models and lengths."""

    topology: Topology | None = None
    """Over all taxa. By default a parsimony tree."""
    coverage: bool = False
    """As in `parsimony_tree`."""
    models: tuple[Model, ...]

    def memory(self, dataset: Dataset) -> Memory:
        smoothing = memory_needed(dataset, self._for_lengths(dataset, self.models), bits=32, divisible=True)
        return smoothing | fixed(parsimony_memory(dataset))

    def _for_lengths(self, dataset: Dataset, models: tuple[Model, ...]) -> tuple[Model, ...]:
        is_large = is_large_mixture(dataset.partitions, models, self.branches.tuning)
        return tuple(map(without_classes, models)) if is_large else models

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Topology, CurrentTree]]:
        from rami_engine.likelihood.optimise import smooth
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        own = reduced(workspace)
        if "start" not in state:
            given = self.topology and distinct_taxa(workspace, None).reduce(self.topology)
            building = parsimony_tree(
                own, self.options.seed, polish=True, coverage=self.coverage, tuning=self.options.tuning.starts
            )
            state.update(start=given or (yield from building), fit={}, smooth={})
            yield Progress(topology=self.restored(workspace, state["start"]))
        if "models" not in state:
            random = random_stream(self.options.seed, "sample")
            found = yield from fit_on_sample(own, state["start"], self.models, self.options, random, state["fit"])
            state.update(models=found[0], stretch=found[1], fit={})
        models = self._for_lengths(workspace.dataset, state["models"])
        stretched = Topology(state["start"].back, state["start"].lengths * state["stretch"])
        likelihood = TreeLikelihood(own, stretched, models, self.branches, bits=32)
        likelihood.bound_lengths()
        likelihood.keep_in(state)
        with likelihood.shared():
            yield from smooth(likelihood, state["smooth"], epsilon=np.inf, passes=1)
        everywhere = np.ones(likelihood.engine.links, np.bool_)
        current = CurrentTree(likelihood.topology(), state["models"], everywhere, ~everywhere, likelihood.evaluate())
        return self.topology or self.restored(workspace, state["start"]), current


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Refit(RegionsUnit[CurrentTree]):
    """Fits the whole models and the lengths together."""

    current: CurrentTree
    epsilon: float

    def _as_mixture(self) -> FitTree:
        topology, models = self.current.topology, self.current.models
        return FitTree(
            key="", topology=topology, models=models, branches=self.branches, epsilon=self.epsilon, quick=True
        )

    def memory(self, dataset: Dataset) -> Memory:
        return self._as_mixture().memory(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[CurrentTree]:
        from rami_engine.likelihood.optimise import refine
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        own, current = reduced(workspace), self.current
        if is_large_mixture(workspace.dataset.partitions, current.models, self.branches.tuning):
            fit = yield from self._as_mixture().run(own, state)
            return dataclasses.replace(current, topology=fit.topology, models=fit.models, score=fit.log_likelihood)
        likelihood = TreeLikelihood(own, current.topology, current.models, self.branches, bits=32)
        likelihood.keep_in(state)
        with likelihood.shared():
            score = yield from refine(likelihood, state.setdefault("optimiser", {}), epsilon=self.epsilon)
        return dataclasses.replace(current, topology=likelihood.topology(), models=likelihood.models(), score=score)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreTree(RegionsUnit[Fit]):
    """The tree with all its taxa, in float64."""

    current: CurrentTree

    def _as_mixture(self, topology: Topology) -> FitTree:
        given = FitTree(key="", topology=topology, models=self.current.models, fit_lengths=False, fit_models=False)
        return dataclasses.replace(given, branches=self.branches, per_pattern=True)

    def memory(self, dataset: Dataset) -> Memory:
        if is_large_mixture(dataset.partitions, self.current.models, self.branches.tuning):
            return self._as_mixture(self.current.topology).memory(dataset)
        return scoring_memory(dataset, self.current.models)

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        topology = self.restored(workspace, self.current.topology)
        if is_large_mixture(workspace.dataset.partitions, self.current.models, self.branches.tuning):
            return (yield from self._as_mixture(topology).run(workspace, state))
        yield Progress()
        scorer = TreeLikelihood(workspace, topology, self.current.models, self.branches, slots_per_taxon=0)
        with scorer.shared():
            return scorer.exact(per_pattern=True)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Fuse(RegionsUnit[CurrentTree]):
    """The best parts of several trees, under the first one's models and categories."""

    trees: tuple[CurrentTree, ...]
    whole_model: bool = False

    def memory(self, dataset: Dataset) -> Memory:
        if self.whole_model:
            return memory_needed(dataset, self.trees[0].models, bits=32, divisible=True)
        return assigned_memory(dataset, self.trees[0].models)

    def run(self, workspace: Workspace, state: State) -> Steps[CurrentTree]:
        from rami_engine.search.dense_tree import DenseTree

        own, first, categories, score = reduced(workspace), self.trees[0], None, None
        if not self.whole_model:
            categories, score = yield from drawn_categories(
                own, first.topology, first.models, self.options, state.setdefault("categories", {})
            )
        likelihood = assigned_likelihood(own, first, categories, self.branches)
        climber = Climber(DenseTree(likelihood), self.options, self.options.seed, state.setdefault("climber", {}))
        before = climber.score
        with likelihood.shared():
            for current in self.trees[1:]:
                yield from climber.fuse(current.topology)
        splits = topology_splits([current.topology for current in self.trees])
        agreed = functools.reduce(np.intersect1d, [each.distinct for each in splits])
        fused = dataclasses.replace(first, topology=likelihood.topology(), agreed=agreed, gain=climber.score - before)
        return dataclasses.replace(
            fused, pending=fused.doubtful(), score=(before if score is None else score) + fused.gain
        )


def assigned_models(models: tuple[Model, ...], whole: bool = False) -> tuple[Model, ...]:
    """Models of the size that a pass computes under."""
    return models if whole else tuple(category_models(model)[0] for model in models)


def assigned_memory(dataset: Dataset, models: tuple[Model, ...], pinned: int = 0) -> Memory:
    """With the masks once more, in the order of the categories."""
    need = memory_needed(dataset, assigned_models(models), bits=32, pinned=pinned, walking=True, divisible=True)
    return need.plus(4 * dataset.taxa * dataset.patterns)


def assigned_likelihood(
    workspace: Workspace, current: CurrentTree, categories: Categories | None, branches: BranchOptions, pinned: int = 0
) -> "TreeLikelihood":
    """Of the whole tree, with each site in its assigned category."""
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

    groups = groups_of(workspace.dataset, current.models, categories)
    if categories is not None:
        workspace = Workspace(grouped(workspace.dataset, groups), team=workspace.team, memory=workspace.memory)
    return TreeLikelihood(
        workspace, current.topology, [group.model for group in groups], branches, bits=32, pinned=pinned
    )
