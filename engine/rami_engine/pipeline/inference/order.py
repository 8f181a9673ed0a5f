"""Puts stages one after another, or side by side. The result is the same in whatever order their units finish."""

from collections.abc import Callable

from rami_engine.pipeline.inference.state import Inference
from rami_engine.work.plan import Plan, together

Stage = Callable[[Inference], Plan[None]]


def in_turn(*stages: Stage) -> Stage:
    def plan(found: Inference) -> Plan[None]:
        for stage in stages:
            yield from stage(found)

    return plan


def side_by_side(*stages: Stage) -> Stage:
    """No stage may read what another of them finds. Later ones get the workers that earlier ones leave idle."""

    def plan(found: Inference) -> Plan[None]:
        before = len(found.sources)
        yield from together([stage(found) for stage in stages], in_order=True)
        cited = list(found.sources)
        found.sources = dict.fromkeys(cited[:before] + sorted(cited[before:], key=lambda source: source.reference))

    return plan
