"""Decides which unit runs next, where, and with how much memory. It has no threads and no clock of its own.

Threads go to the job that has had the least of them, in thread-seconds. A new job starts just below the level that the
competing jobs have reached, so it neither waits for an old job nor starves it. Jobs below that level go in the order of
their arrival, so small ones finish one by one. Within a job, priority decides. Speculative units of any job run only
when no needed unit can.
"""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

from rami_engine.errors import LimitError
from rami_engine.scheduling.job import Job
from rami_engine.scheduling.resources import describe_bytes
from rami_engine.scheduling.run import Place, Run, Task, is_worth_storing
from rami_engine.scheduling.spanning import idle_partners, team_policy, weigh
from rami_engine.work.strands import Revision

HEAD_START = 0.25
"""The thread-seconds by which a new job leads, so that a small one is done at once."""
_MOST_CREDIT = 10.0
"""A job that could not use its share saves up no more than this many thread-seconds."""
_TEAM_TURN = 5.0
"""The least time for which a unit keeps ranks that others have come to need. To give them up costs its partials."""
_PLENTY = 4
"""Units for each thread."""


class Queue:
    def __init__(self, places: list[Place], *, spanning: str | None = None) -> None:
        """`spanning` says when teams span ranks, in place of `RAMI_MPI_TEAMS`."""
        self.places = places
        self.threads = sum(place.threads for place in places)
        self.budget = max(place.memory for place in places)
        self.runs: dict[Hashable, Run] = {}
        self._policy = spanning or (team_policy() if len(places) > 1 else "off")
        self.drops = 0
        """How many tasks have been dropped while they ran."""
        self._parked: dict[Task, None] = {}
        """Tasks that wait with their generators open, oldest first."""
        self._level = 0.0
        """How far the jobs that compete for threads have been served."""

    def add(self, job: Job) -> Run:
        if job.id in self.runs:
            raise ValueError(f"job {job.id} is already scheduled")
        run = self.runs[job.id] = Run(job, self._level - HEAD_START)
        return run

    def remove(self, run: Run, now: float) -> None:
        # What it used of its head start counts too, or a stream of small jobs would hold the level still.
        self._level += min(HEAD_START, run.served(now) - run.origin) / len(self.runs)
        del self.runs[run.job.id]
        run.ended = True
        for task in run.tasks.values():
            task.dropped = True
            self.drops += task.place is not None
            if task in self._parked:
                self._close(task)

    def next_to_drive(self) -> Run | None:
        return next((run for run in self.runs.values() if run.wants_driving), None)

    def apply(self, run: Run, revision: Revision, now: float) -> None:
        """Take a change in a plan's wants. Raises if a needed unit has failed, or fits nowhere."""
        for task in run.end_driving(revision):
            self.drops += task.place is not None
            if task in self._parked:
                self._close(task)
        tasks = [run.tasks[key] for key in revision.wishes if key in run.tasks]
        for task in tasks:
            if not task.least_ranks:
                weigh(task, self.places, self._policy)
        least = max((task.least_memory for task in tasks if task.needed), default=0)
        if any(task.needed and task.least_ranks > 1 and not self._has_room(task) for task in tasks):
            raise LimitError(
                f"This job needs at least {describe_bytes(least)} of memory on each of its {len(self.places)} ranks. "
                "Give Rami more ranks or more memory, or use a smaller alignment or a simpler model."
            )
        if least > self.budget:
            raise LimitError(
                f"This job needs at least {describe_bytes(least)} of memory, and the budget is "
                f"{describe_bytes(self.budget)}. Give Rami more memory, or use a smaller alignment or a simpler model."
            )
        run.catch_up(self._level - _MOST_CREDIT, now)

    def _has_room(self, task: Task) -> bool:
        return all(place.memory >= task.least_memory for place in self.places)

    def waiting(self, *, needed: bool) -> int:
        """The number of needed, or speculative, tasks that are next in their jobs."""
        return sum(run.waiting(needed=needed) for run in self.runs.values() if needed or not run.waiting(needed=True))

    def has_plenty(self) -> bool:
        """Whether every job that waits has so many needed units that none loses by one waiting on a busy rank."""
        return not any(0 < run.waiting(needed=True) <= _PLENTY * self.threads for run in self.runs.values())

    def _candidates(self, place: Place, needed: bool, now: float) -> Iterator[tuple[float, Task]]:
        """Each job's next task, the most deserving first, and how far the job has been served."""
        ahead = []
        for run in self.runs.values():
            task = run.peek()
            if task and task.needed is needed and run.may_grow(place) and task.least_memory <= place.memory:
                if (served := run.served(now)) <= self._level:
                    yield served, task
                else:
                    ahead.append((served, task))
        yield from sorted(ahead, key=lambda candidate: candidate[0])

    def claim(self, place: Place, now: float, *, needed: bool) -> Task | None:
        """Start the most deserving needed, or speculative, task that fits."""
        for served, task in self._candidates(place, needed, now) if not place.lent else ():
            partners = self._partners(task, place) if task.most_ranks > 1 and task.home is not place else []
            if partners is None or self._is_better_elsewhere(task, place):
                continue
            if task.home is place or self._reserve(task, place):
                task.run.pop()
                for partner in partners:
                    partner.lent, task.memory = True, min(task.memory, partner.memory)
                    task.run.count_threads(partner, 1, now)
                task.partners = tuple(partners)
                self._parked.pop(task, None)
                task.place, task.started = place, now
                place.running.add(task)
                task.run.count_threads(place, 1, now)
                self._level = max(self._level, served) if needed else self._level
                return task
            if needed and not task.run.threads_at(place):
                # Others would take each byte as it came free, and this job would never start.
                return None
        return None

    def _partners(self, task: Task, place: Place) -> list[Place] | None:
        """The ranks that are to hold chunks of the task. None if it must not start at this place now."""
        here, alone = self.places[0], task.needed and sum(run.waiting() for run in self.runs.values()) == 1
        if task.least_ranks > 1 and not task.needed:
            return None
        if place is not here:
            return None if task.least_ranks > 1 or (alone and not here.running) else []
        partners = idle_partners(task, self.places, (task.most_ranks if alone else task.least_ranks) - 1)
        return partners if len(partners) + 1 >= task.least_ranks else None

    def _is_better_elsewhere(self, task: Task, place: Place) -> bool:
        """Rank 0's threads hear of a unit first, but one that can use a team should have an idle rank to itself."""
        if place is not self.places[0] or task.useful_threads == 1 or task.least_ranks > 1 or task.home is place:
            return False
        return task.needed and bool(place.running) and bool(idle_partners(task, self.places, 1))

    def _reserve(self, task: Task, place: Place) -> bool:
        idle = [parked for parked in self._parked if parked.home is place and (task.needed or not parked.needed)]
        if task.least_memory > place.memory - place.reserved + sum(parked.memory for parked in idle):
            return False
        while task.least_memory > place.memory - place.reserved:
            self._close(idle.pop(0))
        if task in self._parked:
            self._close(task)
        # Another rank shares out its own memory, and only has to be able to hold all that it is given.
        task.home, task.memory = place, self._share(task) if place is self.places[0] else task.least_memory
        place.reserved += task.memory
        return True

    def _share(self, task: Task) -> int:
        """What is free is split among the units that can start now. An eighth is left for jobs that come later."""
        here = self.places[0]
        free, threads = here.memory * 7 // 8 - here.reserved, max(1, here.threads - len(here.running))
        if task.need.most * threads <= free:
            return task.need.most
        waiting = sum(min(run.waiting(), run.job.threads or threads) for run in self.runs.values())
        return max(task.least_memory, min(task.need.most, free // max(1, min(threads, waiting))))

    def should_give_way(self, task: Task, now: float, margin: float, *, thread_is_free: bool) -> bool:
        """Whether a running task keeps a thread or memory from one that deserves it more, by `margin` seconds."""
        place = task.place
        assert place is not None
        if len(task.partners) >= task.least_ranks and now - task.started > _TEAM_TURN and self.waiting(needed=True):
            return True
        served, own = task.run.served(now), task.run.peek()
        if task.needed and own and own.needed and own.lateness < task.lateness:
            return not (thread_is_free and task.run.may_grow(place))
        if task.needed:
            if served <= self._level:
                return False
            least_served, _ = next(self._candidates(place, True, now), (served, task))
            self._level = max(self._level, min(served, least_served))
        elif not task.run.may_grow(place) and own and own.needed:
            return True
        for rival_served, rival in self._candidates(place, True, now):
            lacks_memory = rival.home is not place and rival.least_memory > place.memory - place.reserved
            if thread_is_free and not lacks_memory:
                continue
            # To hand over memory is to compute the partials again, so those turns are longer.
            if not task.needed or served - rival_served > (max(margin, 2.0) if lacks_memory else margin):
                return True
        return False

    def wants_helper(self, place: Place) -> Task | None:
        """The needed task with the smallest team of those that have work to share and room for a thread."""
        open_teams = [
            task
            for task in place.running
            if task.helpers < task.useful_helpers and task.team and task.team.offer is not None
            if task.needed and not task.dropped and task.run.may_grow(place)
        ]
        return min(open_teams, key=lambda task: task.helpers, default=None)

    def give_back(self, task: Task, now: float) -> None:
        """A task stops running before its end. It keeps its memory for as long as its generator is open."""
        self._stop(task, now)
        if task.dropped or task.steps is None or task.partners:
            self._close(task)
        else:
            self._parked[task] = None
        if not task.dropped:
            task.run.push(task)

    def complete(self, task: Task, result: Any, now: float, size: int = 0) -> None:
        """`size` is that of the encoded result."""
        self._stop(task, now)
        self._close(task)
        if not task.dropped:
            task.run.complete(task, result, stored=is_worth_storing(size, now - task.started))

    def fail(self, task: Task, error: Exception, now: float) -> bool:
        """Returns whether the job fails with it."""
        self._stop(task, now)
        self._close(task)
        task.error = error
        return task.needed and not task.dropped

    def _stop(self, task: Task, now: float) -> None:
        assert task.place is not None
        task.place.running.remove(task)
        task.run.count_threads(task.place, -1, now)
        for partner in task.partners:
            task.run.count_threads(partner, -1, now)
        task.place = None

    def _close(self, task: Task) -> None:
        self._parked.pop(task, None)
        if task.home is not None:
            task.home.reserved -= task.memory
        steps = task.steps
        task.home, task.memory, task.steps, task.state, task.team = None, 0, None, {}, None
        if steps is not None:
            # The unit's state is saved or unwanted by now, so a fault in its clean-up changes nothing.
            with contextlib.suppress(Exception):
                steps.close()
        if task.dismiss:
            task.dismiss()
        for partner in task.partners:
            partner.lent = False
        task.partners, task.dismiss = (), None
