"""The sparse back end's working tree."""

import math
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.kernels.sparse.moves import REGRAFT, SMOOTH
from rami_engine.models.model import Model
from rami_engine.search.moves import Anywhere, Moves
from rami_engine.sparse.exact import site_log_likelihoods
from rami_engine.sparse.likelihood import SparseLikelihood
from rami_engine.sparse.tuning import SparseTuning
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Progress, State, Steps

_COUNTERS = ("moves", "improving", "losses", "losing", "gain")


def aim(likelihood: SparseLikelihood, moves: Moves, tuning: SparseTuning = SparseTuning()) -> None:
    """Set what the sweep tries. A regraft one step away is an interchange."""
    anywhere = isinstance(moves, Anywhere)
    likelihood.sweep.update(
        {
            "anywhere": anywhere,
            "seed": moves.seed if isinstance(moves, Anywhere) else 0,
            "nearest": moves.nearest,
            "radius": moves.radius if anywhere else max(moves.radius, 1),
            "slack": moves.slack if anywhere else 1.0,
            "trial_slack": float(moves.trial_margin > tuning.one_mutation),
            "least_gain": moves.least_gain,
            "tolerance": tuning.tolerance,
            "trial_margin": min(moves.trial_margin, tuning.widest_margin(likelihood.sites)),
        }
    )


class SparseTree:
    """A `WorkingTree`."""

    def __init__(self, likelihood: SparseLikelihood, dataset: Dataset, tuning: SparseTuning = SparseTuning()) -> None:
        self.likelihood, self.dataset, self.tuning = likelihood, dataset, tuning

    def shared(self) -> AbstractContextManager[None]:
        return nullcontext()

    def keep_in(self, state: State) -> None:
        self.likelihood.keep_in(state)

    def topology(self) -> Topology:
        return self.likelihood.topology()

    def models(self) -> tuple[Model, ...]:
        return (self.likelihood.model,)

    def set_tree(self, topology: Topology) -> None:
        self.likelihood.set_tree(topology)

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        self.likelihood.set_weights(weights)

    def evaluate(self) -> float:
        return self.likelihood.evaluate()

    def pattern_log_likelihoods(self) -> NDArray[np.float64]:
        return finish(site_log_likelihoods(self.likelihood.genomes, self.topology(), self.likelihood.model))

    def smooth(self, state: State, *, epsilon: float, passes: int) -> Steps[float]:
        likelihood, sweep = self.likelihood, self.likelihood.sweep
        nodes = np.arange(likelihood.taxa, likelihood.own_links, 3)
        if not state:
            state.update(position=0, gain=0.0, passes=0)
        while True:
            sweep.gain, sweep.tolerance = state["gain"], min(max(epsilon / len(nodes), 1e-7), self.tuning.tolerance)
            for position in likelihood.work(SMOOTH, nodes, state["position"]):
                state.update(position=position, gain=sweep.gain)
                yield Progress()
            if state["gain"] < epsilon or state["passes"] + 1 == passes:
                return state["gain"]
            state.update(position=0, gain=0.0, passes=state["passes"] + 1)

    def optimise(self, state: State, *, epsilon: float, models: bool, lengths: bool = True) -> Steps[None]:
        if not state:
            state.update(cycle=0, inner={}, score=-math.inf)
        while True:
            if lengths:
                yield from self.smooth(state["inner"], epsilon=epsilon, passes=8)
            score = self.evaluate()
            if abs(score - state["score"]) < epsilon or state["cycle"] == self.tuning.most_rounds:
                return
            self.likelihood.refit(models=models, stretch=lengths)
            state.update(cycle=state["cycle"] + 1, inner={}, score=score)
            yield Progress()

    def sweep(
        self, moves: Moves, state: State, pending: NDArray[np.int64], order: NDArray[np.int64] | None = None
    ) -> Steps[None]:
        """`misses` are relative to the tree. A walk ends where mutations pile up, so `moves.cutoff` is not needed."""
        likelihood, sweep = self.likelihood, self.likelihood.sweep
        if not state:
            state.update(dict.fromkeys(_COUNTERS, 0), position=0, misses=np.full(len(pending), -1e300), order=order)
        aim(likelihood, moves, self.tuning)
        sweep.update({name: state[name] for name in (*_COUNTERS, "misses")} | {"pending": pending})
        links = np.arange(likelihood.taxa, len(pending)) if state["order"] is None else state["order"]
        for position in likelihood.work(REGRAFT, links, state["position"]):
            state.update({name: getattr(sweep, name) for name in _COUNTERS}, position=position)
            yield Progress()
        # Smoothing makes links pending too, and must not write into a round that is over.
        sweep.pending = np.zeros_like(pending)
