"""What is done in a region, and across the whole tree, as steps of a `Climber`."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.search import quick
from rami_engine.search.driver import Climber, Outcome
from rami_engine.search.moves import Moves
from rami_engine.search.regions.current import Pass
from rami_engine.work.unit import Steps


def _round(climber: Climber, moves: Moves, where: bool | NDArray[np.bool_] = False) -> Steps[Outcome]:
    tuning, signal = climber.options.regions, climber.signal
    margin, bias = moves.refit_margin * math.sqrt(signal), math.sqrt(max(signal / tuning.biased_signal, 1.0))
    moves = replace(moves, refit_margin=margin, slack=moves.slack * bias, least_gain=tuning.least_gain)
    return climber.round(moves, tuning.epsilon_per_taxon * climber.dataset.taxa * signal, everywhere=where, passes=0)


def _settle(climber: Climber) -> Steps[None]:
    tuning = climber.options.regions
    for _ in range(tuning.most_rounds):
        regrafts = yield from _round(climber, tuning.guided)
        if regrafts.converged and (yield from _round(climber, tuning.interchanges)).converged:
            return


def _explore(climber: Climber, where: bool | NDArray[np.bool_], rounds: int, least_gain: float) -> Steps[None]:
    """Rounds that the likelihood alone directs. They are dear, but go where long branches mislead parsimony."""
    tuning, taxa = climber.options.regions, climber.dataset.taxa
    far = replace(climber.tuning.far, reach=tuning.guided.reach, least_gain=least_gain)
    # The way to a long branch's best place can lose more than any cutoff that the other subtrees could afford.
    yield from climber.round(replace(far.scaled(climber.signal), cutoff=math.inf), 0, longest=tuning.longest, passes=0)
    for _ in range(rounds):
        signal = climber.signal
        epsilon = tuning.epsilon_per_taxon * taxa * signal * 5 + least_gain * taxa * tuning.gaining_taxa
        if (yield from climber.round(far.scaled(signal), epsilon, everywhere=where, passes=1)).converged:
            return


def _ratchet_turn(climber: Climber, turn: int, where: NDArray[np.bool_]) -> Steps[None]:
    """A turn of the ratchet, as in `quick`, that moves only these links."""
    yield from climber.remember()
    yield from climber.resample(turn)
    perturbed = yield from _round(climber, climber.options.regions.guided, where)
    yield from climber.resample(None)
    if perturbed.moves:
        yield from climber.fit_branches(1.0, passes=1)
        yield from _settle(climber)
        yield from climber.fuse()


def cross(climber: Climber, wide: bool) -> Steps[None]:
    """On the whole tree, for the moves that no region can make."""
    tuning = climber.options.regions
    yield from _round(climber, replace(tuning.wide, nearest=4) if wide else replace(tuning.guided, hill=6.0), True)


def improve(climber: Climber, step: Pass, doubtful: NDArray[np.bool_]) -> Steps[None]:
    tuning = climber.options.regions
    yield from climber.fit_branches(1.0, passes=1)
    if step.sample:
        yield from _explore(climber, True, tuning.sampled_rounds, tuning.sampled_gain)
        return
    if step.perturb:
        if step.careful:
            yield from quick.climb_carefully(climber)
        yield from quick.perturb(climber, tuning.patience, tuning.least_perturbation_gain)
        return
    if step.whole_model:
        yield from _round(climber, tuning.interchanges, True)
    if not step.climb:
        yield from _round(climber, tuning.interchanges)
        return
    if step.wide:
        yield from _round(climber, tuning.wide, doubtful)
    yield from _settle(climber)
    if step.far:
        yield from _explore(climber, doubtful, tuning.far_rounds, tuning.least_gain)
        yield from _settle(climber)
    for turn in range(step.turns):
        yield from _ratchet_turn(climber, turn, doubtful)
