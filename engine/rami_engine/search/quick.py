"""Rami's own strategies: a quick climb, and a ratchet that leads out of its local optimum."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rami_engine import sources
from rami_engine.likelihood.options import ROUGH_EPSILON
from rami_engine.search.driver import Climber, Outcome
from rami_engine.search.moves import Moves
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Steps


def _round(climber: Climber, moves: Moves, *, everywhere: bool, passes: int = 1) -> Steps[Outcome]:
    radius = moves.radius and (climber.options.spr_radius or moves.radius)
    moves = replace(moves.scaled(climber.signal), radius=radius)
    return climber.round(moves, climber.options.epsilon or climber.tuning.epsilon, everywhere=everywhere, passes=passes)


def _settle(climber: Climber) -> Steps[None]:
    """SPR and NNI rounds around what has changed, until they stop gaining."""
    while True:
        spr = yield from _round(climber, climber.tuning.climbing, everywhere=False)
        if spr.converged and (yield from _round(climber, climber.tuning.interchanges, everywhere=False)).converged:
            return


def _take_turns(
    climber: Climber, name: str, take: Callable[[int], Steps[None]], patience: int, least_gain: float
) -> Steps[None]:
    """Each turn may fuse its tree with the best so far. Ends after `patience` turns in a row below `least_gain`."""
    failures = 0
    for turn in range(climber.tuning.turns_per_patience * patience):
        best, was_silent = (yield from climber.remember()).score, climber.silent
        climber.silent = True
        yield from take(turn)
        climber.silent = was_silent
        failures = 0 if climber.score > best + least_gain else failures + 1
        yield from climber.say(f"{name} {turn + 1}: {climber.score:.3f}")
        if failures == patience:
            return


def _ratchet(climber: Climber, patience: int, least_gain: float) -> Steps[None]:
    """Climb on resampled sites, which moves the weakly supported branches, and then on the real ones, after Nixon."""
    climber.cite(sources.RATCHET)
    tuning = climber.tuning

    def take(turn: int) -> Steps[None]:
        moves = tuning.far if climber.signal >= tuning.far_ratchet_signal else tuning.climbing
        yield from climber.resample(turn)
        perturbed = yield from _round(climber, moves, everywhere=True, passes=0)
        yield from climber.resample(None)
        if perturbed.moves:
            yield from climber.fit_branches(1.0, passes=1)
            yield from _settle(climber)
            yield from climber.fuse()

    yield from _take_turns(climber, "Ratchet turn", take, patience, least_gain)


def perturb(climber: Climber, patience: int, least_gain: float) -> Steps[None]:
    """Make random interchanges and climb back, and keep the better version of each part of the tree.

    Unlike the ratchet, this also moves branches that the data support. Every other climb begins with interchanges
    alone, which undo less.
    """
    interchanges = climber.tuning.interchanges

    def take(turn: int) -> Steps[None]:
        yield from climber.disturb(turn)
        yield from climber.fit_branches(1.0, passes=1)
        while turn % 2 and not (yield from _round(climber, interchanges, everywhere=False, passes=0)).converged:
            pass
        yield from _settle(climber)
        yield from climber.fuse()

    yield from _take_turns(climber, "Perturbation", take, patience, least_gain)


def climb_carefully(climber: Climber) -> Steps[None]:
    while not (yield from _round(climber, climber.tuning.careful, everywhere=True)).converged:
        yield from _settle(climber)


def _finish(climber: Climber) -> Steps[None]:
    yield from climber.say("The search ends: no move gains more than epsilon.")
    yield from climber.fit_model(climber.tuning.epsilon)


def fast(climber: Climber) -> Steps[None]:
    yield from climber.fit_model(ROUGH_EPSILON)
    yield from _settle(climber)
    yield from _ratchet(climber, 1, climber.tuning.least_ratchet_gain * climber.signal)
    yield from _finish(climber)


def auto(climber: Climber, patience: int, donors: Sequence[Topology]) -> Steps[None]:
    """Also `thorough`. `donors` are other searches' trees, to fuse with the start."""
    is_thorough, negligible = (
        climber.options.strategy == "thorough",
        climber.tuning.negligible_gain(climber.dataset.taxa),
    )
    yield from climber.fit_model(ROUGH_EPSILON)
    for donor in donors:
        yield from climber.fuse(donor)
    yield from _settle(climber)
    yield from climber.fit_model(0.5)
    yield from _ratchet(climber, patience, negligible / 2)
    if donors or is_thorough:
        yield from perturb(climber, climber.tuning.perturbation_patience[is_thorough], negligible / 2)
    yield from climb_carefully(climber)
    yield from _finish(climber)


def replicate(climber: Climber) -> Steps[None]:
    """For resampled data, under the model of the real data."""
    yield from climber.fit_branches(1.0, passes=2)
    yield from _settle(climber)


def refine(climber: Climber) -> Steps[None]:
    """Like `replicate`, by interchanges alone."""
    moves = replace(climber.tuning.interchanges, reach=2)
    yield from climber.fit_branches(1.0, passes=1)
    while not (yield from climber.round(moves, climber.tuning.epsilon, everywhere=False, passes=1)).converged:
        pass
