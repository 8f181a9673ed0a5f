"""Plans: generators that say which units to run, and decide from their results.

A plan is a pure function of its input and of its units' results, and is cheap: all real work is in units. So it needs
no checkpoint. After a restart it runs again from the top, and finished units answer from the store.

Write plans with `run`, `run_all`, `together` and `sealed`, which hide the order in which units finish.
`strands.Strands` follows a plan, at a cost for each unit that does not grow with their number.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rami_engine.work.messages import Demand, Fork, Note, Outcome, Plan
from rami_engine.work.strands import Returned, Strands, Watcher
from rami_engine.work.unit import Result, Steps, Unit, Workspace

__all__ = ["Demand", "Note", "Outcome", "Plan", "execute", "finish", "prefixed", "run", "run_all", "sealed", "together"]


def run(unit: Unit[Result], *, speculative: Sequence[Unit[Any]] = ()) -> Plan[Result]:
    results = yield from run_all([unit], speculative=speculative)
    return results[0]


def run_all(units: Sequence[Unit[Result]], *, speculative: Sequence[Unit[Any]] = ()) -> Plan[list[Result]]:
    if not units:
        return []
    finished = yield Demand(units, speculative, whole=True)
    return [finished[unit.key] for unit in units]


def together(plans: Sequence[Plan[Any]], *, in_order: bool = False) -> Plan[list[Any]]:
    """Run plans side by side. An error in one ends the job, and the caller cannot catch it.

    Warnings come in plan order, and other notes at once. Watchers see the stage of the first plan that is unfinished.
    With `in_order`, a plan's units wait behind those of the plans before it, whatever their priorities.
    """
    return (yield Fork(plans, in_order=in_order))


def sealed(key: str, plan: Plan[Outcome]) -> Plan[Outcome]:
    """Run a plan, store its outcome under `key`, and forget the results of its units, in memory and on disk.

    After a restart the outcome answers, and the plan is not run: so it must have no effect but its outcome, which is
    plain data. No unit that it names may be named outside it. Use this around units whose results are large.
    """
    (outcome,) = yield Fork([plan], seal=key)
    return outcome


def prefixed(
    plan: Plan[Outcome], prefix: str, wrap: Callable[[Unit[Any]], Unit[Any]] = lambda unit: unit
) -> Plan[Outcome]:
    """Run a plan with a `prefix` before its keys, so that a job can run it several times, and its units wrapped.

    With a prefix, only the warnings among its notes are passed on.
    """

    def wrapped(units: Sequence[Unit[Any]]) -> list[Unit[Any]]:
        return [replace(wrap(unit), key=prefix + unit.key) for unit in units]

    answer: Any = None
    while True:
        try:
            message = plan.send(answer)
        except StopIteration as end:
            return end.value
        if isinstance(message, Demand):
            answer = yield replace(message, needed=wrapped(message.needed), speculative=wrapped(message.speculative))
            if prefix:
                keys = (unit.key for unit in (*message.needed, *message.speculative))
                answer = {key: answer[prefix + key] for key in keys if prefix + key in answer}
        elif isinstance(message, Fork):
            plans = [prefixed(inner, prefix, wrap) for inner in message.plans]
            answer = yield replace(message, plans=plans, seal=message.seal and prefix + message.seal)
        else:
            assert isinstance(message, Note)
            answer = (yield message) if message.warning or not prefix else None


def finish(steps: Steps[Result]) -> Result:
    """Run a unit's generator to its end, on this thread."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def execute(plan: Plan[Outcome], workspace: Workspace, *, on_note: Callable[[Note], None] | None = None) -> Outcome:
    """Run a plan on this thread, with no checkpoints: for scripts and tests."""

    class Notes(Watcher):
        def noted(self, note: Note) -> None:
            if on_note:
                on_note(note)

    strands, results = Strands(plan, Notes()), dict[str, Any]()
    while not isinstance(revision := strands.advance(results), Returned):
        needed = [wish.unit for wish in revision.wishes.values() if wish.needed]
        results = {unit.key: finish(unit.run(workspace, {})) for unit in needed}
    return revision.outcome
