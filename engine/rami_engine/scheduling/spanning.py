"""When a unit's likelihood is spread over several ranks, and over how many. Only rank 0 leads such a team."""

import os
from collections.abc import Sequence

from rami_engine.errors import InputError
from rami_engine.scheduling.run import Place, Task

_CHOICES = ("auto", "always", "off")
_IMBALANCE = 1.1
"""Chunks are whole, so one rank holds somewhat more than its share."""
_THREADS_FOR_ONE = 3
"""A batch costs a message there and back, so a thread of such a team needs this many times the usual work."""


def team_policy() -> str:
    if (choice := os.environ.get("RAMI_MPI_TEAMS", "auto")) not in _CHOICES:
        raise InputError(f"RAMI_MPI_TEAMS is {choice!r}. Give {', '.join(_CHOICES)}.")
    return choice


def weigh(task: Task, places: Sequence[Place], choice: str) -> None:
    """Set the fewest ranks that can hold the task, with what each must then have, and the most that pay."""
    dataset, here = task.run.job.dataset, places[0]
    task.least_ranks, task.useful_threads = 1, task.unit.useful_threads(dataset)
    if len(places) == 1 or choice == "off" or not (divisible := task.need.divisible):
        return
    threads = min(here.threads, task.run.job.threads or here.threads)
    # Gaps cost no work, and so pay for no message.
    paying = int(task.useful_threads * dataset.known_share) // (_THREADS_FOR_ONE * threads)
    task.most_ranks = len(places) if choice == "always" else max(1, min(len(places), paying))
    task.spans_always = choice == "always" or task.least_memory > max(place.memory for place in places)
    if task.least_memory > max(place.memory for place in places):
        budget, rest = min(place.memory for place in places), task.least_memory - divisible
        for ranks in range(2, len(places) + 1):
            task.least_ranks, task.least_memory = ranks, rest + int(_IMBALANCE * divisible / ranks)
            if task.least_memory <= budget:
                break
        task.most_ranks = max(task.most_ranks, task.least_ranks)


def idle_partners(task: Task, places: Sequence[Place], count: int) -> list[Place]:
    """Up to this many other ranks that have nothing to do, and room for their part."""
    idle = (place for place in places[1:] if not (place.running or place.lent) and place.memory >= task.least_memory)
    return [place for _, place in zip(range(count), idle, strict=False)]
