"""The search whose trees the ultrafast bootstrap resamples: the stochastic NNI search of Nguyen et al. (2015).

Rami's own searches go straight for the best tree and meet too few others. This one disturbs a good tree by random
interchanges, climbs back, and scores in every replicate each neighbour that it fits on the way. It works under
the best tree's models, and on at most two of any identical sequences: two, so that their clade can be broken too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.likelihood.options import Fit
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.options import SearchOptions
from rami_engine.search.perturbation import disturb
from rami_engine.search.starts import parsimony_memory, parsimony_tree
from rami_engine.support.interchanges import Interchanges, interchanged, links_at_once
from rami_engine.support.tuning import SupportTuning
from rami_engine.support.ufboot.contenders import TIE, Contenders, Samples, merge, tickets, tree_hashes
from rami_engine.trees.polytomies import Marks, free_links
from rami_engine.trees.topology import Topology, spread
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Result, State, Steps, Unit, Workspace, random_stream, stream_seed

if TYPE_CHECKING:
    from rami_engine.likelihood.neighbours import Neighbours
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

_MOST_PARTS = 16
_SMALL_TREE = 200
"""Up to this many taxa a whole climb's trees are resampled at once, and there is no checkpoint inside it."""


@plain
@dataclass(frozen=True, eq=False)
class Candidate:
    topology: Topology
    """Over the sequences that the search works on."""
    log_likelihood: float
    key: int
    """Equal for equal topologies."""


def _candidate(topology: Topology, score: float) -> Candidate:
    return Candidate(topology, score, int(tree_hashes(Interchanges(topology))[:1, 0].sum()))


def _separate(moves: Interchanges, branches: NDArray[np.intp]) -> NDArray[np.intp]:
    """The places in `branches` of each that shares no node with one taken before it."""
    links, taken, places = moves.links[branches], set[int](), []
    nodes = (np.column_stack((links, moves.topology.back[links])) - moves.topology.taxa) // 3
    for place, ends in enumerate(nodes.tolist()):
        if taken.isdisjoint(ends):
            taken.update(ends)
            places.append(place)
    return np.array(places, np.intp)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Exploring(Unit[Result]):
    best: Fit
    """Gives the models, and the per-pattern log-likelihoods that scores are relative to."""
    options: SearchOptions
    tuning: SupportTuning = SupportTuning()

    def _likelihood(self, workspace: Workspace, topology: Topology) -> "TreeLikelihood":
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        return TreeLikelihood(workspace, topology, self.best.models, self.options.branches, bits=32)

    def _smooth(self, likelihood: "TreeLikelihood", topology: Topology, links: NDArray[np.int32]) -> Steps[float]:
        from rami_engine.likelihood.neighbours import smooth_links

        likelihood.set_tree(topology)
        yield from smooth_links(likelihood, links, self.tuning.interchanges.tolerance)
        return likelihood.evaluate()


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class GrowCandidates(_Exploring[tuple[Candidate, ...]]):
    """The parsimony trees numbered from `start` to before `end`, with fitted lengths."""

    start: int
    end: int

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset, self.best.models, bits=32).plus(parsimony_memory(dataset))

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Candidate, ...]]:
        reduced, found = (
            distinct_taxa(workspace, self.options.constraint, pairs=True).workspace(workspace),
            state.setdefault("found", []),
        )
        likelihood = None
        for index in range(self.start + len(found), self.end):
            seed = stream_seed(self.options.seed, "ufboot", "start", index)
            topology = yield from parsimony_tree(reduced, seed, constraint=self.options.constraint, polish=True)
            likelihood = likelihood or self._likelihood(reduced, topology)
            score = yield from self._smooth(likelihood, topology, Interchanges(topology).outward)
            found.append(_candidate(likelihood.topology(), score))
        return tuple(found)


Scored = tuple[NDArray[np.uint64], NDArray[np.float64]]
"""The hashes and log-likelihoods of trees that were scored in the replicates."""
NONE_SCORED: Scored = np.empty(0, np.uint64), np.empty(0)


def joined(parts: Iterable[Scored]) -> Scored:
    hashes, scores = zip(*parts, strict=True)
    return np.concatenate(hashes), np.concatenate(scores)


