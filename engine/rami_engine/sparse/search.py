"""Searching with the sparse back end: a tree grown by placement, and regrafts at any distance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.likelihood.options import ROUGH_EPSILON, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.distinct import DistinctTaxa, kept_taxa
from rami_engine.search.driver import Climber
from rami_engine.search.moves import Anywhere, WorkingTree
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.searcher import Searcher
from rami_engine.search.starts import random_tree
from rami_engine.search.ties import TieBreaker
from rami_engine.sources import GENOME_LISTS
from rami_engine.sparse.genomes import Genomes, memory_needed, pattern_genomes
from rami_engine.sparse.tuning import SparseTuning
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.pruning import attach_taxa, keep_taxa
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Workspace, random_stream, stream_seed


@plain
@dataclass(frozen=True)
class SparseSearcher(Searcher):
    built_start, confirms, sources = "placement", False, (GENOME_LISTS,)
    tuning: SparseTuning = SparseTuning()

    def memory(self, dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> Memory:
        return memory_needed(dataset)

    sample_memory = memory

    def open(
        self,
        workspace: Workspace,
        distinct: DistinctTaxa,
        start: Start,
        models: Sequence[Model],
        options: SearchOptions,
        state: State,
    ) -> Steps[WorkingTree]:
        """Placement also adds the taxa that a given tree lacks."""
        from rami_engine.sparse.growing import grow, placing_order
        from rami_engine.sparse.likelihood import SparseLikelihood
        from rami_engine.sparse.working_tree import SparseTree

        dataset, kept = distinct.dataset, distinct.kept
        likelihood = SparseLikelihood(pattern_genomes(workspace).with_taxa(kept), models[0], options.branches)
        if "start" not in state:
            given = None
            if start.kind == "random":
                given = (yield from random_tree(dataset.names, options.seed)), np.arange(dataset.taxa)
            elif start.topology:
                taxa = np.arange(start.topology.taxa) if start.taxa is None else start.taxa
                if len(places := np.flatnonzero(np.isin(taxa, kept))) > 1:
                    given = keep_taxa(start.topology, places), np.searchsorted(kept, taxa[places])
            order = placing_order(likelihood.genomes, random_stream(options.seed, "order"), self.tuning)
            state["start"] = yield from grow(likelihood, state.setdefault("growing", {}), order, given)
            del state["growing"]
            yield Progress(f"Start tree of {dataset.taxa:,} distinct genomes: {likelihood.evaluate():.3f}")
        if "topology" not in state:
            likelihood.set_tree(state["start"])
        return SparseTree(likelihood, dataset, self.tuning)

    def _settle(self, climber: Climber, *, everywhere: bool) -> Steps[None]:
        """Rounds around what has changed, until they stop gaining."""
        moves, epsilon = Anywhere(name="SPR"), climber.options.epsilon or climber.tuning.epsilon
        for number in range(self.tuning.most_rounds):
            if (yield from climber.round(moves, epsilon, everywhere=everywhere and not number, passes=0)).converged:
                return

    def climb(self, climber: Climber, patience: int, donors: Sequence[Topology]) -> Steps[None]:
        """`fast` makes no trials, and `thorough` repeats them until they gain nothing."""
        options = climber.options
        yield from climber.fit_model(100.0)
        yield from self._settle(climber, everywhere=True)
        yield from climber.fit_model(ROUGH_EPSILON)
        margins = self.tuning.trial_margins
        for cycle in range({"fast": 0, "auto": 1}.get(options.strategy, self.tuning.most_rounds)):
            before = climber.score
            for number, margin in enumerate(margins, cycle * len(margins)):
                seed = stream_seed(options.seed, "trials", number) >> 1
                trials = Anywhere(name="Trial", trial_margin=margin, seed=seed)
                if (yield from climber.round(trials, options.epsilon or climber.tuning.epsilon, passes=0)).moves:
                    yield from self._settle(climber, everywhere=False)
            if climber.score < before + climber.tuning.epsilon:
                break
        if options.strategy == "fast":
            yield from self._settle(climber, everywhere=True)
        yield from climber.fit_model(0.01)

    def score(self, workspace: Workspace, found: Fit, options: SearchOptions, *, exact: bool) -> Steps[Fit]:
        from rami_engine.sparse.exact import exact_fit, messages_needed

        arguments = pattern_genomes(workspace), found.topology, found.models[0]
        affordable = self.tuning.affordable_messages + self.tuning.affordable_per_taxon * found.topology.taxa
        return (yield from exact_fit(*arguments)) if exact or messages_needed(*arguments) <= affordable else found

    def search_sample(
        self,
        workspace: Workspace,
        counts: NDArray[np.integer],
        models: tuple[Model, ...],
        options: SearchOptions,
        state: State,
    ) -> Steps[Topology]:
        from rami_engine.sparse.growing import grow, placing_order
        from rami_engine.sparse.likelihood import SparseLikelihood
        from rami_engine.sparse.working_tree import SparseTree

        dataset, genomes, drawn = workspace.dataset, pattern_genomes(workspace), np.flatnonzero(counts)
        sample = Genomes(genomes.differences.with_sites(drawn), counts[drawn].astype(np.int64), genomes.constant[drawn])
        kept, random = kept_taxa(beside := sample.differences.representatives()), np.random.default_rng(options.seed)
        likelihood = SparseLikelihood(sample.with_taxa(kept), models[0], options.branches)
        order = placing_order(likelihood.genomes, random, self.tuning)
        if "topology" not in state:
            likelihood.set_tree((yield from grow(likelihood, state.setdefault("growing", {}), order)))
            del state["growing"]
        climber = Climber(SparseTree(likelihood, with_taxa(dataset, kept), self.tuning), options, options.seed, state)
        yield from climber.fit_model(ROUGH_EPSILON, models=False)
        yield from self._settle(climber, everywhere=True)
        topology = attach_taxa(likelihood.topology(), kept, beside, options.branches.minimum)
        return TieBreaker(dataset, None, random)(topology, short_links(topology, dataset.sites))
