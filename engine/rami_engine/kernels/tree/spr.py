"""Subtree pruning and regrafting.

A subtree is pruned with the node that it hangs from, by that node's link towards it. The tree is not changed while its
regrafts are scored: only the message that flows outwards from the gap differs from those in the cache.
"""

from rami_engine.kernels.runtime.jit import kernel, routine
from rami_engine.kernels.runtime.structs import advance
from rami_engine.kernels.runtime.threads import now
from rami_engine.kernels.tree.arms import close_arms, fit_node, open_arm
from rami_engine.kernels.tree.branches import mark_around, smooth_around
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import (
    adopt,
    connect,
    invalidate,
    joined_score,
    lengths_of,
    message,
    propagated,
    release,
    score_at,
    side_of,
)
from rami_engine.kernels.tree.sweep import Sweep, may_pass, survey
from rami_engine.kernels.vector.chunk import NONE

_FRAME = 3
_CANDIDATE = 3


@routine
def _refit(engine: Engine, sweep: Sweep, pruned: int, target: int, inflow: int, sibling: int) -> float:
    """Score a regraft with its three branches fitted, and keep their lengths if it is the best so far."""
    subtree, lengths = engine.back[pruned], lengths_of(engine, target)
    engine.cache.pins[inflow] += 1
    open_arm(engine, 0, side_of(engine, subtree), lengths_of(engine, subtree), 1.0)
    open_arm(engine, 1, (inflow, message(engine, sibling)), lengths, 0.5)
    open_arm(engine, 2, side_of(engine, engine.back[target]), lengths, 0.5)
    score = fit_node(engine)
    close_arms(engine, 3)
    if score > sweep.misses[pruned]:
        sweep.misses[pruned], sweep.target = score, target
        for index in range(3 * engine.sets):
            sweep.best_lengths[index] = engine.trial[index]
    return score


@routine
def shortlist(engine: Engine, sweep: Sweep, score: float, target: int, inflow: int, sibling: int) -> None:
    """Put a regraft in the place of the worst on the list, if it is better."""
    worst = 0
    for place in range(sweep.shortlist):
        if sweep.scores[place] < sweep.scores[worst]:
            worst = place
    if score > sweep.scores[worst]:
        candidate = advance(sweep.candidates, worst * _CANDIDATE)
        engine.cache.pins[inflow] += 1
        release(engine.cache, candidate[1])
        sweep.scores[worst], candidate[0], candidate[1], candidate[2] = score, target, inflow, sibling


@routine
def _scan(engine: Engine, sweep: Sweep, pruned: int, start: int, opposite: int, current: float) -> None:
    """Score the regrafts beyond `start`, one of the two links that the gap joins.

    A frame is a node: the link that enters it, the slot of the message that flows in, and the link to leave by next.
    """
    back, turn, cache, subtree = engine.back, engine.turn, engine.cache, engine.back[pruned]
    if start < engine.taxa or not may_pass(engine, sweep.guard, subtree, start):
        return
    moving, across, frames = message(engine, subtree), message(engine, opposite), 1
    frame = sweep.stack
    frame[0], frame[2] = start, turn[start]
    frame[1] = propagated(engine, (across, NONE), lengths_of(engine, start), 1.0)
    release(cache, across)
    while frames:
        frame = advance(sweep.stack, (frames - 1) * _FRAME)
        entry, inflow, target = frame[0], frame[1], frame[2]
        if target == entry:
            release(cache, inflow)
            frames -= 1
            continue
        frame[2] = turn[target]
        sibling, beyond = back[turn[target] if turn[target] != entry else turn[entry]], back[target]
        beside = message(engine, sibling)
        halfway = propagated(engine, (inflow, beside), lengths_of(engine, target), 0.5)
        release(cache, beside)
        score = current
        if frames >= sweep.nearest:
            if sweep.thorough:
                score = _refit(engine, sweep, pruned, target, inflow, sibling)
            else:
                facing = message(engine, beyond + engine.links)
                score = joined_score(engine, (halfway, facing), moving)
                release(cache, facing)
                shortlist(engine, sweep, score, target, inflow, sibling)
            sweep.improving += score > sweep.baseline
            if score < current:
                sweep.losses += current - score
                sweep.losing += 1
        promising = frames < sweep.radius and score > current - sweep.cutoff
        if promising and beyond >= engine.taxa and may_pass(engine, sweep.guard, subtree, beyond):
            frame = advance(frame, _FRAME)
            frame[0], frame[2] = beyond, turn[beyond]
            frame[1] = propagated(engine, (halfway, NONE), lengths_of(engine, target), 0.5)
            frames += 1
        release(cache, halfway)
    release(cache, moving)


