"""Branch lengths by Newton's method."""

from rami_engine.kernels.runtime.jit import kernel, routine
from rami_engine.kernels.runtime.structs import Integers, Reals, advance
from rami_engine.kernels.runtime.threads import now
from rami_engine.kernels.tree.batches import collect, enqueue
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import NO_SIDE, Side, connect, copy_lengths, lengths_of, release_side, side_of
from rami_engine.kernels.vector.chunk import DERIVATIVES, RESULT_SIZE, SPECTRUM

_MOST_STEPS = 24
_SATURATED = 2.0


@routine
def _next_length(engine: Engine, length: float, slope: float, bend: float) -> float:
    """The peak of the curve k log t - n t that has these derivatives: a short branch's likelihood is close to one."""
    if bend >= 0.0:
        proposal = length * 0.25 if slope <= 0.0 else 2.0 * length + engine.one_change
    else:
        step = -slope / bend
        proposal = length + step
        if step < length:
            proposal = min(length * length / (length - step), max(length + 2.0 * step, engine.one_change))
    return min(max(proposal, engine.minimum), engine.maximum, 4.0 * length + 0.1)


@routine
def fit_length(engine: Engine, near: Side, far: Side, lengths: Reals) -> float:
    """Optimise, in place, the lengths of a branch between two sides. Returns the last log-likelihood it accepted."""
    shared_chunks, sets = engine.shared_chunks, engine.sets
    tried, values, busy = engine.newton, advance(engine.newton, sets), advance(engine.newton, 2 * sets)
    for index in range(sets):
        tried[index], values[index], busy[index] = lengths[index], -1e300, 1.0
    enqueue(shared_chunks, SPECTRUM, 0, near, far, lengths, 0.0)
    score, remaining, steps = 0.0, sets, 0
    while remaining and steps < _MOST_STEPS:
        enqueue(shared_chunks, DERIVATIVES, 0, NO_SIDE, NO_SIDE, tried, 1.0)
        collect(shared_chunks, 0)
        score, remaining, steps = 0.0, 0, steps + 1
        for index in range(sets):
            result, length = advance(shared_chunks.totals, index * RESULT_SIZE), tried[index]
            if busy[index] and not result[0] >= values[index] - 0.1 * engine.tolerance:
                tried[index] = 0.5 * (length + lengths[index])
            elif busy[index]:
                lengths[index], values[index] = length, result[0]
                tried[index] = _next_length(engine, length, result[1], result[2])
                step = tried[index] - length
                on_plateau = length > _SATURATED and step < -0.5 * length and steps < 4
                if result[1] * step < 2.0 * engine.tolerance and not on_plateau:
                    busy[index] = 0.0
                    if result[2] < 0.0 and step < length:
                        lengths[index] = tried[index]
            score += values[index]
            remaining += busy[index] > 0.0
    return score


@routine
def fit_branch(engine: Engine, link: int) -> None:
    if lengths_of(engine, link)[0] == 0.0:  # a polytomy stays one
        return
    near, far, lengths = (
        side_of(engine, link),
        side_of(engine, engine.back[link]),
        advance(engine.newton, 3 * engine.sets),
    )
    copy_lengths(engine, lengths, lengths_of(engine, link), 1.0)
    engine.score = fit_length(engine, near, far, lengths)
    release_side(engine.cache, near)
    release_side(engine.cache, far)
    connect(engine, link, engine.back[link], lengths)


@kernel
def smooth(engine: Engine, link: int) -> int:
    """Fit each branch once on a walk around the tree that starts and ends at link 0. Returns where it stopped."""
    end = now() + engine.slice
    while True:
        if link < engine.back[link]:
            fit_branch(engine, link)
        link = engine.turn[engine.back[link]]
        if link == 0 or now() > end:
            return link


@routine
def mark_around(engine: Engine, link: int, radius: int, marks: Integers, mark: int) -> None:
    """Mark both ends of the link's branch, and of every branch up to `radius` nodes from it."""
    stack, count = engine.cache.stack, 4
    stack[0], stack[1], stack[2], stack[3] = link, radius, engine.back[link], radius
    while count:
        count -= 2
        reached, left = stack[count], stack[count + 1]
        marks[reached] = marks[engine.back[reached]] = mark
        if left and reached >= engine.taxa:
            stack[count], stack[count + 2] = (
                engine.back[engine.turn[reached]],
                engine.back[engine.turn[engine.turn[reached]]],
            )
            stack[count + 1] = stack[count + 3] = left - 1
            count += 4


@routine
def smooth_around(engine: Engine, start: int, radius: int) -> None:
    """Fit each branch up to `radius` nodes from the link's, once."""
    engine.mark += 1
    mark_around(engine, start, radius, engine.marks, engine.mark)
    link = start
    while True:
        if engine.marks[link] == engine.mark:
            if link < engine.back[link]:
                fit_branch(engine, link)
            link = engine.back[link]
        link = engine.turn[link]
        if link == start:
            return