@plain
@dataclass(frozen=True, eq=False)
class Climbed:
    tops: tuple[Candidate, ...]
    """[iteration]."""
    contenders: Contenders | None
    scored: Scored


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Climb(_Exploring[Climbed]):
    """Some iterations. A step makes all improving interchanges that share no node, or the best if that gains more."""

    starts: tuple[Topology, ...]
    """[iteration]."""
    iteration: int
    """The number of the first."""
    disturbed: bool
    cutoff: float
    """A tree with a lower log-likelihood is not scored in the replicates."""
    highest: NDArray[np.float64]
    """[replicate]. The scores so far."""
    scored: Scored = NONE_SCORED
    """Climbs end on the same few trees, whose worse neighbours need not be fitted again."""

    def memory(self, dataset: Dataset) -> Memory:
        replicates = len(self.highest)
        own = 64 * links_at_once(dataset.patterns, replicates) * (dataset.patterns + replicates)
        return memory_needed(dataset, self.best.models, bits=32).plus(own + Samples.size(dataset, replicates))

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def run(self, workspace: Workspace, state: State) -> Steps[Climbed]:
        distinct = distinct_taxa(workspace, self.options.constraint, pairs=True)
        starts = [distinct.reduce(tree) if tree.taxa == workspace.dataset.taxa else tree for tree in self.starts]
        if not state:
            state.update(tops=[], place=None, entries=[], scored=NONE_SCORED)
        likelihood = self._likelihood(distinct.workspace(workspace), starts[0])
        scorer = _Scorer(
            self, Samples.of(workspace, self.options.seed, len(self.highest)), state["entries"], state["scored"]
        )
        with likelihood.shared():
            for iteration, tree in list(enumerate(starts, self.iteration))[len(state["tops"]) :]:
                random = random_stream(self.options.seed, "ufboot", "disturb", iteration)
                if self.disturbed:
                    tree = disturb(
                        tree, free_links(tree, self.options.constraint, distinct.dataset.names, random), random
                    )
                place = state["place"] or ClimbState(tree, np.ones(len(tree.back), np.bool_))
                while place.pending.any():
                    if self.options.constraint:
                        random = random_stream(self.options.seed, "ufboot", "step", iteration, place.step)
                    place = yield from self._step(likelihood, scorer, place, random)
                    if not place.pending.any() or tree.taxa > _SMALL_TREE:
                        scorer.flush()
                        state.update(place=place, entries=scorer.entries.copy(), scored=scorer.scored)
                state.update(tops=[*state["tops"], _candidate(place.tree, place.score)], place=None)
        return Climbed(tuple(state["tops"]), merge(scorer.entries) if scorer.entries else None, scorer.scored)

    def _step(
        self, likelihood: "TreeLikelihood", scorer: "_Scorer", place: "ClimbState", random: np.random.Generator
    ) -> Steps["ClimbState"]:
        from rami_engine.likelihood.neighbours import fit_neighbours

        moves, pending, dataset = Interchanges(place.tree), place.pending, likelihood.workspace.dataset
        score = yield from self._smooth(likelihood, place.tree, moves.outward[pending[moves.outward]])
        if place.safe and score < place.score - likelihood.noise:
            likelihood.set_tree(place.safe)
            score, pending = likelihood.evaluate(), pending | (place.tree.back != place.safe.back)
            moves = Interchanges(place.safe)
        tree = likelihood.topology()
        hashes = tree_hashes(moves)
        scorer.enter_tree(tree, hashes, score, likelihood.chunks.pattern_log_likelihoods())

        branches = np.flatnonzero(
            (pending & free_links(tree, self.options.constraint, dataset.names, random))[moves.links]
        )
        scores, lengths = np.empty((len(branches), 2)), np.empty((len(branches), 2, 5, likelihood.engine.sets))
        margin = self.tuning.interchanges.refit_margin * self.options.tuning.signal(score, dataset.taxa) ** 0.5
        batch = links_at_once(dataset.patterns, len(self.highest))
        for own in (slice(start, start + batch) for start in range(0, len(branches), batch)):
            found = yield from fit_neighbours(
                likelihood,
                moves.links[branches[own]],
                passes=1,
                tolerance=self.tuning.interchanges.tolerance,
                cutoff=self.cutoff,
                current=score,
                margin=margin,
                known=scorer.known(hashes[branches[own], 1:], below=score - TIE),
            )
            scores[own], lengths[own] = found.scores, found.lengths
            scorer.enter_neighbours(tree, hashes, branches[own], found)

        gains, better = np.maximum(*scores.T) - score, scores.argmax(axis=1)
        least = max(self.tuning.interchanges.least_gain, likelihood.noise)
        ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > least)]
        if not len(ranked) or place.step == self.tuning.most_steps:
            return ClimbState(tree, np.zeros_like(pending), score=score)
        taken = ranked[_separate(moves, branches[ranked])]
        links, better, lengths = moves.links[branches[taken]], better[taken], lengths[taken, better[taken]]
        together, alone = interchanged(tree, links, better, lengths), interchanged(tree, links[:1], better[:1], lengths)
        near = spread(together.back, np.isin(np.arange(len(pending)), links), self.tuning.interchanges.reach)
        return ClimbState(together, near, place.step + 1, alone, score + gains[taken[0]])


