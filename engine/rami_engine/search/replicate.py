"""The search of a bootstrap sample, and the unit that searches replicates of the standard bootstrap."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.patterns import keep_patterns
from rami_engine.likelihood.memory import held_by_regrafts, memory_needed
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.backend import Moves
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.options import CLIMBING_RADIUS, SearchOptions
from rami_engine.search.starts import parsimony_tree
from rami_engine.search.ties import TieBreaker, unresolved_links
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

_HELD = held_by_regrafts(CLIMBING_RADIUS)
_NNI = Moves(name="NNI", refit_margin=5.0, reach=2)
_NNI_EPSILON = 0.05
_LAST_TOLERANCE = 3e-4
"""For each link. It brings a branch that should have no length well below `NO_CHANGE`."""
_LOG_EVERY = 50


def resampled(dataset: Dataset, counts: NDArray[np.integer]) -> Dataset:
    """A bootstrap sample, without the patterns that it did not draw."""
    ends = np.cumsum([partition.patterns for partition in dataset.partitions])
    partitions = []
    for partition, own in zip(dataset.partitions, np.split(counts, ends[:-1]), strict=True):
        # The copy is dense, so its patterns keep their order.
        drawn = keep_patterns(dataclasses.replace(partition), own > 0)
        partitions.append(dataclasses.replace(drawn, weights=own[own > 0].astype(np.int64)))
    return Dataset(dataset.names, tuple(partitions))


def sample_memory(dataset: Dataset, models: tuple[Model, ...]) -> Memory:
    """The search, and then the test of its ties."""
    return memory_needed(dataset, models, bits=32, held=_HELD) | fixed(memory_needed(dataset, models).least)


def search_sample(
    sample: Workspace, models: tuple[Model, ...], options: SearchOptions, state: State, start: Topology | None = None
) -> Steps[Topology]:
    """The sample's tree, with its ties broken at random. From a `start`, the search makes only interchanges.

    Otherwise it starts from the sample's own parsimony tree: from the best tree, ties would count as support for it.
    """
    if "found" not in state:
        state["found"] = yield from _climb(sample, models, options, state, start)
    topology, random = state["found"], random_stream(options.seed, "ties")
    unresolved = yield from unresolved_links(sample, topology, models, options.branches)
    return TieBreaker(sample.dataset, options.constraint, random)(topology, unresolved)


def _climb(
    sample: Workspace, models: tuple[Model, ...], options: SearchOptions, state: State, start: Topology | None
) -> Steps[Topology]:
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood
    from rami_engine.search import quick
    from rami_engine.search.dense import DenseBackend
    from rami_engine.search.driver import Climber

    distinct = distinct_taxa(sample, options.constraint)
    reduced = distinct.workspace(sample)
    topology = state.get("topology") or (
        distinct.reduce(start)
        if start
        else (yield from parsimony_tree(reduced, options.seed, constraint=options.constraint, polish=True))
    )
    likelihood = TreeLikelihood(reduced, topology, models, options.branches, bits=32, slots_per_taxon=8, held=_HELD)
    likelihood.bound_lengths()
    climber = Climber(DenseBackend(likelihood, options.constraint), options, options.seed, state)
    if start:
        yield from climber.fit_branches(1.0, passes=1)
        while not (yield from climber.round(_NNI, _NNI_EPSILON, everywhere=False, passes=1)).converged:
            pass
    else:
        yield from quick.replicate(climber)
    yield from climber.fit_branches(_LAST_TOLERANCE * len(topology.back), passes=1)
    return distinct.restore(likelihood.topology(), options.branches.minimum)


def replicates_per_unit(dataset: Dataset) -> int:
    """Enough for about a tenth of a second, so that handing out a unit and storing its result cost little beside it."""
    work = dataset.taxa * sum((partition.patterns + 200) * partition.states // 4 for partition in dataset.partitions)
    return next((count for count in (25, 10, 5, 2) if count * work <= 120_000), 1)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SearchReplicates(Unit[tuple[Topology, ...]]):
    """`count` replicates from `start` on. Each depends on its own number only."""

    start: int
    count: int = 1
    seed: int
    best: Fit
    """Supplies the models."""
    branches: BranchOptions = BranchOptions()
    constraint: Tree | None = None
    total: int = 0
    """For the log, if the number of replicates is fixed."""

    def memory(self, dataset: Dataset) -> Memory:
        return sample_memory(dataset, self.best.models)

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Topology, ...]]:
        dataset, trees = workspace.dataset, state.setdefault("trees", [])
        for index in range(self.start + len(trees), self.start + self.count):
            counts = bootstrap_counts(dataset, random_stream(self.seed, "replicate", index), 1)[0]
            sample = Workspace(resampled(dataset, counts), memory=workspace.memory)
            seed = stream_seed(self.seed, "replicate start", index)
            options = SearchOptions(constraint=self.constraint, branches=self.branches, seed=seed)
            trees.append((yield from search_sample(sample, self.best.models, options, state.setdefault("search", {}))))
            del state["search"]
            if self.total and (index + 1) % _LOG_EVERY == 0:
                yield Progress(f"Bootstrap replicate {index + 1:,} of {self.total:,} is done")
        return tuple(trees)
