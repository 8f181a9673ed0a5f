"""Searching with the dense back end."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.patterns import keep_patterns
from rami_engine.likelihood.memory import memory_needed, pinned_by_regrafts, useful_threads
from rami_engine.likelihood.options import Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search import quick
from rami_engine.search.distinct import DistinctTaxa, distinct_taxa
from rami_engine.search.driver import Climber
from rami_engine.search.moves import WorkingTree
from rami_engine.search.options import OWN_STRATEGIES, SearchOptions, Start
from rami_engine.search.searcher import Searcher
from rami_engine.search.starts import parsimony_memory, parsimony_tree, random_tree
from rami_engine.search.ties import TieBreaker, unresolved_links
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import State, Steps, Workspace, random_stream


def resampled(dataset: Dataset, counts: NDArray[np.integer]) -> Dataset:
    """A bootstrap sample, without the patterns that it did not draw."""
    ends = np.cumsum([partition.patterns for partition in dataset.partitions])
    partitions = []
    for partition, own in zip(dataset.partitions, np.split(counts, ends[:-1]), strict=True):
        # The copy is dense, so its patterns keep their order.
        drawn = keep_patterns(dataclasses.replace(partition), own > 0)
        partitions.append(dataclasses.replace(drawn, weights=own[own > 0].astype(np.int64)))
    return Dataset(dataset.names, tuple(partitions))


@plain
@dataclass(frozen=True)
class DenseSearcher(Searcher):
    built_start, confirms = "parsimony", True

    def memory(self, dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> Memory:
        searching = memory_needed(dataset, models, bits=32, pinned=options.pinned_messages, divisible=True)
        return searching | fixed(parsimony_memory(dataset))

    def sample_memory(self, dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> Memory:
        """The search, and then the test of its ties."""
        searching = memory_needed(dataset, models, bits=32, pinned=pinned_by_regrafts(options.tuning.climbing.radius))
        return searching | fixed(memory_needed(dataset, models).least)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def open(
        self,
        workspace: Workspace,
        distinct: DistinctTaxa,
        start: Start,
        models: Sequence[Model],
        options: SearchOptions,
        state: State,
        pinned: int = 0,
    ) -> Steps[WorkingTree]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search.dense_tree import DenseTree

        reduced, constraint = distinct.workspace(workspace), options.constraint
        if "start" in state:
            pass
        elif start.topology:
            state["start"] = distinct.reduce(start.topology)
        elif start.kind == "random":
            state["start"] = yield from random_tree(reduced.dataset.names, options.seed, constraint)
        else:
            polish = options.strategy in OWN_STRATEGIES
            state["start"] = yield from parsimony_tree(
                reduced, options.seed, constraint=constraint, polish=polish, tuning=options.tuning.starts
            )
        pinned = pinned or options.pinned_messages
        likelihood = TreeLikelihood(
            reduced, state["start"], models, options.branches, bits=32, slots_per_taxon=8, pinned=pinned
        )
        likelihood.bound_lengths()
        return DenseTree(likelihood, constraint)

    def climb(self, climber: Climber, patience: int, donors: Sequence[Topology]) -> Steps[None]:
        return quick.fast(climber) if climber.options.strategy == "fast" else quick.auto(climber, patience, donors)

    def score(self, workspace: Workspace, found: Fit, options: SearchOptions, *, exact: bool) -> Steps[Fit]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        yield from ()
        scorer = TreeLikelihood(workspace, found.topology, found.models, options.branches, slots_per_taxon=0)
        return scorer.exact(per_pattern=True)

    def search_sample(
        self,
        workspace: Workspace,
        counts: NDArray[np.integer],
        models: tuple[Model, ...],
        options: SearchOptions,
        state: State,
        start: Topology | None = None,
    ) -> Steps[Topology]:
        """From a `start`, the search makes only interchanges."""
        sample = Workspace(resampled(workspace.dataset, counts), memory=workspace.memory)
        if "found" not in state:
            distinct, pinned = (
                distinct_taxa(sample, options.constraint),
                pinned_by_regrafts(options.tuning.climbing.radius),
            )
            tree = yield from self.open(sample, distinct, Start("parsimony", start), models, options, state, pinned)
            climber = Climber(tree, options, options.seed, state)
            yield from quick.refine(climber) if start else quick.replicate(climber)
            yield from climber.fit_branches(options.tuning.replicate_tolerance * len(state["start"].back), passes=1)
            state["found"] = distinct.restore(tree.topology(), options.branches.minimum)
            del tree, climber
        unresolved = yield from unresolved_links(sample, state["found"], models, options.branches)
        break_ties = TieBreaker(sample.dataset, options.constraint, random_stream(options.seed, "ties"))
        return break_ties(state["found"], unresolved)