@plain
@dataclass(frozen=True, eq=False)
class ClimbState:
    """Where a climb is, between two steps."""

    tree: Topology
    pending: Marks
    """[link]. The branches to fit and to try."""
    step: int = 0
    safe: Topology | None = None
    """The tree with only the best of the last step's interchanges."""
    score: float = 0.0
    """Of `safe`; or of `tree`, once none is pending."""


class _Trees(NamedTuple):
    """Some neighbours of one base, or the base itself. Arrays are [tree]."""

    base: Topology
    hashes: NDArray[np.uint64]
    branches: NDArray[np.intp]
    choices: NDArray[np.intp]
    scores: NDArray[np.float64]
    lengths: NDArray[np.float64]
    patterns: NDArray[np.float64]


class _Scorer:
    """Scores trees in every replicate, many at a time, and keeps the entries that may win."""

    def __init__(self, climb: Climb, samples: Samples, entries: list[Contenders], scored: Scored) -> None:
        self._climb, self._samples, self.entries, self.scored = climb, samples, entries.copy(), scored
        self._highest = np.max([climb.highest, *(part.highest(len(climb.highest)) for part in entries)], axis=0)
        self._known = dict(zip(*(part.tolist() for part in joined((climb.scored, scored))), strict=True))
        self._waiting: list[_Trees] = []

    def known(self, hashes: NDArray[np.uint64], *, below: float) -> NDArray[np.float64]:
        scores = np.array([self._known.get(tree, np.nan) for tree in hashes.ravel().tolist()])
        return np.where(scores < below, scores, np.nan)

    def enter_tree(self, tree: Topology, hashes: NDArray[np.uint64], score: float, patterns: NDArray) -> None:
        if score >= self._climb.cutoff and len(hashes):
            zero = np.zeros(1, np.intp)
            self._enter(_Trees(tree, hashes[:1, 0], zero, zero, np.array([score]), np.zeros((1, 5)), patterns[None]))

    def enter_neighbours(self, tree: Topology, hashes: NDArray, branches: NDArray, found: "Neighbours") -> None:
        if len(found.places):
            own, sides = np.divmod(found.places, 2)
            named, lengths = (branches[own], sides + 1), found.lengths[own, sides].mean(axis=2)
            self._enter(_Trees(tree, hashes[named], *named, found.scores[own, sides], lengths, found.patterns))

    def _enter(self, trees: _Trees) -> None:
        self._known.update(zip(trees.hashes.tolist(), trees.scores.tolist(), strict=True))
        self._waiting.append(trees)
        if sum(len(each.scores) for each in self._waiting) >= links_at_once(
            trees.patterns.shape[1], len(self._highest)
        ):
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        bases, *columns = zip(*self._waiting, strict=True)
        hashes, branches, choices, scores, lengths, patterns = map(np.concatenate, columns)
        self._waiting, self.scored = [], joined((self.scored, (hashes, scores)))
        sums = self._samples.sums(patterns - self._climb.best.patterns)
        self._highest = np.maximum(self._highest, sums.max(axis=0))
        rows, replicates = np.divmod(np.flatnonzero(sums > self._highest - TIE), sums.shape[1])
        used, numbers = np.unique(np.arange(len(bases)).repeat(list(map(len, columns[0])))[rows], return_inverse=True)
        entered = Contenders(
            bases=tuple(Topology(bases[each].back, bases[each].lengths.mean(axis=1, keepdims=True)) for each in used),
            replicate=replicates.astype(np.int32),
            score=sums[rows, replicates],
            ticket=tickets(hashes[rows], replicates, self._climb.options.seed),
            log_likelihood=scores[rows],
            base=numbers,
            branch=branches[rows].astype(np.int32),
            choice=choices[rows].astype(np.int8),
            lengths=lengths[rows].astype(np.float32),
        )
        self.entries += [entered] if len(rows) else []
        if len(self.entries) > _MOST_PARTS or sum(len(part.base) for part in self.entries) > 20 * sums.shape[1]:
            self.entries = [merge(self.entries)]
