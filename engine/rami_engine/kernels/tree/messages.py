"""Messages on demand: computed when asked for, dropped when their subtree changes, evicted when slots run out.

A message is a pure function of the tree, so what the cache holds never changes a result. Whoever is given a slot
holds a pin on it, and must `release` it.
"""

from rami_engine.kernels.runtime.jit import brief, kernel, routine
from rami_engine.kernels.runtime.structs import Integers, Reals, advance
from rami_engine.kernels.tree.batches import collect, enqueue
from rami_engine.kernels.tree.engine import Cache, Engine
from rami_engine.kernels.vector.chunk import EVALUATE, NONE, PROPAGATE

Side = tuple[int, int]
NO_SIDE = (NONE, NONE)
_MOST_WORTH = 24


@routine
def take(cache: Cache) -> int:
    """A free slot, or else one that the clock's hand has passed often enough since its last use."""
    if cache.free_count:
        cache.free_count -= 1
        slot = cache.free[cache.free_count]
    else:
        while cache.pins[cache.hand] or cache.recent[cache.hand] > 0:
            cache.recent[cache.hand] -= 1
            cache.hand = cache.hand + 1 if cache.hand + 1 < cache.size else 0
        slot = cache.hand
        cache.slots[cache.keys[slot]] = NONE
    cache.keys[slot], cache.pins[slot], cache.recent[slot] = NONE, 1, 1
    return slot


@routine
def release(cache: Cache, slot: int) -> None:
    if 0 <= slot < cache.size:
        cache.pins[slot] -= 1
        if cache.pins[slot] == 0 and cache.keys[slot] == NONE:
            cache.free[cache.free_count] = slot
            cache.free_count += 1


@routine
def release_side(cache: Cache, side: Side) -> None:
    release(cache, side[0])
    release(cache, side[1])


@routine
def lengths_of(engine: Engine, link: int) -> Reals:
    return advance(engine.lengths, link * engine.sets)


@routine
def copy_lengths(engine: Engine, target: Reals, source: Reals, factor: float) -> None:
    for index in range(engine.sets):
        target[index] = min(max(source[index] * factor, engine.minimum), engine.maximum)


@routine
def propagated(engine: Engine, side: Side, lengths: Reals, factor: float) -> int:
    """A new slot with the side carried along `lengths * factor`."""
    slot = take(engine.cache)
    enqueue(engine.shared_chunks, PROPAGATE, slot, side, NO_SIDE, lengths, factor)
    return slot


@routine
def _inputs(engine: Engine, link: int) -> tuple[int, int]:
    return engine.back[engine.turn[link]], engine.back[engine.turn[engine.turn[link]]]


@routine
def _count_tips(engine: Engine, top: int) -> None:
    tips, queue, count, position = engine.cache.tips, engine.cache.stack, 1, 0
    queue[0] = top
    while position < count:
        if queue[position] >= engine.taxa and not tips[queue[position]]:
            queue[count], queue[count + 1] = _inputs(engine, queue[position])
            count += 2
        position += 1
    for position in range(count - 1, -1, -1):
        link = queue[position]
        if not tips[link]:
            left, right = _inputs(engine, link)
            tips[link] = tips[left] + tips[right] if link >= engine.taxa else 1


@routine
def message(engine: Engine, key: int) -> int:
    """The larger input of each node goes first, so at most log2(taxa) messages wait for their partners."""
    cache, stack, depth = engine.cache, engine.cache.stack, 0
    link = key - engine.links if key >= engine.links else key
    if not cache.tips[link]:
        _count_tips(engine, link)
    stack[0], stack[1] = key, 0
    while depth >= 0:
        wanted, inputs = stack[depth], stack[depth + 1]
        link = wanted - engine.links if wanted >= engine.links else wanted
        # A half-way message takes one operation to get back. Others may take a whole subtree's.
        slot, worth = cache.slots[wanted], min(cache.tips[link], _MOST_WORTH) if wanted == link else 1
        if slot >= 0:
            cache.pins[slot] += 1
            cache.recent[slot] = worth
        else:
            left, right = _inputs(engine, link)
            if link >= engine.taxa and inputs < 2:
                following = right if (cache.tips[right] > cache.tips[left]) != inputs else left
                stack[depth + 1], stack[depth + 2], stack[depth + 3] = inputs + 1, following, 0
                depth += 2
                continue
            side = (cache.slots[left], cache.slots[right]) if inputs else (engine.anchors[link], NONE)
            slot = propagated(engine, side, lengths_of(engine, link), 1.0 if wanted == link else 0.5)
            release_side(cache, side)
            cache.slots[wanted], cache.keys[slot], cache.recent[slot] = slot, wanted, worth
        depth -= 2
    return cache.slots[key]


