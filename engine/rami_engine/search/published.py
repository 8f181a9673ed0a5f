"""The published strategies: `standard` (Kozlov et al. 2019), `adaptive` and `simplified` (Togkousidis et al.)."""

import math
from dataclasses import replace

from rami_engine import sources
from rami_engine.search.driver import Climber, Outcome
from rami_engine.search.moves import Moves
from rami_engine.search.options import LONGEST_RADIUS
from rami_engine.work.unit import Steps

_EPSILON = 10.0
_FINAL_EPSILON = 0.1
_BEST_TREES = 20
_RADIUS_STEP, _LAST_RING = 5, 25
_FAST = Moves(name="Fast SPR", radius=_RADIUS_STEP)
_SLOW = Moves(name="Slow SPR", radius=_RADIUS_STEP, thorough=True, tolerance=0.05)
_NNI = Moves(name="NNI")


def _epsilon(climber: Climber) -> float:
    return climber.options.epsilon or _EPSILON


def _spr_round(climber: Climber, moves: Moves, last: Outcome | None) -> Steps[Outcome]:
    """A regraft that loses more than the last round's mean ends its direction."""
    moves = replace(moves, cutoff=last.mean_loss if last else math.inf)
    return climber.round(moves, _epsilon(climber), best_trees=_BEST_TREES)


def _prepare(climber: Climber) -> Steps[None]:
    climber.cite(sources.RAXML_NG)
    yield from climber.fit_branches(_EPSILON)
    yield from climber.fit_model(_EPSILON)


def _until_converged(climber: Climber, moves: Moves, last: Outcome | None = None) -> Steps[Outcome]:
    while not (last := (yield from _spr_round(climber, moves, last))).converged:
        pass
    yield from climber.say(f"{moves.name} rounds end: the last gained less than epsilon.")
    return last


def standard(climber: Climber) -> Steps[None]:
    yield from _prepare(climber)
    radius = climber.options.spr_radius or _RADIUS_STEP
    if climber.options.spr_radius is None:
        for farthest in range(_RADIUS_STEP, min(_LAST_RING, climber.dataset.taxa) + 1, _RADIUS_STEP):
            window = replace(_FAST, nearest=farthest - _RADIUS_STEP + 1, radius=farthest)
            if (yield from climber.round(window, _epsilon(climber))).converged:
                break
            radius = farthest
        yield from climber.fit_model(3.0)
    last = yield from _until_converged(climber, replace(_FAST, radius=radius))
    yield from climber.fit_model(1.0)
    farthest = _RADIUS_STEP
    while farthest <= _LAST_RING and farthest - _RADIUS_STEP < climber.dataset.taxa:
        last = yield from _spr_round(
            climber, replace(_SLOW, nearest=farthest - _RADIUS_STEP + 1, radius=farthest), last
        )
        farthest = farthest + _RADIUS_STEP if last.converged else _RADIUS_STEP
    yield from climber.say("The search ends: slow SPR rounds gained less than epsilon at every radius.")
    yield from climber.fit_model(_FINAL_EPSILON)


def simplified(climber: Climber) -> Steps[None]:
    climber.cite(sources.EARLY_STOPPING)
    radius = climber.options.spr_radius or 10
    yield from _prepare(climber)
    last = yield from _until_converged(climber, replace(_FAST, radius=radius))
    yield from climber.fit_model(3.0)
    yield from _until_converged(climber, replace(_SLOW, radius=radius), last)
    yield from climber.fit_model(_FINAL_EPSILON)


def slow_radius(difficulty: float) -> int:
    """5 for the easiest and the hardest data, rising in a straight line to 30 in the middle."""
    return int(LONGEST_RADIUS - 50 * abs(difficulty - 0.5) + 1e-9)


def _alternate(climber: Climber, moves: Moves, last: Outcome | None, good_enough: float) -> Steps[Outcome]:
    """SPR and NNI rounds in turn."""
    while True:
        last = yield from _spr_round(climber, moves, last)
        nni = yield from climber.round(_NNI, _epsilon(climber))
        if not last.moves + nni.moves:
            reason = "the tree did not change"
        elif last.gain + nni.gain <= last.epsilon:
            reason = "the last pair gained less than epsilon"
        elif climber.score >= good_enough:
            reason = "the tree is within 1% of the first search's"
        else:
            continue
        yield from climber.say(f"{moves.name} and NNI rounds end: {reason}.")
        return last


def adaptive(climber: Climber, difficulty: float, reference: float | None) -> Steps[None]:
    """`reference` is the log-likelihood of a finished search."""
    climber.cite(sources.ADAPTIVE)
    good_enough = math.inf if reference is None else reference - 0.01 * abs(reference)
    yield from _prepare(climber)
    if not 0.3 <= difficulty <= 0.7:
        yield from climber.round(_NNI, _epsilon(climber))
        yield from climber.fit_model(3.0)
    last = None
    if climber.score < good_enough:
        last = yield from _alternate(
            climber, replace(_FAST, radius=climber.options.spr_radius or 10), None, good_enough
        )
        yield from climber.fit_model(3.0)
    slow = replace(_SLOW, radius=climber.options.spr_radius or slow_radius(difficulty))
    yield from _alternate(climber, slow, last, math.inf)
    yield from climber.fit_model(_FINAL_EPSILON)
