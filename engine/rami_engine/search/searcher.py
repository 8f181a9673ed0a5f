"""What the units that search ask of a back end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import Fit
from rami_engine.models.model import Model
from rami_engine.search.distinct import DistinctTaxa
from rami_engine.search.driver import Climber
from rami_engine.search.moves import WorkingTree
from rami_engine.search.options import SearchOptions, Start
from rami_engine.sources import Source
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Workspace


class Searcher(ABC):
    """Subclasses are plain data, and import their kernels late, so that a plan can name a unit without numba."""

    built_start: ClassVar[str]
    """The kind of start tree that it builds from the data."""
    confirms: ClassVar[bool]
    """Whether `auto` repeats the search until the best score has been found twice."""
    sources: ClassVar[tuple[Source, ...]] = ()

    @abstractmethod
    def memory(self, dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> Memory: ...

    @abstractmethod
    def sample_memory(self, dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> Memory: ...

    def useful_threads(self, dataset: Dataset) -> int:
        return 1

    @abstractmethod
    def open(
        self,
        workspace: Workspace,
        distinct: DistinctTaxa,
        start: Start,
        models: Sequence[Model],
        options: SearchOptions,
        state: State,
    ) -> Steps[WorkingTree]:
        """At the start tree, which is over the distinct taxa and is left in `state["start"]`."""

    @abstractmethod
    def climb(self, climber: Climber, patience: int, donors: Sequence[Topology]) -> Steps[None]:
        """Its `fast`, `auto` or `thorough`."""

    @abstractmethod
    def score(self, workspace: Workspace, found: Fit, options: SearchOptions, *, exact: bool) -> Steps[Fit]:
        """With each pattern's exact log-likelihood. Unless `exact`, it may give `found` back if that is too dear."""

    @abstractmethod
    def search_sample(
        self,
        workspace: Workspace,
        counts: NDArray[np.integer],
        models: tuple[Model, ...],
        options: SearchOptions,
        state: State,
    ) -> Steps[Topology]:
        """The tree of a bootstrap sample with these `counts` of the patterns, with its ties broken at random.

        It starts from the sample's own tree: from the best tree, ties would count as support for it.
        """
