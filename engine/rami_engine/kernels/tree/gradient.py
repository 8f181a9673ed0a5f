"""One walk around the tree that gives the derivatives by every branch length and every model parameter."""

from rami_engine.kernels.runtime.jit import kernel
from rami_engine.kernels.runtime.structs import Reals
from rami_engine.kernels.tree.batches import collect, enqueue
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import lengths_of, message, release, release_side, side_of, take
from rami_engine.kernels.vector.chunk import (
    BRANCH_GRADIENT,
    EVALUATE,
    NONE,
    PROPAGATE_TOWARDS,
    RESULT_SIZE,
    ROOT_GRADIENT,
)


@kernel
def gradient(engine: Engine, by_length: Reals) -> float:
    """Return the log-likelihood, and add to each chunk's `sums`. The root is taxon 0.

    `by_length` is [link, set, 2]. Both links of a branch get its derivative and its Fisher information.
    With `memory.gradient_slots` this is one batch, of at most two operations for each link, so it can stream.

    A message from the root is used by two branches and then dropped, so it skips the blocks where they see only gaps.
    The smaller subtree goes first, so that at most log2(taxa) of these messages wait.
    """
    back, turn, cache, waiting = engine.back, engine.turn, engine.cache, engine.waiting
    slot = message(engine, back[0])
    for kind in (EVALUATE, ROOT_GRADIENT):
        enqueue(engine.shared_chunks, kind, engine.links, (~0, NONE), (slot, NONE), engine.lengths, 0.0)
    release(cache, slot)
    engine.mark += 1
    waiting[0], waiting[1], waiting[2], count = 0, ~0, NONE, 3
    while count:
        count -= 3
        link, inflow, sibling = waiting[count], waiting[count + 1], waiting[count + 2]
        other, lengths = back[link], lengths_of(engine, link)
        near, far = (inflow, message(engine, sibling) if sibling >= 0 else NONE), side_of(engine, other)
        engine.marks[other] = engine.mark
        enqueue(engine.shared_chunks, BRANCH_GRADIENT, link, near, far, lengths, 1.0)
        if other >= engine.taxa:
            slot, larger, smaller = take(cache), turn[other], turn[turn[other]]
            enqueue(engine.shared_chunks, PROPAGATE_TOWARDS, slot, near, far, lengths, 1.0)
            cache.pins[slot] += 1
            if cache.tips[back[larger]] < cache.tips[back[smaller]]:
                larger, smaller = smaller, larger
            waiting[count], waiting[count + 1], waiting[count + 2] = larger, slot, back[smaller]
            waiting[count + 3], waiting[count + 4], waiting[count + 5] = smaller, slot, back[larger]
            count += 6
        release_side(cache, near)
        release_side(cache, far)
    for link in range(engine.links):
        if engine.marks[link] != engine.mark:
            collect(engine.shared_chunks, link)
            for index in range(engine.sets):
                for part in range(2):
                    value = engine.shared_chunks.totals[index * RESULT_SIZE + part]
                    by_length[link, index, part] = by_length[engine.back[link], index, part] = value
    return collect(engine.shared_chunks, engine.links)
