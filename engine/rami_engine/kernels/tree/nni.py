"""Nearest-neighbour interchanges, each scored with its five branches refitted."""

from rami_engine.kernels.runtime.jit import kernel, routine
from rami_engine.kernels.runtime.structs import advance
from rami_engine.kernels.runtime.threads import now
from rami_engine.kernels.tree.arms import CENTRE, close_arms, fit_quartet, open_arm, trial_lengths
from rami_engine.kernels.tree.branches import fit_length, mark_around
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import (
    connect,
    copy_lengths,
    lengths_of,
    message,
    release_side,
    score_at,
    side_of,
)
from rami_engine.kernels.tree.sweep import Sweep, may_pass, survey

_PASSES = 2


@routine
def _subtrees(engine: Engine, link: int, neighbour: int) -> tuple[int, int, int, int]:
    """The four subtrees' links, paired as in the neighbour.

    Neighbour 0 swaps the subtree at turn(link) with that at turn(back), and 1 with that at turn(turn(back)).
    """
    back, turn = engine.back, engine.turn
    swapped, kept = turn[back[link]], turn[turn[back[link]]]
    if neighbour:
        swapped, kept = kept, swapped
    return back[swapped], back[turn[turn[link]]], back[turn[link]], back[kept]


@routine
def _fit_centre(engine: Engine, link: int, neighbour: int) -> float:
    """Score a neighbour with only its middle branch fitted, which needs no new message."""
    subtrees, centre = _subtrees(engine, link, neighbour), trial_lengths(engine, CENTRE)
    near = message(engine, subtrees[0]), message(engine, subtrees[1])
    far = message(engine, subtrees[2]), message(engine, subtrees[3])
    copy_lengths(engine, centre, lengths_of(engine, link), 0.5)
    score = fit_length(engine, near, far, centre)
    release_side(engine.cache, near)
    release_side(engine.cache, far)
    return score


@routine
def _fit_neighbour(engine: Engine, link: int, neighbour: int, hopeless: float) -> float:
    """After `_fit_centre`. Leaves the four arms open."""
    subtrees = _subtrees(engine, link, neighbour)
    for arm in range(4):
        open_arm(engine, arm, side_of(engine, subtrees[arm]), lengths_of(engine, subtrees[arm]), 1.0)
    return fit_quartet(engine, hopeless, _PASSES, -1e300)


@routine
def _try_branch(engine: Engine, sweep: Sweep, link: int) -> None:
    current = score_at(engine, link)
    best, chosen = current + sweep.least_gain, -1
    for neighbour in range(2):
        if _fit_centre(engine, link, neighbour) < current - sweep.refit_margin:
            continue
        score = _fit_neighbour(engine, link, neighbour, current - sweep.refit_margin)
        close_arms(engine, 4)
        sweep.improving += score > sweep.baseline
        if score > best:
            best, chosen = score, neighbour
            for index in range(5 * engine.sets):
                sweep.best_lengths[index] = engine.trial[index]
    if chosen >= 0:
        subtrees, turn, other = _subtrees(engine, link, chosen), engine.turn, engine.back[link]
        ends = turn[link], turn[turn[link]], engine.back[subtrees[0]], engine.back[subtrees[3]]
        for arm in range(4):
            connect(engine, ends[arm], subtrees[arm], advance(sweep.best_lengths, arm * engine.sets))
        connect(engine, link, other, advance(sweep.best_lengths, CENTRE * engine.sets))
        mark_around(engine, link, sweep.reach, sweep.pending, 1)
        survey(engine, sweep.guard)
        engine.score = best
        sweep.moves += 1


@kernel
def interchange(engine: Engine, sweep: Sweep) -> None:
    """Go on with an NNI round, for one slice of time."""
    end = now() + engine.slice
    survey(engine, sweep.guard)
    while sweep.position < sweep.count:
        link = sweep.order[sweep.position]
        other = engine.back[link]
        sweep.position += 1
        if engine.taxa <= link < other and sweep.pending[link]:
            sweep.pending[link] = 0
            if may_pass(engine, sweep.guard, engine.back[engine.turn[link]], other):
                _try_branch(engine, sweep, link)
            if now() > end:
                return
