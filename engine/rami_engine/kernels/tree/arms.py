"""Fitting the branches around a trial node or a trial branch, without changing the tree."""

from rami_engine.kernels.runtime.jit import routine
from rami_engine.kernels.runtime.structs import Reals, advance
from rami_engine.kernels.tree.batches import enqueue
from rami_engine.kernels.tree.branches import fit_length
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import NO_SIDE, Side, copy_lengths, propagated, release, release_side, take
from rami_engine.kernels.vector.chunk import PROPAGATE

CENTRE = 4
_LEAST_ADVANCE = 0.005


@routine
def trial_lengths(engine: Engine, arm: int) -> Reals:
    return advance(engine.trial, arm * engine.sets)


@routine
def open_arm(engine: Engine, arm: int, side: Side, lengths: Reals, factor: float) -> None:
    """The arm takes over the side's pins."""
    engine.sides[2 * arm], engine.sides[2 * arm + 1] = side
    engine.arms[arm] = take(engine.cache)
    copy_lengths(engine, trial_lengths(engine, arm), lengths, factor)


@routine
def close_arms(engine: Engine, count: int) -> None:
    for arm in range(count):
        release_side(engine.cache, (engine.sides[2 * arm], engine.sides[2 * arm + 1]))
        release(engine.cache, engine.arms[arm])


@routine
def send(engine: Engine, arm: int) -> None:
    """Compute the arm's message."""
    side = engine.sides[2 * arm], engine.sides[2 * arm + 1]
    enqueue(engine.shared_chunks, PROPAGATE, engine.arms[arm], side, NO_SIDE, trial_lengths(engine, arm), 1.0)


@routine
def _fit_arm(engine: Engine, arm: int, rest: Side) -> float:
    return fit_length(engine, (engine.sides[2 * arm], engine.sides[2 * arm + 1]), rest, trial_lengths(engine, arm))


@routine
def fit_node(engine: Engine) -> float:
    """Fit arms 0, 1 and 2, which meet at one node."""
    send(engine, 1)
    send(engine, 2)
    score = 0.0
    for arm in range(3):
        score = _fit_arm(engine, arm, (engine.arms[(arm + 1) % 3], engine.arms[(arm + 2) % 3]))
        if arm < 2:
            send(engine, arm)
    return score


@routine
def fit_quartet(engine: Engine, hopeless: float, passes: int, goal: float) -> float:
    """Fit the branch between arms 0 and 1 and arms 2 and 3; then, unless that scores below `hopeless`, the arms.

    A pass is the last if it gains about the tolerance for each arm, or 0.5% of what is left to the `goal`.
    """
    arms, centre, score = engine.arms, trial_lengths(engine, CENTRE), 0.0
    for arm in range(4):
        send(engine, arm)
    for _ in range(passes):
        before = score = fit_length(engine, (arms[0], arms[1]), (arms[2], arms[3]), centre)
        if score < hopeless:
            break
        for pair in range(0, 4, 2):
            across = propagated(engine, (arms[2 - pair], arms[3 - pair]), centre, 1.0)
            for arm in range(pair, pair + 2):
                score = _fit_arm(engine, arm, (arms[arm ^ 1], across))
                send(engine, arm)
            release(engine.cache, across)
        if score - before < max(4.0 * engine.tolerance, _LEAST_ADVANCE * (goal - score)):
            break
    return score
