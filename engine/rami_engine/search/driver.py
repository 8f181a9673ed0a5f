"""The steps that strategies are made of, and the journal by which a search resumes.

A strategy is a generator that calls the steps of a `Climber`. Each finished step leaves its outcome in the journal.
To resume, the strategy runs again from the top: finished steps answer from the journal, and the unfinished one goes
on from its own state. So a strategy may decide only from its arguments and from outcomes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine import sources
from rami_engine.plain import plain
from rami_engine.search import stopping
from rami_engine.search.fusion import fuse
from rami_engine.search.moves import Moves, WorkingTree
from rami_engine.search.options import SearchOptions
from rami_engine.search.perturbation import disturb
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.trees.polytomies import free_links
from rami_engine.trees.topology import Topology, spread
from rami_engine.wording import counted
from rami_engine.work.unit import Progress, State, Steps, random_stream


@plain
@dataclass(frozen=True)
class Outcome:
    score: float
    gain: float = 0.0
    moves: int = 0
    mean_loss: float = math.inf
    """Of the regrafts that a round scored."""
    epsilon: float = 0.0
    """The gain that the round needed for its series to go on."""
    improving: int = 0
    """Under a KH rule, how many topologies the round scored above the tree that it began with."""

    @property
    def converged(self) -> bool:
        return self.gain <= self.epsilon


class Climber:
    """`restore` turns the working tree into one over all taxa, for watchers. `label` starts each message."""

    def __init__(
        self,
        tree: WorkingTree,
        options: SearchOptions,
        seed: int,
        state: State,
        restore: Callable[[Topology], Topology] | None = None,
        label: str = "",
        *,
        pending: bool | NDArray[np.bool_] = True,
    ) -> None:
        self.tree, self.options, self._seed, self._state, self._restore = tree, options, seed, state, restore
        self._label, self.tuning = label, options.tuning
        self.dataset = tree.dataset
        tree.keep_in(state)
        if "journal" not in state:
            by_kind = np.zeros((2, 4 * self.dataset.taxa - 6), np.int64) | pending
            state.update(journal=[Outcome(tree.evaluate())], step={}, pending=by_kind, weights=None)
        if state["weights"] is not None:
            tree.set_weights(state["weights"])
        self.silent = restore is None
        """While set, nothing is logged or shown. A strategy sets it when it leaves the real data."""
        self._position = 1
        self._cited: dict[sources.Source, None] = {}
        self._noise_epsilon: float | None = None

    @property
    def score(self) -> float:
        return self._state["journal"][self._position - 1].score

    @property
    def signal(self) -> float:
        return self.tuning.signal(self.score, self.dataset.taxa)

    @property
    def pending(self) -> NDArray[np.bool_]:
        """[link]: whether the tree has changed near it since its moves were last tried."""
        return self._state["pending"].any(0)

    @property
    def cited(self) -> tuple[sources.Source, ...]:
        return tuple(self._cited)

    def cite(self, source: sources.Source) -> None:
        """A resumed strategy runs from the top, and so cites all again."""
        self._cited[source] = None

    def _step(
        self, work: Callable[[State], Steps[Outcome]], describe: Callable[[Outcome], str] | None = None
    ) -> Steps[Outcome]:
        state = self._state
        if self._position == len(state["journal"]):
            outcome = yield from work(state["step"])
            state["journal"].append(outcome)
            state["step"] = {}
            if describe and not self.silent:
                yield self._report(outcome.score, self._label + describe(outcome))
        self._position += 1
        return state["journal"][self._position - 1]

    def _at_once(self, action: Callable[[], None]) -> Steps[Outcome]:
        def work(_: State) -> Steps[Outcome]:
            yield Progress()
            action()
            return self._outcome()

        return self._step(work)

    def _outcome(self) -> Outcome:
        score = self.tree.evaluate()
        return Outcome(score, score - self.score)

    def _report(self, score: float, message: str = "") -> Progress:
        """Only a better tree than the last one shown is shown, since a search may go downhill on purpose."""
        if self._restore is None or self.silent or score <= self._state.get("shown", -math.inf):
            return Progress(message)
        self._state["shown"] = score
        return Progress(message, score, self._restore(self.tree.topology()))

    def fit_branches(self, epsilon: float, passes: int = 16) -> Steps[Outcome]:
        def work(state: State) -> Steps[Outcome]:
            yield from self.tree.smooth(state, epsilon=epsilon, passes=passes)
            return self._outcome()

        return self._step(work)

    def fit_model(self, epsilon: float, *, models: bool = True) -> Steps[Outcome]:
        """Fit the model and the branches together."""

        def work(state: State) -> Steps[Outcome]:
            yield from self.tree.optimise(state, epsilon=epsilon, models=models)
            return self._outcome()

        return self._step(work, lambda outcome: f"{'Model' if models else 'Branches'} fitted: {outcome.score:.3f}")

    def round(
        self,
        moves: Moves,
        epsilon: float,
        *,
        everywhere: bool | NDArray[np.bool_] = True,
        longest: int = 0,
        best_trees: int = 0,
        passes: int = 16,
    ) -> Steps[Outcome]:
        """A round of moves, on all links or on those near a change, then `passes` of smoothing at most.

        With `longest`, only the subtrees at both ends of that many of the longest branches are moved.
        The `best_trees` best moves that were not made are then tried again, with all branches smoothed.
        The stopping rule, if there is one, replaces `epsilon`.
        """
        rule, tree = self.options.stop_rule, self.tree
        if rule in (*stopping.SAMPLING_NOISE_RULES, *stopping.KH_RULES):
            self.cite(sources.EARLY_STOPPING)
        if rule in stopping.SAMPLING_NOISE_RULES and self._noise_epsilon is None:
            self._noise_epsilon = (yield from self._step(self._sampling_noise)).epsilon
        if self._noise_epsilon is not None:
            epsilon = self._noise_epsilon

        def work(state: State) -> Steps[Outcome]:
            pending = self._state["pending"]
            if not state:
                state.update(
                    sweep={}, retry={}, smoothing={}, pending=pending[int(moves.radius > 0)].copy() | everywhere
                )
                state["before"] = self.tree.pattern_log_likelihoods() if rule in stopping.KH_RULES else None
            sweep, retry = state["sweep"], state["retry"]
            order = np.argsort(-tree.topology().lengths.sum(1), kind="stable")[: 2 * longest] if longest else None
            yield from self._watched(tree.sweep(moves, sweep, state["pending"], order))
            if best_trees:
                best = np.argsort(-sweep["misses"], kind="stable")[:best_trees]
                again = replace(moves, trial_margin=math.inf, smoothing=self.dataset.taxa)
                yield from tree.sweep(again, retry, np.ones_like(pending[0]), best[sweep["misses"][best] > -1e299])
            made = sweep["moves"] + retry.get("moves", 0)
            if made and passes:
                yield from tree.smooth(state["smoothing"], epsilon=min(epsilon, 1.0), passes=passes)
            outcome = replace(self._outcome(), moves=made, epsilon=epsilon)
            pending |= state["pending"]
            pending[int(moves.radius > 0)] = state["pending"]
            if state["before"] is not None:
                differences = self.tree.pattern_log_likelihoods() - state["before"]
                # A move made on trial scored below the tree at first, and above it once smoothed.
                improving = max(sweep["improving"] + retry.get("moves", 0), made)
                needed = stopping.kh_epsilon(str(rule), differences, self.dataset.weights, improving)
                outcome = replace(outcome, epsilon=needed, improving=improving)
            return replace(outcome, mean_loss=sweep["losses"] / sweep["losing"]) if sweep["losing"] else outcome

        def describe(outcome: Outcome) -> str:
            radius = f", radius {moves.nearest}-{moves.radius}" if moves.radius else ""
            return (
                f"{moves.name} round{radius}: {outcome.score:.3f}, {counted(outcome.moves, 'move')}, "
                f"gain {outcome.gain:.3f}, epsilon {outcome.epsilon:.3f}"
            )

        return (yield from self._step(work, describe))

    def _watched(self, steps: Steps[None]) -> Steps[None]:
        """Show the tree from inside a long round."""
        for count, progress in enumerate(steps, 1):
            yield progress if count % 20 else self._report(self.tree.evaluate())

    def _sampling_noise(self, _: State) -> Steps[Outcome]:
        rule, random = str(self.options.stop_rule), random_stream(self._seed, "sampling noise")
        patterns = self.tree.pattern_log_likelihoods()
        epsilon = yield from stopping.sampling_noise_epsilon(rule, self.dataset, patterns, random)
        return Outcome(self.score, epsilon=epsilon)

    def say(self, message: str) -> Steps[Outcome]:
        def work(_: State) -> Steps[Outcome]:
            yield Progress()
            return Outcome(self.score)

        return self._step(work, lambda _: message)

    def resample(self, index: int | None) -> Steps[Outcome]:
        """Weigh the sites as in a numbered bootstrap replicate; or, with None, as in the data again."""

        def action() -> None:
            weights = None
            if index is not None:
                weights = bootstrap_counts(self.dataset, random_stream(self._seed, "ratchet", index), 1)[0]
            self._state["weights"] = weights
            self.tree.set_weights(self.dataset.weights if weights is None else weights)

        return self._at_once(action)

    def disturb(self, index: int) -> Steps[Outcome]:
        """Make a numbered series of random interchanges, within the constraint."""
        self.cite(sources.IQ_TREE)

        def action() -> None:
            before, random = self.tree.topology(), random_stream(self._seed, "disturb", index)
            after = disturb(before, free_links(before, self.options.constraint, self.dataset.names, random), random)
            self.tree.set_tree(after)
            self._state["pending"][:] = spread(after.back, after.back != before.back, 1)

        return self._at_once(action)

    def remember(self) -> Steps[Outcome]:
        return self._at_once(lambda: self._state.update(remembered=self.tree.topology()))

    def fuse(self, other: Topology | None = None) -> Steps[Outcome]:
        """Go to the best mixture of this tree and another, by default the remembered one."""
        self.cite(sources.FUSION)

        def evaluate(topology: Topology) -> float:
            self.tree.set_tree(topology)
            return self.tree.evaluate()

        def work(state: State) -> Steps[Outcome]:
            trees = state.setdefault("trees", [self.tree.topology(), other or self._state["remembered"]])
            scores = [evaluate(each) for each in trees]
            better = int(scores[1] > scores[0])
            fused = yield from fuse(
                trees[better], scores[better] + self.tuning.least_fusion_gain, trees[1 - better], evaluate
            )
            self.tree.set_tree(fused)
            return self._outcome()

        return self._step(work)
