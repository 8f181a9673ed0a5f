"""Rami's own strategies: one quick climb, and a ratchet that leads out of its local optimum."""

from dataclasses import replace

from rami_engine.search.driver import Climber
from rami_engine.search.rounds import Moves
from rami_engine.work.unit import Steps

_EPSILON = 0.05
_FINAL_EPSILON = 0.02
_REFIT_GAIN = 5.0
SPR = Moves(name="SPR", radius=10, cutoff=30.0, shortlist=1, refit_margin=30.0, smoothing=1, reach=3)
CAREFUL = replace(SPR, name="Careful SPR", radius=25, cutoff=50.0, shortlist=3, trial_margin=1.5, smoothing=2)
NNI = Moves(name="NNI", refit_margin=10.0, reach=3)


def _spr(climber: Climber, moves: Moves) -> Moves:
    return replace(moves, radius=climber.options.spr_radius or moves.radius)


def _settle(climber: Climber, *, everywhere: bool) -> Steps[None]:
    """SPR and NNI rounds around what has changed, until they stop gaining."""
    epsilon = climber.options.epsilon or _EPSILON
    while True:
        spr = yield from climber.round(_spr(climber, SPR), epsilon, everywhere=everywhere, passes=1)
        everywhere = False
        if spr.converged:
            nni = yield from climber.round(NNI, epsilon, everywhere=False, passes=1)
            if nni.converged:
                return


def climb(climber: Climber, *, fit_model: bool = True) -> Steps[None]:
    yield from climber.fit_model(10.0, models=fit_model)
    fitted = climber.score
    yield from _settle(climber, everywhere=True)
    while True:
        if climber.score > fitted + _REFIT_GAIN:
            fitted = (yield from climber.fit_model(0.5, models=fit_model)).score
        careful = yield from climber.round(_spr(climber, CAREFUL), climber.options.epsilon or _EPSILON, passes=1)
        if careful.converged:
            return
        yield from _settle(climber, everywhere=False)


def ratchet(climber: Climber, patience: int) -> Steps[None]:
    """Climb on resampled sites, which moves the weakly supported branches, and then on the real ones (Nixon 1999).

    Ends when `patience` turns in a row have found no better tree.
    """
    best, turn, failures = (yield from climber.remember()).score, 0, 0
    while failures < patience:
        yield from climber.resample(turn)
        yield from climber.round(_spr(climber, SPR), _EPSILON, passes=0)
        yield from climber.resample(None)
        yield from climber.fit_branches(1.0, passes=1)
        yield from _settle(climber, everywhere=True)
        turn, failures = turn + 1, 0 if climber.score > best + 0.1 else failures + 1
        best = (yield from climber.remember() if climber.score > best else climber.go_back()).score


def search(climber: Climber, patience: int) -> Steps[None]:
    yield from climb(climber)
    if patience:
        yield from climber.fit_model(0.1)
        yield from ratchet(climber, patience)
    yield from climber.say("The search ends: no move gains more than epsilon.")
    yield from climber.fit_model(_FINAL_EPSILON)


def replicate(climber: Climber) -> Steps[None]:
    """For resampled data, under the model of the real data."""
    yield from climber.fit_branches(1.0, passes=2)
    yield from _settle(climber, everywhere=True)
