"""Predicts a job's time on many threads and ranks: the real plan and queue, with measured units on a virtual clock.

Rank 0's own work (the plan, the queue, encoding and decoding) is timed as it happens, and delays every later start.
Idle threads and ranks join teams. Threads do not compete for memory bandwidth, and a unit can stop at any moment at no
cost.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from benchmarks._recording import Cost, Recording
from rami_engine.plain import decode, encode
from rami_engine.scheduling.job import Job, Listener
from rami_engine.scheduling.queue import Queue
from rami_engine.scheduling.run import Place, Task
from rami_engine.work.plan import Plan
from rami_engine.work.strands import Returned


@dataclass(frozen=True)
class Cluster:
    ranks: int = 1
    threads: int = 1
    """On each rank."""
    latency: float = 0.0
    """From one unit's end to the next one's start on a rank other than 0, unless it holds that one in reserve."""
    bandwidth: float = math.inf
    """Rank 0's, in bytes a second."""
    lock_share: float = 0.0
    """Of a unit's time, that which holds Python's lock. The units of one rank cannot add up to more than all of it."""


@dataclass(frozen=True)
class Forecast:
    workers: int
    units: int
    work: float
    """The seconds of the units that the plan needed, in sum."""
    seconds: float
    coordination: float
    """The seconds that rank 0 spent on the plan, the queue and the network."""

    @property
    def efficiency(self) -> float:
        return self.work / (self.workers * self.seconds)


@dataclass(slots=True)
class _Running:
    cost: Cost
    begins: float
    left: float
    """In seconds on one thread."""
    rate: float = 1.0


class _Replay(Listener):
    def __init__(self, plan: Plan[Any], recording: Recording, cluster: Cluster) -> None:
        self._recording, self._cluster = recording, cluster
        self._places = [Place(cluster.threads, recording.workspace.memory) for _ in range(cluster.ranks)]
        self._queue = Queue(self._places, spanning="auto")
        self._run = self._queue.add(Job(id=0, plan=plan, listener=self, dataset=recording.workspace.dataset))
        self._running: dict[Task, _Running] = {}
        self._left: dict[str, float] = {}
        """Of interrupted units."""
        self._changed: set[Place] = set()
        self._needed: list[float] = []
        self._now = self._free_at = self._coordination = 0.0

    def unit_finished(self, key: str, restored: bool) -> None:
        self._needed.append(self._recording.units[key].seconds)

    def forecast(self) -> Forecast:
        while self._drive():
            self._start_tasks()
            while self._changed:
                self._form_teams(self._changed.pop())
            self._run_to_next_end()
        seconds = max(self._now, self._free_at)
        return Forecast(self._queue.threads, len(self._needed), sum(self._needed), seconds, self._coordination)

    @contextmanager
    def _on_rank_0(self, sent: int = 0) -> Iterator[None]:
        began = self._recording.clock()
        yield
        seconds = self._recording.clock() - began + sent / self._cluster.bandwidth
        self._free_at, self._coordination = max(self._free_at, self._now) + seconds, self._coordination + seconds

    def _drive(self) -> bool:
        while self._run.wants_driving:
            with self._on_rank_0():
                self._run.begin_driving()
                message = self._run.advance()
                if not isinstance(message, Returned):
                    self._queue.apply(self._run, message, self._now)
            if isinstance(message, Returned):
                return False
            if message.wishes or message.unwanted:
                self._changed.update(self._places)
                for task in [task for task in self._running if task.dropped]:
                    self._interrupt(task)
        return True

    def _interrupt(self, task: Task) -> None:
        self._left[task.unit.key] = self._stop(task).left
        self._queue.give_back(task, self._now)

    def _stop(self, task: Task) -> _Running:
        assert task.place is not None
        self._changed.add(task.place)
        return self._running.pop(task)

    def _start_tasks(self) -> None:
        self._fill(needed=True)
        while (first := self._run.peek()) and first.needed:
            last = max(self._running, key=lambda task: (not task.needed, task.lateness))
            last = next((task for task in self._running if task.partners and self._returns_ranks(task)), last)
            if last.needed and last.lateness <= first.lateness and not (last.partners and self._returns_ranks(last)):
                break
            self._interrupt(last)
            self._fill(needed=True)
        self._fill(needed=False)

    def _returns_ranks(self, task: Task) -> bool:
        return self._queue.should_give_way(task, self._now, math.inf, thread_is_free=True)

    def _fill(self, *, needed: bool) -> None:
        """Rank 0's threads come first, and the other ranks take one unit each in turn."""
        here = self._places[0]
        helpers = 0 if needed else sum(task.useful_threads - 1 for task in here.running if task.needed)
        while len(here.running) + helpers < here.threads and self._start(here, needed):
            pass
        others = sorted(self._places[1:], key=lambda place: len(place.running)) if self._run.waiting() else []
        while others := [place for place in others if place.has_free_thread and self._start(place, needed)]:
            pass
        while len(here.running) + helpers < here.threads and self._start(here, needed):
            pass

    def _start(self, place: Place, needed: bool) -> bool:
        if not self._run.waiting(needed=needed):
            return False
        remote, sent = place is not self._places[0], 0
        delay = self._cluster.latency if remote and not (needed and self._queue.has_plenty()) else 0.0
        with self._on_rank_0():
            if (task := self._queue.claim(place, self._now, needed=needed)) and remote:
                sent = len(encode(task.unit))
        if task is None:
            return False
        cost = self._recording.cost(task.unit)
        with self._on_rank_0(sent):
            self._changed.add(place)
        self._running[task] = _Running(cost, self._free_at + delay, self._left.pop(task.unit.key, cost.seconds))
        return True

    def _form_teams(self, place: Place) -> None:
        sizes = dict.fromkeys(place.running, 1)
        teams = [task for task in sizes if self._running[task].cost.shared]
        teams = [task for task in teams if task.needed or place is not self._places[0]]
        teams.sort(key=lambda task: task.unit.key)
        for _ in range(place.threads - len(sizes)):
            if teams := [task for task in teams if sizes[task] < task.useful_threads]:
                sizes[min(teams, key=sizes.__getitem__)] += 1
        for task, size in sizes.items():
            running = self._running[task]
            seconds = running.cost.seconds_with(size, 1 + len(task.partners))
            running.rate = running.cost.seconds / seconds if seconds else 1.0
        if (locked := self._cluster.lock_share * sum(self._running[task].rate for task in sizes)) > 1:
            for task in sizes:
                self._running[task].rate /= locked

    def _run_to_next_end(self) -> None:
        ends = {task: max(self._now, each.begins) + each.left / each.rate for task, each in self._running.items()}
        end = min(ends.values())
        for each in self._running.values():
            each.left -= each.rate * max(0.0, end - max(self._now, each.begins))
        self._now = end
        for task in (task for task, own in ends.items() if own <= end):
            remote, result = task.place is not self._places[0], self._stop(task).cost.result
            value = decode(result)
            with self._on_rank_0(len(result) * remote):
                self._queue.complete(task, decode(result) if remote else value, end)


def replay(plan: Plan[Any], recording: Recording, cluster: Cluster) -> Forecast:
    return _Replay(plan, recording, cluster).forecast()
