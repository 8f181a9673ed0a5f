"""The units that search with the sparse back end, and the plan that starts them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.options import Searched, SearchOptions
from rami_engine.search.plan import adaptive_starts
from rami_engine.search.replicate import SearchReplicates
from rami_engine.search.starts import random_tree
from rami_engine.search.ties import TieBreaker
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.sources import GENOME_LISTS
from rami_engine.sparse.genomes import Genomes, memory_needed, pattern_genomes
from rami_engine.trees.convert import to_topology
from rami_engine.trees.names import tip_names
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.pruning import attach_taxa, keep_taxa
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

_USUAL_DIFFICULTY = 0.5
_AFFORDABLE_MESSAGES = 10_000_000
_AFFORDABLE_PER_TAXON = 4000
"""Together, the messages of an exact pass that take about a fifth of a search's time."""

Given = tuple[Topology, NDArray[np.int64]]
"""A tree of some of the taxa, and their numbers."""


class _Distinct:
    """The genomes without their copies and without those that have no data, which all go back at no distance."""

    def __init__(self, genomes: Genomes, branches: BranchOptions) -> None:
        self._beside, self._minimum = genomes.differences.representatives(), branches.minimum
        keep = self._beside == np.arange(len(self._beside))
        keep[np.flatnonzero(~keep)[: max(3 - int(keep.sum()), 0)]] = True
        self.kept = np.flatnonzero(keep)
        self.genomes = genomes.with_taxa(self.kept)

    def reduce(self, given: Given) -> Given | None:
        topology, taxa = given
        places = np.flatnonzero(np.isin(taxa, self.kept))
        return (keep_taxa(topology, places), np.searchsorted(self.kept, taxa[places])) if len(places) > 1 else None

    def restore(self, topology: Topology) -> Topology:
        return attach_taxa(topology, self.kept, self._beside, self._minimum)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SparseSearch(Unit[Searched]):
    """The fit has its patterns' log-likelihoods if it is exact, and none if it is to first order."""

    start: str
    """`placement`, `random` or `user`."""
    given: Given | None = None
    model: Model
    options: SearchOptions
    seed: int
    reference: float | None = None
    """For `adaptive`: the log-likelihood of a finished search."""
    compared: bool = False
    """Whether the fit must be exact whatever that costs, to be tested against others."""
    hurried: bool = False
    """Only fit the start tree."""

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[Searched]:
        # Imported here, so that a plan can name this unit without loading numba.
        from rami_engine.search import published
        from rami_engine.search.driver import Climber
        from rami_engine.sparse import exact, growing, strategy
        from rami_engine.sparse.backend import SparseBackend
        from rami_engine.sparse.likelihood import SparseLikelihood

        options, genomes = self.options, pattern_genomes(workspace)
        distinct = _Distinct(genomes, options.branches)
        dataset, label = with_taxa(workspace.dataset, distinct.kept), f"[{self.key.replace('/', ' ')}] "
        likelihood = SparseLikelihood(distinct.genomes, self.model, options.branches)
        if "start" not in state:
            given = self.given and distinct.reduce(self.given)
            if self.start == "random":
                given = (yield from random_tree(dataset.names, self.seed, None)), np.arange(dataset.taxa)
            order = growing.placing_order(distinct.genomes, random_stream(self.seed, "order"))
            state["start"] = yield from growing.grow(likelihood, state.setdefault("growing", {}), order, given)
            del state["growing"]
            yield Progress(f"{label}Start tree of {dataset.taxa:,} distinct genomes: {likelihood.evaluate():.3f}")
        if "topology" not in state:
            likelihood.set_tree(state["start"])
        climber = Climber(SparseBackend(likelihood, dataset), options, self.seed, state, distinct.restore, label)
        if self.hurried:
            yield from climber.fit_model(10.0)
        elif options.strategy == "standard":
            yield from published.standard(climber)
        elif options.strategy == "simplified":
            yield from published.simplified(climber)
        elif options.strategy == "adaptive":
            yield from published.adaptive(climber, _USUAL_DIFFICULTY, self.reference)
        else:
            yield from strategy.climb(climber, self.seed)
        topology, model, cited = distinct.restore(likelihood.topology()), likelihood.model, climber.cited
        fit = Fit(topology, (model,), climber.score)
        del likelihood, climber
        if self.compared or exact.messages_needed(genomes, topology, model) <= (
            _AFFORDABLE_MESSAGES + _AFFORDABLE_PER_TAXON * topology.taxa
        ):
            fit = yield from exact.exact_fit(genomes, topology, model)
        return Searched(self.start, distinct.restore(state["start"]), fit, (), self.key, (GENOME_LISTS, *cited))


