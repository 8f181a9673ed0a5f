"""A unit of work: one search, one candidate model, one bootstrap replicate."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.team import Team

Result = TypeVar("Result")
Value = TypeVar("Value")
State = dict[str, Any]


@plain
@dataclass(frozen=True, eq=False)
class Progress:
    """What a unit tells its watchers when it yields. Nothing here may influence a result."""

    message: str = ""
    """A line for the job's log, when something has happened. Most yields have none."""
    log_likelihood: float | None = None
    topology: Topology | None = None
    """The tree so far, over all the dataset's taxa, when it has changed."""
    share: float | None = None
    """How much of this unit's work is done, from 0 to 1. A guess will do."""

    @property
    def is_empty(self) -> bool:
        return not self.message and self.log_likelihood is None and self.topology is None and self.share is None


Steps = Generator[Progress, None, Result]


class Residents:
    """Things that are dear to rebuild and stay in memory with an alignment. This one never evicts."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        """A value that any number of threads read at once. `size` gives its bytes."""
        value = self._values.get(key)
        return self._values.setdefault(key, build()) if value is None else value

    def take(self, key: Hashable) -> Any | None:
        """Remove a value for one thread's exclusive use."""
        return self._values.pop(key, None)

    def put(self, key: Hashable, value: Any, size: int) -> None:
        """Leave a value for a later `take`."""
        self._values[key] = value


@dataclass(eq=False)
class Workspace:
    """What a worker lends to a running unit. Only `dataset` may influence the result."""

    dataset: Dataset
    residents: Residents = field(default_factory=Residents)
    """Belongs to `dataset`, and outlives the job."""
    team: Team = field(default_factory=Team)
    memory: int = 1 << 62
    """The bytes that the unit's likelihoods may use: its grant, less its `Memory.extra`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Unit(ABC, Generic[Result]):
    """Subclasses are `@plain` dataclasses that hold all of the unit's input, so that any rank can run it."""

    key: str
    """Unique within the job. Two units with one key must be the same work."""
    priority: int = 0
    """Among a job's units, lower runs first."""

    @abstractmethod
    def run(self, workspace: Workspace, state: State) -> Steps[Result]:
        """Work, and yield several times a second. The result is plain data.

        `state` is empty at first. The unit keeps plain data in it, such that at every yield a new `run` on a copy of
        `state` leads to the same result, bit for bit. The caller may close the generator at any yield.
        """

    def memory(self, dataset: Dataset) -> Memory:
        return Memory()

    def useful_threads(self, dataset: Dataset) -> int:
        """The size of the largest team that still pays."""
        return 1


def stream_seed(seed: int, *identity: object) -> int:
    """A 63-bit seed that depends on the job's seed and on what it is for, and on nothing else."""
    digest = hashlib.blake2b(repr((int(seed), *map(str, identity))).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def random_stream(seed: int, *identity: object) -> np.random.Generator:
    return np.random.default_rng(stream_seed(seed, *identity))
