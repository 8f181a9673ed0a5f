"""The dense back end's working tree: messages over all patterns, in vectors."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray

from rami_engine.likelihood.optimise import optimise, smooth
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.model import Model
from rami_engine.search.constraint import guard_for
from rami_engine.search.moves import Moves
from rami_engine.search.packing import PackedSites
from rami_engine.search.rounds import Rounds
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import State, Steps


class DenseTree:
    """A `WorkingTree`."""

    def __init__(
        self, likelihood: TreeLikelihood, constraint: Tree | None = None, sites: Callable[[], PackedSites] | None = None
    ) -> None:
        self.likelihood, self.dataset = likelihood, likelihood.workspace.dataset
        self._rounds = Rounds(likelihood, guard_for(constraint, self.dataset.names), sites)

    def shared(self) -> AbstractContextManager[None]:
        return self.likelihood.shared()

    def keep_in(self, state: State) -> None:
        self.likelihood.keep_in(state)

    def topology(self) -> Topology:
        return self.likelihood.topology()

    def models(self) -> tuple[Model, ...]:
        return self.likelihood.models()

    def set_tree(self, topology: Topology) -> None:
        self.likelihood.change_tree(topology)

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        self.likelihood.chunks.set_weights(weights)

    def evaluate(self) -> float:
        return self.likelihood.evaluate()

    def pattern_log_likelihoods(self) -> NDArray[np.float64]:
        self.likelihood.evaluate()
        return self.likelihood.chunks.pattern_log_likelihoods()

    def smooth(self, state: State, *, epsilon: float, passes: int) -> Steps[float]:
        return smooth(self.likelihood, state, epsilon=epsilon, passes=passes)

    def optimise(self, state: State, *, epsilon: float, models: bool) -> Steps[None]:
        return optimise(self.likelihood, state, epsilon=epsilon, models=models)

    def sweep(
        self, moves: Moves, state: State, pending: NDArray[np.int64], order: NDArray[np.int64] | None = None
    ) -> Steps[None]:
        return self._rounds.run(moves, state, pending, order)
