"""From the ultrafast bootstrap's winning trees to the support of the best tree's branches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import Fit
from rami_engine.plain import plain
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.options import SearchOptions
from rami_engine.search.replicate import replicates_per_unit
from rami_engine.search.ties import TieBreaker
from rami_engine.support.interchanges import Interchanges
from rami_engine.support.options import SupportOptions
from rami_engine.support.ufboot.contenders import Contenders, sample_counts
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan, run_all
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

_TAXA_PER_UNIT = 100_000
_TAXA_PER_STEP = 50_000

Counted = tuple[NDArray[np.int64], tuple[Topology, ...]]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CountWinners(Unit[Counted]):
    """For the replicates from `start` to before `end`: how many hold each branch of the best tree, and their trees."""

    start: int
    end: int
    winners: Contenders | None
    """None if the search's sequences have only one tree."""
    best: Fit
    unresolved: NDArray[np.uint64]
    """The splits that the best tree has by chance."""
    options: SearchOptions
    refine: bool
    keep_trees: bool

    def memory(self, dataset: Dataset) -> Memory:
        return DenseSearcher().sample_memory(dataset, self.best.models, self.options) if self.refine else Memory()

    def run(self, workspace: Workspace, state: State) -> Steps[Counted]:
        (reference,) = topology_splits([self.best.topology])
        step = 1 if self.refine else max(1, _TAXA_PER_STEP // reference.taxa)
        if not state:
            state.update(done=0, counts=np.zeros(len(reference.branches), np.int64), trees=[], search={})
        for first in range(state["done"], self.end - self.start, step):
            last = min(first + step, self.end - self.start)
            trees = list(self._trees(workspace, first, last))
            if self.refine:
                trees = [(yield from self._refined(workspace, trees[0], self.start + first, state["search"]))]
            held = np.sort(np.concatenate([Interchanges(tree).hashes[:, 0] for tree in trees]))
            counts = np.searchsorted(held, reference.hashes, side="right") - np.searchsorted(held, reference.hashes)
            state["trees"] += trees * self.keep_trees
            state.update(done=last, counts=state["counts"] + counts, search={})
            yield Progress()
        return state["counts"], tuple(state["trees"])

    def _trees(self, workspace: Workspace, first: int, last: int) -> Iterator[Topology]:
        """The search meets only some resolutions of a polytomy, and mostly the one that it began with."""
        dataset, distinct = workspace.dataset, distinct_taxa(workspace, self.options.constraint, pairs=True)
        break_ties = TieBreaker(
            dataset, self.options.constraint, random_stream(self.options.seed, "ufboot", "ties", self.start + first)
        )
        trees: Iterable[Topology] = [self.best.topology] * (last - first)
        if self.winners:
            trees = self.winners.only(slice(first, last)).trees(
                partial(distinct.restore, length=self.options.branches.minimum)
            )
        unresolved, sites = np.append(np.sort(self.unresolved), np.uint64(0)), dataset.sites
        for tree in trees:
            moves, loose = Interchanges(tree), short_links(tree, sites)
            links = moves.links[unresolved[unresolved[:-1].searchsorted(moves.hashes[:, 0])] == moves.hashes[:, 0]]
            loose[links] = loose[tree.back[links]] = True
            yield break_ties(tree, loose)

    def _refined(self, workspace: Workspace, tree: Topology, replicate: int, state: State) -> Steps[Topology]:
        counts = sample_counts(workspace.dataset, self.options.seed, replicate)
        options = replace(self.options, seed=stream_seed(self.options.seed, "ufboot", "refine", replicate))
        return DenseSearcher().search_sample(workspace, counts, self.best.models, options, state, tree)


def count_winners(
    dataset: Dataset,
    best: Fit,
    winners: Contenders | None,
    unresolved: NDArray[np.uint64],
    options: SupportOptions,
    replicates: int,
) -> Plan[tuple[NDArray[np.float64], tuple[Topology, ...]]]:
    step = 2 * replicates_per_unit(dataset) if options.refine_ufboot else max(10, _TAXA_PER_UNIT // dataset.taxa)
    units = [
        CountWinners(
            key=f"ufboot/count/{start}",
            start=start,
            end=min(start + step, replicates),
            winners=winners and winners.only(slice(start, start + step)),
            best=best,
            unresolved=unresolved,
            options=options.search,
            refine=options.refine_ufboot,
            keep_trees=options.ufboot_trees,
        )
        for start in range(0, replicates, step)
    ]
    if options.refine_ufboot:
        yield Note("Refining each replicate's tree on its own sample", stage="ufboot refinement", units=len(units))
    counted = yield from run_all(units)
    percent = 100 * np.sum([counts for counts, _ in counted], axis=0) / replicates
    return percent, tuple(tree for _, trees in counted for tree in trees)
