"""What SPR and NNI rounds share: their settings and progress, and the rule that keeps a constraint."""

from rami_engine.kernels.runtime.jit import routine
from rami_engine.kernels.runtime.structs import Integers, Reals, Struct
from rami_engine.kernels.tree.engine import Engine


class Guard(Struct):
    """A constraint. A set of constrained taxa is known by the XOR of their random keys, so the empty set is 0."""

    count: int
    splits: Integers
    """Both sides of each of the constraint's splits, sorted."""
    keys: Integers
    """[taxon]"""
    behind: Integers
    """[link]: the set in the subtree that contains the link."""


class Sweep(Struct):
    """One round of moves."""

    order: Integers
    """The links to try."""
    count: int
    position: int
    guard: Guard
    least_gain: float
    """A move must gain this much, which is more than rounding can."""
    nearest: int
    radius: int
    """Regrafts lie from `nearest` to `radius` nodes from where the subtree was."""
    cutoff: float
    """Go no further from a regraft that loses more."""
    thorough: int
    """Fit the three new branches at every regraft, and not only at the `shortlist` best."""
    shortlist: int
    refit_margin: float
    """Refit no move that loses more."""
    trial_margin: float
    """A refitted move that loses less is made on trial, and undone unless smoothing makes it a gain."""
    smoothing: int
    """The radius of the smoothing after a move."""
    reach: int
    """The radius around a move within which links become `pending`."""
    pending: Integers
    """[link]: cleared when the link is tried, and set when the tree changes near it."""
    misses: Reals
    """[link]: the log-likelihood of the best move that was not made."""
    moves: int
    baseline: float
    improving: int
    """How many topologies scored above `baseline`, moved to or not."""
    losses: float
    losing: int
    """The sum and the number of the regrafts' losses."""
    stack: Integers
    candidates: Integers
    scores: Reals
    target: int
    best_lengths: Reals
    saved_back: Integers
    saved_lengths: Reals


@routine
def survey(engine: Engine, guard: Guard) -> None:
    """Bring `guard.behind` up to date. Between a link's two passages, a walk around the tree sees its whole subtree."""
    if not guard.count:
        return
    link, seen = 0, 0
    for _ in range(engine.links):
        if link < engine.taxa:
            seen ^= guard.keys[link]
        engine.cache.stack[link] = seen
        link = engine.turn[engine.back[link]]
    engine.mark += 1
    for _ in range(engine.links):
        other = engine.back[link]
        if engine.marks[link] != engine.mark:
            engine.marks[other] = engine.mark
            guard.behind[other] = engine.cache.stack[link] ^ engine.cache.stack[other]
            guard.behind[link] = guard.behind[other] ^ seen
        link = engine.turn[other]


@routine
def may_pass(engine: Engine, guard: Guard, moving: int, entry: int) -> bool:
    """Whether the subtree of link `moving` may pass the node that it would enter by link `entry`.

    Passing is an NNI. It removes the split at `entry`, unless one of its four subtrees has no constrained taxon.
    """
    if not guard.count:
        return True
    ahead, left = guard.behind[entry], guard.behind[engine.back[engine.turn[entry]]]
    if not guard.behind[moving] or guard.behind[moving] == guard.behind[engine.back[entry]] or left in (0, ahead):
        return True
    low, high = 0, guard.count - 1
    while low < high:
        middle = (low + high) >> 1
        if guard.splits[middle] < ahead:
            low = middle + 1
        else:
            high = middle
    return guard.splits[low] != ahead