@routine
def _move(engine: Engine, sweep: Sweep, pruned: int) -> int:
    """Make the best move, and smooth both of its ends. Returns a link of the branch that closed the gap."""
    back, sets, target = engine.back, engine.sets, sweep.target
    first, second = engine.turn[pruned], engine.turn[engine.turn[pruned]]
    left, right, beyond = back[first], back[second], back[target]
    for index in range(sets):
        engine.trial[index] = lengths_of(engine, left)[index] + lengths_of(engine, right)[index]
    invalidate(engine, target)
    invalidate(engine, pruned)
    connect(engine, left, right, engine.trial)
    connect(engine, pruned, back[pruned], sweep.best_lengths)
    connect(engine, first, target, advance(sweep.best_lengths, sets))
    connect(engine, second, beyond, advance(sweep.best_lengths, 2 * sets))
    engine.score = sweep.misses[pruned]
    if sweep.smoothing:
        smooth_around(engine, left, sweep.smoothing - 1)
        smooth_around(engine, pruned, sweep.smoothing)
    return left


@routine
def open_shortlist(sweep: Sweep, pruned: int, current: float) -> None:
    sweep.misses[pruned], sweep.target = -1e300, NONE
    for place in range(sweep.shortlist):
        sweep.scores[place], sweep.candidates[place * _CANDIDATE + 1] = current - sweep.refit_margin, NONE


@routine
def decide(engine: Engine, sweep: Sweep, pruned: int, current: float) -> bool:
    """Refit the regrafts on the shortlist, and move to the best if it gains."""
    for place in range(sweep.shortlist):
        candidate = advance(sweep.candidates, place * _CANDIDATE)
        if candidate[1] != NONE:
            score = _refit(engine, sweep, pruned, candidate[0], candidate[1], candidate[2])
            sweep.improving += sweep.scores[place] <= sweep.baseline < score
            release(engine.cache, candidate[1])
    gain = sweep.misses[pruned] - current
    on_trial = gain <= sweep.least_gain
    # A move that neither gains nor loses only crosses branches of no length.
    if on_trial and not (sweep.target != NONE and -sweep.trial_margin < gain < -sweep.least_gain):
        return False
    if on_trial:
        for link in range(engine.links):
            sweep.saved_back[link] = engine.back[link]
        for index in range(engine.links * engine.sets):
            sweep.saved_lengths[index] = engine.lengths[index]
    gap = _move(engine, sweep, pruned)
    if on_trial and engine.score <= current + sweep.least_gain:
        adopt(engine, sweep.saved_back, sweep.saved_lengths)
        engine.score = current
        return False
    mark_around(engine, gap, sweep.reach, sweep.pending, 1)
    mark_around(engine, pruned, sweep.reach, sweep.pending, 1)
    survey(engine, sweep.guard)
    sweep.misses[pruned] = -1e300
    sweep.moves += 1
    return True


@routine
def _try_subtree(engine: Engine, sweep: Sweep, pruned: int) -> None:
    current = score_at(engine, pruned)
    open_shortlist(sweep, pruned, current)
    left, right = engine.back[engine.turn[pruned]], engine.back[engine.turn[engine.turn[pruned]]]
    _scan(engine, sweep, pruned, left, right, current)
    _scan(engine, sweep, pruned, right, left, current)
    decide(engine, sweep, pruned, current)


@kernel
def regraft(engine: Engine, sweep: Sweep) -> None:
    """Go on with an SPR round, for one slice of time."""
    end = now() + engine.slice
    survey(engine, sweep.guard)
    while sweep.position < sweep.count:
        link = sweep.order[sweep.position]
        sweep.position += 1
        if link >= engine.taxa and sweep.pending[link]:
            sweep.pending[link] = 0
            _try_subtree(engine, sweep, link)
            if now() > end:
                return
