"""The seam between the search strategies and a back end.

A working tree is one tree with its models. It scores and applies moves, smooths and evaluates; it decides nothing about
the order of these steps. Every method with a `state` resumes from it to the same bits.
"""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import State, Steps


@plain
@dataclass(frozen=True, kw_only=True)
class Moves:
    """What a round tries. The fields are those of `Sweep`; a radius of 0 means NNI."""

    name: str
    radius: int = 0
    nearest: int = 1
    cutoff: float = math.inf
    thorough: bool = False
    shortlist: int = 1
    refit_margin: float = math.inf
    trial_margin: float = 0.0
    smoothing: int = 0
    reach: int = 0
    tolerance: float = 0.02
    proposals: int = 0
    """If not 0, a back end may score only this many regrafts of a subtree, at any distance, that parsimony proposes.
    Their ways pin as many messages as that radius would, so `radius` must not be less."""
    slack: float = 0.0
    hill: float = 0.0
    """As in `Scan`."""
    least_gain: float = 0.005
    """Raised to what rounding can give, if that is more."""

    def scaled(self, signal: float) -> "Moves":
        return replace(self, cutoff=self.cutoff * signal, refit_margin=self.refit_margin * signal)


@dataclass(frozen=True, kw_only=True)
class Anywhere(Moves):
    """For the sparse back end: regrafts at any distance, to the branches that its index of sites names."""

    seed: int = 0
    """Chooses among the moves that are made on trial."""


class WorkingTree(Protocol):
    @property
    def dataset(self) -> Dataset: ...

    def shared(self) -> AbstractContextManager[None]:
        """Let the workspace's team help."""

    def keep_in(self, state: State) -> None:
        """Take the tree and the parameters from a unit's state, if it has them, and keep them current there."""

    def topology(self) -> Topology: ...

    def models(self) -> tuple[Model, ...]: ...

    def set_tree(self, topology: Topology) -> None: ...

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        """In the order of `Dataset.weights`. Each partition's must keep their sum."""

    def evaluate(self) -> float: ...

    def pattern_log_likelihoods(self) -> NDArray[np.float64]: ...

    def smooth(self, state: State, *, epsilon: float, passes: int) -> Steps[float]:
        """Fit the branches one by one, until a pass gains less than `epsilon`. Returns the last pass's gain."""

    def optimise(self, state: State, *, epsilon: float, models: bool) -> Steps[None]:
        """Fit the branches, and with `models` the free parameters too."""

    def sweep(
        self, moves: Moves, state: State, pending: NDArray[np.int64], order: NDArray[np.int64] | None = None
    ) -> Steps[None]:
        """Score the moves of each pending link, in `order` or on a walk around the tree, and apply those that gain.

        A link is pending until it is tried, and again when the tree changes near it. `state` is left with `moves`;
        with `improving`, the number of topologies that scored above the tree that the sweep began with; with `losses`
        and `losing`, the sum and the number of the regrafts' losses; and with `misses`, each link's best
        log-likelihood of a move that was not made.
        """
