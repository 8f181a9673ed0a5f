"""Evaluating and fitting one tree with the sparse back end."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.fit import Fit, Fitter, FitTree
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.trees.convert import with_polytomies_of
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Workspace


@plain
@dataclass(frozen=True)
class SparseFitter(Fitter):
    name = "first order"

    def default_length(self, dataset: Dataset) -> float:
        return 1 / dataset.sites

    def useful_threads(self, partitions: tuple[Partition, ...]) -> int:
        return 1

    def memory(self, unit: FitTree, dataset: Dataset) -> Memory:
        return memory_needed(dataset)

    def score(self, unit: FitTree, workspace: Workspace) -> Steps[Fit]:
        from rami_engine.sparse.exact import exact_fit

        return exact_fit(pattern_genomes(workspace), unit.topology, unit.models[0])

    def improve(self, unit: FitTree, workspace: Workspace, state: State) -> Steps[tuple[Fit, bool]]:
        from rami_engine.sparse.exact import exact_fit
        from rami_engine.sparse.likelihood import SparseLikelihood
        from rami_engine.sparse.working_tree import SparseTree

        likelihood = SparseLikelihood(pattern_genomes(workspace), unit.models[0], unit.branches)
        likelihood.set_tree(unit.topology, rough=unit.fit_lengths)
        likelihood.keep_in(state)
        tree, inner = SparseTree(likelihood, workspace.dataset), state.setdefault("optimiser", {})
        yield from tree.optimise(inner, epsilon=unit.epsilon, models=unit.fit_models, lengths=unit.fit_lengths)
        fitted = (
            with_polytomies_of(unit.topology, likelihood.topology(), unit.branches.minimum)
            if unit.fit_lengths
            else unit.topology
        )
        return (yield from exact_fit(likelihood.genomes, fitted, likelihood.model)), False