def given_tree(tree: Tree, names: Sequence[str], minimum: float) -> Given:
    """`tree` has some of the `names` as they are spelled."""
    numbers, own = {name: taxon for taxon, name in enumerate(names)}, tip_names(tree)
    return to_topology(tree, own, minimum=minimum), np.array([numbers[name] for name in own], np.int64)


def search_genomes(model: Model, options: SearchOptions, given: Sequence[Given]) -> Plan[list[Searched]]:
    """All searches, in plan order. Placement stands in for parsimony, and adds the taxa that a given tree lacks."""
    counts = options.parsimony_starts or 0, options.random_starts or 0
    if not (sum(counts) or given):
        counts = {"adaptive": adaptive_starts(_USUAL_DIFFICULTY), "auto": (1, 0), "fast": (1, 0)}.get(
            options.strategy, (10, 10)
        )
    starts: list[tuple[str, Given | None]] = [("user", tree) for tree in given]
    starts += [("placement", None)] * counts[0] + [("random", None)] * counts[1]
    units = [
        SparseSearch(
            key=f"search/{index + 1}",
            priority=index,
            start=start,
            given=tree,
            model=model,
            compared=len(starts) > 1,
            options=dataclasses.replace(options, keep_visited=False),
            seed=stream_seed(options.seed, "search", index),
        )
        for index, (start, tree) in enumerate(starts)
    ]
    searches = counted(len(units), "search", "searches")
    yield Note(f"Running {searches} with the {options.strategy} strategy.", stage="search", units=len(units))
    if options.strategy != "adaptive":
        return (yield from run_all(units))
    first = yield from run(units[0])
    rest = [dataclasses.replace(unit, reference=first.fit.log_likelihood) for unit in units[1:]]
    return [first, *(yield from run_all(rest))]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SparseReplicates(SearchReplicates):
    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Topology, ...]]:
        dataset, trees = workspace.dataset, state.setdefault("trees", [])
        for index in range(self.start + len(trees), self.start + self.count):
            counts = bootstrap_counts(dataset, random_stream(self.seed, "replicate", index), 1)[0]
            random = random_stream(self.seed, "replicate start", index)
            topology = yield from self._search(workspace, counts, random, state.setdefault("search", {}))
            trees.append(TieBreaker(dataset, None, random)(topology, short_links(topology, dataset.sites)))
            del state["search"]
        return tuple(trees)

    def _search(
        self, workspace: Workspace, counts: NDArray[np.integer], random: np.random.Generator, state: State
    ) -> Steps[Topology]:
        from rami_engine.search.driver import Climber
        from rami_engine.sparse import growing, strategy
        from rami_engine.sparse.backend import SparseBackend
        from rami_engine.sparse.likelihood import SparseLikelihood

        genomes, drawn = pattern_genomes(workspace), np.flatnonzero(counts)
        sample = Genomes(genomes.differences.with_sites(drawn), counts[drawn].astype(np.int64), genomes.constant[drawn])
        distinct = _Distinct(sample, self.branches)
        likelihood = SparseLikelihood(distinct.genomes, self.best.models[0], self.branches)
        order = growing.placing_order(distinct.genomes, random)
        if "topology" not in state:
            likelihood.set_tree((yield from growing.grow(likelihood, state.setdefault("growing", {}), order)))
            del state["growing"]
        backend = SparseBackend(likelihood, with_taxa(workspace.dataset, distinct.kept))
        climber = Climber(backend, SearchOptions(branches=self.branches), self.seed, state)
        yield from climber.fit_model(10.0, models=False)
        yield from strategy.settle(climber, everywhere=True)
        return distinct.restore(likelihood.topology())
