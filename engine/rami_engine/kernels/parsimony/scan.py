"""Parsimony on large trees, at a cost that does not grow with them: proposing regrafts, and adding taxa by descent.

A regraft is scored without changing the tree. Only the set that flows outwards from the gap differs from those that
the links hold, and it goes in the spare sets that follow theirs.
"""

import math
from typing import Any

import numpy as np

from rami_engine.kernels.parsimony.fitch import WORDS, join, misses
from rami_engine.kernels.parsimony.stepwise import NO_BOUND, TIE_BITS, TIP, Growth, Word, graft, prune, scramble
from rami_engine.kernels.runtime.jit import inline, kernel, routine
from rami_engine.kernels.runtime.structs import Integers, Struct

FARTHEST = 64
"""The spare sets, and so the longest way that a subtree moves."""
_BACKBONE = 48
_JUMPS = 16
_PATIENCE = 48


class Scan(Struct):
    """Extra steps are measured in units of 1 + the root of the subtree's present cost, which is about their noise."""

    wanted: int
    """How many regrafts to propose at most."""
    nearest: int
    slack: float
    """Propose none that takes more extra steps."""
    hill: float
    """Go no further from one that takes more."""
    salt: int
    cost: int
    """The present cost of the last subtree."""
    ranks: Integers
    """[wanted]: the cost, followed by random bits."""
    targets: Integers
    """[wanted]: the link by which the way leaves its last node, or -1."""
    entries: Integers
    """[link]: the link by which the way entered that link's node."""
    frames: Integers


@inline
def _cost(tree: Growth, subtree: Word, left: int, right: int) -> int:
    step, cost = tree.states * WORDS, 0
    size = len(tree.weights) * step
    for block in range(len(tree.weights)):
        at = block * step
        cost += tree.weights[block] * misses(
            tree.sets, tree.states, subtree * size + at, left * size + at, right * size + at
        )
    return cost


@inline
def _join(tree: Growth, parent: int, left: int, right: int) -> None:
    step = tree.states * WORDS
    size = len(tree.weights) * step
    for at in range(0, size, step):
        join(tree.sets, tree.states, parent * size + at, left * size + at, right * size + at)


@kernel
def fill_sets(tree: Growth) -> None:
    """Compute every inner link's set, for a tree that was not grown here."""
    back, turn, queue, count, position = tree.back, tree.turn, tree.queue, 1, 0
    queue[0] = back[0]
    while position < count:
        link, position = queue[position], position + 1
        if turn[link] != link:
            queue[count], queue[count + 1] = back[turn[link]], back[turn[turn[link]]]
            count += 2
    for position in range(1 - count, count):
        # Up from the tips to the first taxon, and then down again.
        link = queue[-position] if position <= 0 else back[queue[position]]
        if turn[link] != link:
            _join(tree, link, back[turn[link]], back[turn[turn[link]]])


@routine
def propose(tree: Growth, scan: Scan, pruned: int) -> int:
    """Find the cheapest regrafts of the subtree behind an inner link, and return their number."""
    back, turn, frames, spare = tree.back, tree.turn, scan.frames, len(tree.back)
    subtree, left, right = back[pruned], back[turn[pruned]], back[turn[turn[pruned]]]
    scan.cost = _cost(tree, subtree, left, right)
    unit, found, worst = 1.0 + math.sqrt(scan.cost), 0, 0
    for place in range(scan.wanted):
        scan.ranks[place], scan.targets[place] = math.floor(scan.cost + scan.slack * unit) + 1 << TIE_BITS, -1
    for start, opposite in ((left, right), (right, left)):
        depth = 0 if turn[start] != start else -1
        frames[0], frames[1] = start, turn[start]
        while depth >= 0:
            entry, target = frames[2 * depth], frames[2 * depth + 1]
            if target == entry:
                depth -= 1
                continue
            frames[2 * depth + 1], scan.entries[target] = turn[target], entry
            sibling, beyond = back[turn[target] if turn[target] != entry else turn[entry]], back[target]
            _join(tree, spare + depth, spare + depth - 1 if depth else opposite, sibling)
            cost = _cost(tree, subtree, spare + depth, beyond)
            rank = (cost << TIE_BITS) + (scramble(scan.salt + spare * pruned + target) >> (63 - TIE_BITS))
            if rank < scan.ranks[worst] and depth + 1 >= scan.nearest:
                found += scan.targets[worst] < 0
                scan.ranks[worst], scan.targets[worst] = rank, target
                for place in range(scan.wanted):
                    if scan.ranks[place] > scan.ranks[worst]:
                        worst = place
            if turn[beyond] != beyond and depth + 1 < FARTHEST and cost <= scan.cost + scan.hill * unit:
                depth += 1
                frames[2 * depth], frames[2 * depth + 1] = beyond, turn[beyond]
    return found


