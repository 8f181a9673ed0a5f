"""The unit that fits one candidate model."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.starts import parsimony_memory, parsimony_tree
from rami_engine.selection.units.subsets import Subset
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Residents, Result, State, Steps, Unit, Workspace


def or_reason(steps: Steps[Result]) -> Steps[Result | str]:
    """The result, or why the numbers failed."""
    try:
        result = yield from steps
    except (ArithmeticError, np.linalg.LinAlgError, InputError) as error:
        return str(error) or type(error).__name__
    failed = isinstance(result, Fit) and not math.isfinite(result.log_likelihood)
    return "its likelihood is not finite" if failed else result


def _score(unit: FitTree, workspace: Workspace, *, bits: int) -> Fit:
    """No other candidate could use the messages, so none is kept."""
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

    likelihood = TreeLikelihood(
        workspace, unit.topology, unit.models, unit.branches, bits=bits, partition=unit.partition, slots_per_taxon=0
    )
    with likelihood.shared():
        return Fit(likelihood.topology(), likelihood.models(), likelihood.evaluate())


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FitCandidate(Unit[Fit | str]):
    """A fit whose numerical failure is a result, the reason in words, so that the other candidates go on."""

    fit: FitTree
    few_distinct: float = 0.0
    """Up to this share of distinct sequences, their copies are moved beside them, where they need no fitting."""
    subset: Subset | None = None
    """The dataset that `fit` is about, if it is not the whole."""

    def memory(self, dataset: Dataset) -> Memory:
        return self.fit.memory(self.subset.outline(dataset) if self.subset else dataset).on_one_rank()

    def useful_threads(self, dataset: Dataset) -> int:
        return self.fit.useful_threads(self.subset.outline(dataset) if self.subset else dataset)

    def _fit(self, workspace: Workspace, state: State) -> Steps[Fit]:
        unit, workspace = self.fit, self.subset.workspace(workspace) if self.subset else workspace
        if not unit.fit_lengths:
            return _score(unit, workspace, bits=32)
        distinct = distinct_taxa(workspace, None) if self.few_distinct else None
        if distinct is None or distinct.dataset.taxa > self.few_distinct * workspace.dataset.taxa:
            return (yield from unit.run(workspace, state))
        fit = yield from replace(unit, topology=distinct.reduce(unit.topology)).run(
            distinct.workspace(workspace), state
        )
        topology = distinct.restore(fit.topology, unit.branches.minimum)
        return _score(replace(unit, topology=topology, models=fit.models), workspace, bits=64)

    def run(self, workspace: Workspace, state: State) -> Steps[Fit | str]:
        return or_reason(self._fit(workspace, state))


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class MakeSubtree(Unit[Topology]):
    """A parsimony tree of some of the taxa."""

    taxa: NDArray[np.int32]
    seed: int
    constraint: Tree | None = None

    def memory(self, dataset: Dataset) -> Memory:
        size = parsimony_memory(dataset) + sum(partition.masks.nbytes for partition in dataset.partitions)
        return fixed(size * len(self.taxa) // dataset.taxa)

    def run(self, workspace: Workspace, state: State) -> Steps[Topology]:
        own = replace(workspace, dataset=with_taxa(workspace.dataset, self.taxa), residents=Residents())
        return parsimony_tree(own, self.seed, constraint=self.constraint, polish=True)
