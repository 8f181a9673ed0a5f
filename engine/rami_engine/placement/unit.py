"""What the two back ends' placements share: the result, and the tree that stays resident."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.models.model import Model
from rami_engine.placement.given import GivenTree, Overlay
from rami_engine.placement.partials import Array
from rami_engine.placement.tuning import PlacementTuning
from rami_engine.plain import plain
from rami_engine.trees.convert import to_topology
from rami_engine.trees.polytomies import no_length
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False)
class Places:
    """One query's places on the given tree, the best first. Each array is [place]."""

    links: NDArray[np.int64]
    log_likelihoods: NDArray[np.float64]
    weights: NDArray[np.float64]
    """The likelihood's share of the sum over all the places that were scored."""
    shares: NDArray[np.float64]
    """How far along the branch, from the link's node, from 0 to 1."""
    pendants: NDArray[np.float64]


@plain
@dataclass(frozen=True, eq=False)
class Placed:
    topology: Topology
    """With the queries as its last taxa."""
    log_likelihood: float
    exact: bool
    models: tuple[Model, ...]
    given: Topology | None
    """The given tree, if its lengths had to be fitted."""
    places: tuple[Places, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Place(Unit[Placed]):
    """A resumed unit keeps the progress of its fit, and places its queries again."""

    fitting: FitTree
    identity: str
    """Two units on one dataset have the same identity only if they have the same `fitting`."""
    refine: bool = False
    tuning: PlacementTuning = PlacementTuning()
    typed: Tree | None = None
    """The given tree as in its file."""
    query_names: tuple[str, ...] = ()

    def run(self, workspace: Workspace, state: State) -> Steps[Placed]:
        key = "placement", self.identity
        fit, tree = workspace.residents.take(key) or (None, None)
        if fit is None:
            fit = yield from self.fitting.run(workspace, state)
        if tree is None or not self._suits(tree):
            del tree
            tree = yield from self._load(workspace, fit)
        else:
            yield Progress("The tree and its partials are in memory.")
        placed = yield from self._place(workspace, fit, tree)
        # Only now, since a unit that is closed halfway leaves the tree changed.
        workspace.residents.put(key, (fit, tree), tree.nbytes)
        return placed

    def _as_written(self, dataset: Dataset, fit: Fit, grown: Topology) -> Topology:
        """What the grown tree's file reads back as, or `grown` itself if that has the same score.

        The file joins the least lengths around a polytomy or a branch of no length into one. Each change that the
        data force onto them then costs more.
        """
        minimum = self.fitting.branches.minimum
        if self.typed is None or fit.topology.lengths.min() > 2 * minimum:
            return grown
        given, names = GivenTree(self.typed, dataset.names, minimum), dataset.names + self.query_names
        if self.refine:
            given, _ = given.after_refining(grown, no_length(dataset.sites, minimum))
        return to_topology(Overlay(given, grown).grown(names), names, minimum=minimum, keep_polytomies=True)

    def _best(self, links: NDArray[np.int64], scores: Array, shares: Array, pendants: Array) -> Places:
        weights = np.exp(scores - scores.max())
        weights /= weights.sum()
        order = np.lexsort((links, -scores))[: self.tuning.most_places]
        order = order[: max(np.count_nonzero(weights[order] >= self.tuning.least_weight), 1)]
        return Places(links[order], scores[order], weights[order], shares[order], pendants[order])

    def _suits(self, tree: Any) -> bool:
        return True

    @abstractmethod
    def _load(self, workspace: Workspace, fit: Fit) -> Steps[Any]: ...

    @abstractmethod
    def _place(self, workspace: Workspace, fit: Fit, tree: Any) -> Steps[Placed]: ...