@kernel
def move_nearby(tree: Growth, scan: Scan, links: Any, pending: Any) -> int:
    """Move the subtree behind each pending link to its cheapest place within reach. Returns how many moved."""
    back, turn, moved = tree.back, tree.turn, 0
    for link in links:
        if pending[link]:
            pending[link] = False
            if propose(tree, scan, link) and scan.ranks[0] >> TIE_BITS < scan.cost:
                for end in (turn[link], turn[turn[link]], np.int32(scan.targets[0]), back[scan.targets[0]]):
                    for near in (back[end], turn[back[end]], turn[turn[back[end]]]):
                        pending[near] = pending[back[near]] = True
                prune(tree, link)
                graft(tree, link, scan.targets[0])
                moved += 1
    return moved


@routine
def _visit(tree: Growth, taxon: Word, link: int, stamps: Any, ranks: Any, waiting: int, salt: int) -> int:
    """Score a branch, unless this taxon has, and add it to those that wait in the queue."""
    if stamps[link] == taxon or waiting == len(ranks):
        return waiting
    stamps[link] = stamps[tree.back[link]] = taxon
    tree.queue[waiting] = link
    ranks[waiting] = (_cost(tree, taxon, link, tree.back[link]) << TIE_BITS) + (
        scramble(salt + link) >> (63 - TIE_BITS)
    )
    return waiting + 1


@kernel
def add_by_descent(tree: Growth, order: Any, first: int, last: int, seed: int, stamps: Any, ranks: Any) -> None:
    """Add the taxa `order[first:last]` by a best-first search, from the oldest nodes and from some at random.

    The oldest nodes are the deepest. The search ends when many branches in a row have led to nothing cheaper.
    """
    back, turn, queue, taxa = tree.back, tree.turn, tree.queue, len(order)
    for position in range(first, last):
        taxon, salt, used = np.int64(order[position]), scramble(seed + position) >> 1, 3 * (position - 2)
        waiting, best, target, failures = 0, NO_BOUND, 0, 0
        for index in range(_BACKBONE + _JUMPS):
            drawn = 3 * index + 1 if index < _BACKBONE else scramble(salt + index)
            waiting = _visit(tree, taxon, taxa + drawn % used, stamps, ranks, waiting, salt)
        while waiting and failures < _PATIENCE:
            place, waiting = np.argmin(ranks[:waiting]), waiting - 1
            link, rank = queue[place], ranks[place]
            queue[place], ranks[place] = queue[waiting], ranks[waiting]
            failures = 0 if rank >> TIE_BITS < best >> TIE_BITS else failures + 1
            if rank < best:
                best, target = rank, link
            for end in (link, back[link]):
                if tree.regions[end] != TIP:
                    waiting = _visit(tree, taxon, turn[end], stamps, ranks, waiting, salt)
                    waiting = _visit(tree, taxon, turn[turn[end]], stamps, ranks, waiting, salt)
        link = taxa + used
        tree.regions[link] = tree.regions[link + 1] = tree.regions[link + 2] = 0
        back[link], back[taxon] = taxon, link
        graft(tree, link, target)
