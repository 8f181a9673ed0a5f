"""What a user asks of the tree search, and what one search gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.likelihood.memory import pinned_by_regrafts
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.search.tuning import RegionTuning, SearchTuning
from rami_engine.sources import Source
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree

OWN_STRATEGIES = ("fast", "auto", "thorough")
"""The others are published."""
LONGEST_RADIUS = 30
"""Of a published strategy."""


@plain
@dataclass(frozen=True, eq=False)
class Start:
    kind: str
    """As `Searched.start`."""
    topology: Topology | None = None
    """If it exists already."""
    taxa: NDArray[np.int64] | None = None
    """The numbers of its taxa, for a back end that adds the others itself."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SearchOptions:
    """None leaves a choice to the strategy."""

    strategy: str = "auto"
    stop_rule: str | None = None
    parsimony_starts: int | None = None
    random_starts: int | None = None
    user_starts: tuple[Start, ...] = ()
    spr_radius: int | None = None
    constraint: Tree | None = None
    branches: BranchOptions = BranchOptions()
    seed: int = 1
    epsilon: float | None = None
    """The gain below which a series of rounds ends, when no stopping rule sets it."""
    keep_visited: bool = False
    """Without effect. Like `Searched.visited`, it is in databases of release 0.1."""
    tuning: SearchTuning = SearchTuning()
    regions: RegionTuning = RegionTuning()

    @property
    def pinned_messages(self) -> int:
        """No round of the strategy pins more."""
        radius = max(self.spr_radius or 0, self.tuning.far.radius if self.strategy == "fast" else LONGEST_RADIUS)
        return pinned_by_regrafts(radius, thorough=self.strategy not in OWN_STRATEGIES)

    def starts(self, usual: tuple[int, int], built: str = "parsimony") -> list[Start]:
        """The user's, or else the `usual` numbers of `built` and of random trees."""
        counts = self.parsimony_starts or 0, self.random_starts or 0
        counts = counts if sum(counts) or self.user_starts else usual
        return [*self.user_starts, *[Start(built)] * counts[0], *[Start("random")] * counts[1]]


@plain
@dataclass(frozen=True, eq=False)
class Searched:
    start: str
    """`parsimony`, `placement`, `random`, `user`, or `best` for a search that went on from the best tree so far."""
    start_topology: Topology
    fit: Fit
    """With each pattern's log-likelihood, unless its score is to first order."""
    visited: tuple[Topology, ...] = ()
    key: str = ""
    """The unit's."""
    sources: tuple[Source, ...] = ()
    """Of the methods that it used."""
