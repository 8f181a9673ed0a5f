"""Plans: generators that say which units to run, and decide from their results.

A plan is a pure function of its input and of its units' results, and is cheap: all real work is in units. So it needs
no checkpoint. After a restart it runs again from the top, and finished units answer from the store.

A plan yields a `Demand`, and is resumed with the results of all finished units once at least one needed unit has
finished. Write plans with `run`, `run_all` and `together`, which hide the order in which units finish.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from rami_engine.work.unit import Result, Steps, Unit, Workspace

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Note:
    """A line for the job's log."""

    message: str
    warning: bool = False
    stage: str = ""
    """Names the stage that begins here, if one does."""
    units: int = 0
    """How many units that stage expects, if it knows."""


@dataclass(frozen=True)
class Demand:
    """All that a plan wants at this moment. A unit that an earlier demand named and this one omits is dropped."""

    needed: Sequence[Unit[Any]]
    speculative: Sequence[Unit[Any]] = ()
    """Likely to be needed next. For idle workers only."""


Plan = Generator[Demand | Note, Mapping[str, Any], Outcome]
"""A `Note` is answered at once, with the finished results too."""


def run(unit: Unit[Result], *, speculative: Sequence[Unit[Any]] = ()) -> Plan[Result]:
    results = yield from run_all([unit], speculative=speculative)
    return results[0]


def run_all(units: Sequence[Unit[Result]], *, speculative: Sequence[Unit[Any]] = ()) -> Plan[list[Result]]:
    waiting = list(units)
    finished: Mapping[str, Any] = {}
    while waiting:
        finished = yield Demand(waiting, speculative)
        waiting = [unit for unit in waiting if unit.key not in finished]
    return [finished[unit.key] for unit in units]


def together(plans: Sequence[Plan[Outcome]]) -> Plan[list[Outcome]]:
    """Run plans side by side. Their notes come afterwards, in plan order, so that a replay gives the same log."""
    outcomes: dict[int, Outcome] = {}
    notes: list[list[Note]] = [[] for _ in plans]
    demands: dict[int, Demand] = {}
    finished: Any = None

    def resume(index: int) -> None:
        try:
            message = plans[index].send(finished if index in demands else None)  # type: ignore[arg-type]
            while isinstance(message, Note):
                notes[index].append(message)
                message = plans[index].send(finished or {})
            demands[index] = message
        except StopIteration as end:
            demands.pop(index, None)
            outcomes[index] = end.value

    for index in range(len(plans)):
        resume(index)
    while demands:
        finished = yield Demand(
            [unit for demand in demands.values() for unit in demand.needed],
            [unit for demand in demands.values() for unit in demand.speculative],
        )
        for index, demand in list(demands.items()):
            if any(unit.key in finished for unit in demand.needed):
                resume(index)
    yield from (note for group in notes for note in group)
    return [outcomes[index] for index in range(len(plans))]


def finish(steps: Steps[Result]) -> Result:
    """Run a unit's generator to its end, on this thread."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def execute(plan: Plan[Outcome], workspace: Workspace, *, on_note: Callable[[Note], None] | None = None) -> Outcome:
    """Run a plan on this thread, with no checkpoints: for scripts and tests."""
    finished: dict[str, Any] = {}
    try:
        message = next(plan)
        while True:
            if isinstance(message, Demand):
                for unit in message.needed:
                    if unit.key not in finished:
                        finished[unit.key] = finish(unit.run(workspace, {}))
            elif on_note:
                on_note(message)
            message = plan.send(finished)
    except StopIteration as end:
        return end.value