@routine
def side_of(engine: Engine, link: int) -> Side:
    """The partials at a link, of the subtree that contains it."""
    if link < engine.taxa:
        return engine.anchors[link], NONE
    left, right = _inputs(engine, link)
    return message(engine, left), message(engine, right)


@routine
def invalidate(engine: Engine, link: int) -> None:
    """Drop every message that crosses the link's branch."""
    cache, stack, count = engine.cache, engine.cache.stack, 2
    stack[0], stack[1] = link, engine.back[link]
    while count:
        count -= 1
        stale = stack[count]
        if cache.tips[stale]:
            cache.tips[stale] = 0
            for key in range(stale, 2 * engine.links, engine.links):
                slot = cache.slots[key]
                if slot >= 0:
                    cache.slots[key] = cache.keys[slot] = NONE
                    cache.pins[slot] += 1
                    release(cache, slot)
            beyond = engine.back[stale]
            if beyond >= engine.taxa:
                stack[count], stack[count + 1] = engine.turn[beyond], engine.turn[engine.turn[beyond]]
                count += 2


@routine
def connect(engine: Engine, link: int, other: int, lengths: Reals) -> None:
    """Make a branch. The old branches of both links are broken, and their far ends must be connected next."""
    invalidate(engine, link)
    invalidate(engine, other)
    engine.back[link], engine.back[other] = other, link
    copy_lengths(engine, lengths_of(engine, link), lengths, 1.0)
    copy_lengths(engine, lengths_of(engine, other), lengths, 1.0)


@routine
def adopt(engine: Engine, back: Integers, lengths: Reals) -> None:
    """Go to another tree, and keep the messages of the subtrees that it shares, link for link."""
    sets = engine.sets
    for link in range(engine.links):
        changed = engine.back[link] != back[link]
        for index in range(link * sets, link * sets + sets):
            changed |= lengths[index] != engine.lengths[index]
        if changed:
            invalidate(engine, link)
    for link in range(engine.links):
        engine.back[link] = back[link]
    for index in range(engine.links * sets):
        engine.lengths[index] = lengths[index]


@kernel
def change_tree(engine: Engine, back: Integers, lengths: Reals) -> None:
    adopt(engine, back, lengths)


@routine
def joined_score(engine: Engine, side: Side, slot: int) -> float:
    enqueue(engine.shared_chunks, EVALUATE, 0, side, (slot, NONE), engine.lengths, 0.0)
    return collect(engine.shared_chunks, 0)


@routine
def score_at(engine: Engine, link: int) -> float:
    side, slot = side_of(engine, link), message(engine, engine.back[link])
    engine.score = joined_score(engine, side, slot)
    release_side(engine.cache, side)
    release(engine.cache, slot)
    return engine.score


@kernel
def evaluate(engine: Engine, link: int) -> float:
    """The log-likelihood. Afterwards the cache holds the three messages that meet at an inner link's node."""
    return score_at(engine, link)


@brief
def forget(engine: Engine) -> None:
    """Drop all messages, and the operations that wait."""
    cache = engine.cache
    engine.shared_chunks.batch.count, cache.free_count = 0, cache.size
    for link in range(engine.links):
        cache.slots[link], cache.slots[engine.links + link], cache.tips[link] = NONE, NONE, 0
    for slot in range(cache.size):
        cache.free[slot] = cache.size - 1 - slot
