"""A job in progress: what its plan wants, what has finished, and what is not yet in a checkpoint.

Nothing here locks. `Run.advance` belongs to the one thread that is driving the plan, and needs no lock; all else is
called under the scheduler's.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rami_engine.plain import decode, encode
from rami_engine.scheduling.job import Checkpoint, Job
from rami_engine.work.memory import Memory
from rami_engine.work.stages import Stage
from rami_engine.work.strands import Returned, Revision, Strands, Wish
from rami_engine.work.team import Team
from rami_engine.work.unit import State, Steps, Unit

STORED_BYTES_PER_SECOND = 20 << 20
"""A unit adds to the checkpoints at no more than about this rate."""
_ALWAYS_STORED_BYTES = 4 << 20
_unshared = itertools.count()


@dataclass(eq=False)
class Place:
    """A rank, as the queue sees it."""

    threads: int
    memory: int
    reserved: int = 0
    running: set["Task"] = field(default_factory=set)
    """On another rank, this includes the tasks that it holds in reserve."""
    lent: bool = False
    """It holds chunks for a unit of rank 0."""

    @property
    def has_free_thread(self) -> bool:
        return len(self.running) < self.threads and not self.lent


@dataclass(eq=False, slots=True)
class Task:
    """A unit that its plan wants."""

    run: "Run"
    unit: Unit[Any]
    needed: bool
    lateness: int
    stage: Stage
    need: Memory
    least_memory: int
    snapshot: bytes | None
    """The state to start from."""
    dropped: bool = False
    error: Exception | None = None
    """Of a speculative unit, it counts only once the unit is needed."""
    place: Place | None = None
    """Where it is running."""
    started: float = 0.0
    home: Place | None = None
    """Where it holds `memory`: while it runs, and while it waits with its generator open."""
    memory: int = 0
    steps: Steps[Any] | None = None
    state: State = field(default_factory=dict)
    team: Team | None = None
    helpers: int = 0
    useful_helpers: int = 0
    least_ranks: int = 0
    """0 until the queue has weighed it. With more than 1, `least_memory` is that of each."""
    most_ranks: int = 1
    spans_always: bool = False
    """Even those of its likelihoods that are quicker on one rank."""
    useful_threads: int = 1
    partners: tuple[Place, ...] = ()
    dismiss: Callable[[], None] | None = None
    """Tells the partners that the unit has closed."""
    ticket: int | None = None
    """Of its entry among the waiting tasks, while it waits."""


def is_worth_storing(size: int, seconds: float) -> bool:
    """A result that is quicker to compute again than to write and read is not: after a restart its unit runs again."""
    return size <= _ALWAYS_STORED_BYTES + STORED_BYTES_PER_SECOND * seconds


@dataclass
class Changes:
    """A checkpoint whose results are not yet encoded. Most jobs end before they would have to be."""

    results: dict[str, Any] = field(default_factory=dict)
    states: dict[str, bytes] = field(default_factory=dict)
    dropped: set[str] = field(default_factory=set)

    def encode(self) -> Checkpoint:
        return Checkpoint({key: encode(result) for key, result in self.results.items()}, self.states, self.dropped)


class Run:
    def __init__(self, job: Job, origin: float) -> None:
        self.job, self.origin = job, origin
        self.group = job.dataset_key or f"unshared/{next(_unshared)}"
        """Names the job's dataset and residents."""
        self.tasks: dict[str, Task] = {}
        self.changes = Changes()
        self.ended = False
        self.driving = False
        self._stale = True
        self._strands = Strands(job.plan, job.listener, job.results, decode)
        self._states = dict(job.states)
        self._arrivals: dict[str, Any] = {}
        self._taken: dict[str, Any] = {}
        self._waiting: list[tuple[bool, int, bool, int, int, Task]] = []
        """A heap. An entry whose task has another ticket by now is passed over."""
        self._counts = {True: 0, False: 0}
        self._tickets = itertools.count()
        self._threads: dict[Place, int] = {}
        self._served, self._served_at, self._busy = origin, 0.0, 0

    # The plan

    @property
    def wants_driving(self) -> bool:
        return self._stale and not self.driving

    def begin_driving(self) -> None:
        self.driving, self._stale = True, False
        self._taken, self._arrivals = self._arrivals, {}

    def advance(self) -> Revision | Returned:
        """Resume the plan until it has to wait for a unit."""
        taken, self._taken = self._taken, {}
        return self._strands.advance(taken)

    def end_driving(self, revision: Revision) -> list[Task]:
        """Make the tasks match the plan's wants. Returns those that were dropped."""
        self.driving = False
        self.changes.results |= revision.sealed
        for key in revision.forgotten:
            self._forget(key)
        for key, wish in revision.wishes.items():
            if key in self._arrivals:
                self._stale |= wish.needed
            else:
                self._want(key, wish)
        dropped = [self.tasks.pop(key) for key in revision.unwanted if key in self.tasks]
        for task in dropped:
            self._leave(task)
            task.dropped = True
            task.stage.advance(task.unit.key, None)
            if task.snapshot is not None:
                self._forget(task.unit.key)
        return dropped

    def _want(self, key: str, wish: Wish) -> None:
        if task := self.tasks.get(key):
            self._leave(task)
            task.unit, task.needed, task.lateness, task.stage = wish
        else:
            need = wish.unit.memory(self.job.dataset)
            task = self.tasks[key] = Task(self, *wish, need, need.least, self._states.pop(key, None))
        if task.needed and task.error is not None:
            raise task.error
        if not (task.place or task.error):
            self.push(task)

    def _forget(self, key: str) -> None:
        self.changes.results.pop(key, None)
        self.changes.states.pop(key, None)
        self.changes.dropped.add(key)

    # The tasks

    def waiting(self, *, needed: bool | None = None) -> int:
        """How many needed, or speculative, tasks wait; by default, how many of both."""
        return sum(self._counts.values()) if needed is None else self._counts[needed]

    def peek(self) -> Task | None:
        waiting = self._waiting
        while waiting and waiting[0][-1].ticket != waiting[0][-2]:
            heapq.heappop(waiting)
        return waiting[0][-1] if waiting else None

    def pop(self) -> None:
        """Take the task that `peek` has just given."""
        self._leave(heapq.heappop(self._waiting)[-1])

    def push(self, task: Task) -> None:
        task.ticket = next(self._tickets)
        self._counts[task.needed] += 1
        # One that is under way goes first, so that few hold memory at a time.
        entry = not task.needed, task.lateness, task.steps is None, task.unit.priority, task.ticket, task
        heapq.heappush(self._waiting, entry)

    def _leave(self, task: Task) -> None:
        if task.ticket is not None:
            task.ticket = None
            self._counts[task.needed] -= 1

    def save(self, task: Task, state: bytes) -> None:
        if not task.dropped and state != task.snapshot:
            task.snapshot = self.changes.states[task.unit.key] = state
            self.changes.dropped.discard(task.unit.key)

    def complete(self, task: Task, result: Any, *, stored: bool = True) -> None:
        key = task.unit.key
        del self.tasks[key]
        self._arrivals[key] = result
        if stored:
            self.changes.results[key] = result
            self.changes.states.pop(key, None)
        self._stale |= task.needed

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        return changes

    # Its share of the threads

    def served(self, now: float) -> float:
        """Thread-seconds so far, from the origin that the queue gave it."""
        return self._served + self._busy * (now - self._served_at)

    def catch_up(self, served: float, now: float) -> None:
        self._served += max(0.0, served - self.served(now))

    def count_threads(self, place: Place, change: int, now: float) -> None:
        self._served, self._served_at = self.served(now), now
        self._busy += change
        self._threads[place] = self._threads.get(place, 0) + change

    def threads_at(self, place: Place) -> int:
        return self._threads.get(place, 0)

    def may_grow(self, place: Place) -> bool:
        ceiling = self.job.threads
        return ceiling is None or ceiling >= place.threads or self.threads_at(place) < ceiling
