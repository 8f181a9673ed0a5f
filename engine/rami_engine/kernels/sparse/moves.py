"""Changing the tree: adding tips, fitting the lengths at a node, regrafting subtrees, and taking all that back."""

import math

import numpy as np

from rami_engine.kernels.runtime.jit import inline, kernel, routine
from rami_engine.kernels.runtime.structs import Integers, Reals, Struct, advance
from rami_engine.kernels.runtime.threads import now
from rami_engine.kernels.sparse.heap import as_real, as_word, contents, resize, size_of, wide
from rami_engine.kernels.sparse.index import keep_index, refresh_index, sketch_at
from rami_engine.kernels.sparse.junction import (
    PAIR,
    Three,
    best_length,
    climb,
    fit_three,
    score_pair,
    score_three,
    tabulate,
)
from rami_engine.kernels.sparse.scout import (
    CHANGED,
    DRAWN,
    Scout,
    add_candidate,
    begin,
    count_mismatches,
    first_sight,
    lengths_of,
    score_candidates,
    scout_around,
    scout_index,
)
from rami_engine.kernels.sparse.sketch import least_mismatches
from rami_engine.kernels.sparse.tree import ListTree, arms_of, graft, join, list_at, orient, root_score, touch

ADD, SMOOTH, REGRAFT, UNDO, LOCATE = range(5)
_SLICE_NANOSECONDS = 100_000_000
_RECORD_WORDS = 7
_DETOUR = 2.0
"""How many more mismatches than a candidate may have are allowed on a walk to one."""
_MOST_WOKEN_BY_SITE = 128
_MOST_VISITS = 200
"""In the climb that follows one trial."""
_SAME_PLACE = 0.1
"""Places that only missing data set apart differ by less, and are not worth a trial."""


class ListSweep(Struct):
    tree: ListTree
    scout: Scout
    order: Integers
    position: int
    count: int
    pending: Integers
    misses: Reals
    anywhere: int
    """Whether the index supplies candidates too, at any distance."""
    nearest: int
    radius: int
    least_gain: float
    tolerance: float
    """The least gain for which lengths are changed."""
    trial_margin: float
    """A move that loses less is made on trial, and kept if the moves that it opens gain more."""
    slack: float
    trial_slack: float
    """How many more mismatches than it has a subtree may take on, in a move and in a trial."""
    seed: int
    moves: int
    improving: int
    losses: float
    losing: int
    gain: float
    journal: Integers
    """A table of one list: how to take back each change."""
    recording: int
    """Whether the journal is kept from one item to the next."""
    queue: Integers
    queue_size: int
    """-1 except during a trial."""


@routine
def _record(sweep: ListSweep, link: int, first: int, second: int, lengths: Three, split: float) -> None:
    """The node of `link` was between `first` and `second`, or nowhere, and has split a branch of length `split`."""
    size = size_of(sweep.journal, 0)
    words = advance(resize(sweep.journal, 0, size + _RECORD_WORDS), size)
    words[0], words[1], words[2], words[3] = link, first, second, as_word(split)
    words[4], words[5], words[6] = as_word(lengths[0]), as_word(lengths[1]), as_word(lengths[2])


@routine
def _undo(sweep: ListSweep, size: int) -> None:
    """Take back changes until the journal has this size."""
    tree = sweep.tree
    for place in range(size_of(sweep.journal, 0) - _RECORD_WORDS, size - 1, -_RECORD_WORDS):
        words = advance(contents(sweep.journal, 0), place)
        link = words[0]
        first, second, third = arms_of(tree, link)
        if first != words[1]:
            join(tree, first, second, as_real(words[3]))
        if words[1] < 0:
            for gone in (link, third, wide(tree.turn[link]), wide(tree.turn[tree.turn[link]])):
                tree.back[gone] = -1
                touch(tree, gone)
            continue
        graft(tree, link, words[1], words[2], (as_real(words[4]), as_real(words[5]), as_real(words[6])))
        if first != words[1]:
            orient(tree, link)
    resize(sweep.journal, 0, size)
    refresh_index(tree)


@routine
def _mark_pending(sweep: ListSweep, link: int, role: int) -> None:
    roles = sweep.scout.roles
    if sweep.queue_size < 0:
        sweep.pending[link] = 1
    elif sweep.tree.turn[link] != link:
        if not roles[link]:
            sweep.queue[sweep.queue_size] = link
            sweep.queue_size += 1
        roles[link] = max(roles[link], role)


@routine
def _changed(sweep: ListSweep) -> None:
    """Mark as pending the branches whose sites have changed, and the subtrees that share one and would fit there."""
    tree, roles, on_trial = sweep.tree, sweep.scout.roles, sweep.queue_size >= 0
    for index in range(refresh_index(tree)):
        branch = tree.stale_links[index]
        _mark_pending(sweep, branch, CHANGED)
        _mark_pending(sweep, tree.back[branch], CHANGED)
        for carried in range(size_of(tree.carried, branch)):
            site = contents(tree.carried, branch)[carried] >> 4
            for place in range(min(size_of(tree.carriers, site), _MOST_WOKEN_BY_SITE)):
                other = contents(tree.carriers, site)[place] >> 4
                # A trial must win back what it lost, so there a subtree has to save a mutation.
                limit = (-0.5 if on_trial else 0.5) - tree.lengths[other] * tree.genome.total
                if least_mismatches(sketch_at(tree, branch), sketch_at(tree, other)) > limit:
                    continue
                for link in (other, wide(tree.back[other])):
                    is_settled = tree.turn[link] != link and not (roles[link] if on_trial else sweep.pending[link])
                    if (
                        is_settled
                        and count_mismatches(sweep.scout, branch, list_at(tree, tree.back[link]), limit) <= limit
                    ):
                        _mark_pending(sweep, link, DRAWN)


@routine
def _locate(sweep: ListSweep, tip: int, ties: bool) -> int:
    """Score the places for a tip that is not in the tree, and return the best candidate.

    With `ties`, also those that only its missing data set apart from the best.
    """
    tree, scout, subtree = sweep.tree, sweep.scout, list_at(sweep.tree, tip)
    begin(scout, math.inf)
    link, fewest = tree.root, math.inf
    while True:
        mismatches = tabulate(tree.junction, list_at(tree, link), list_at(tree, tree.back[link]), subtree)
        if first_sight(scout, link):
            add_candidate(scout, link, mismatches)
            scout.limit = mismatches + scout.slack
        scout_index(scout, subtree, tree.lengths[link], -1)
        fewest = mismatches
        for candidate in range(scout.count):
            if scout.mismatches[candidate] < fewest:
                link, fewest = scout.branches[candidate], scout.mismatches[candidate]
        if fewest == mismatches:
            break
    if ties:
        scout_around(scout, subtree, link, 1, tree.links, fewest)
        scout_around(scout, subtree, tree.back[link], 1, tree.links, fewest)
    return score_candidates(scout, subtree)


@routine
def _add(sweep: ListSweep, tip: int, link: int) -> None:
    """Put a tip in its best place, with the unused node of `link`."""
    tree, scout = sweep.tree, sweep.scout
    best = _locate(sweep, tip, False)
    first = scout.branches[best]
    _record(sweep, link, -1, -1, (0.0, 0.0, 0.0), tree.lengths[first])
    tree.back[link], tree.upward[link], tree.upward[tip] = tip, 0, 1
    graft(tree, link, first, tree.back[first], lengths_of(scout, best))
    orient(tree, link)
    sweep.gain += scout.scores[best]
    if sweep.recording:
        _changed(sweep)
    refresh_index(tree)


@routine
def _refit(sweep: ListSweep, link: int) -> tuple[float, Three, float, float]:
    """Tabulate a node, and return its best score and lengths, what they would gain, and the mismatches in front."""
    tree, junction = sweep.tree, sweep.tree.junction
    first, second, third = arms_of(tree, link)
    mismatches = tabulate(junction, list_at(tree, first), list_at(tree, second), list_at(tree, third))
    present = tree.lengths[first], tree.lengths[second], tree.lengths[third]
    score, lengths = fit_three(junction)
    if junction.doubtful:
        nearby = climb(junction, present, 0)
        nearby_score = score_three(junction, nearby)
        if nearby_score > score:
            score, lengths = nearby_score, nearby
    gain = score - score_three(junction, present)
    return (score, lengths, gain, mismatches) if gain > sweep.tolerance else (score - gain, present, 0.0, mismatches)


@inline
def _noise(seed: int, link: int, branch: int) -> float:
    """Uniform on [0, 1), by the finaliser of SplitMix64."""
    word = np.uint64(seed + link * 1_000_003 + branch * 998_244_353_000_007)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (word >> np.uint64(11)) / 2.0**53


@inline
def _trial_candidate(sweep: ListSweep, link: int, staying: float) -> int:
    """A random one of the other places within the margin, or -1."""
    scout, chosen, highest = sweep.scout, -1, -1.0
    for candidate in range(scout.count):
        if _SAME_PLACE < staying - scout.scores[candidate] < sweep.trial_margin:
            noise = _noise(sweep.seed, link, scout.branches[candidate])
            if noise > highest:
                chosen, highest = candidate, noise
    return chosen


@routine
def _visit(sweep: ListSweep, link: int, may_move: bool, may_lose: bool) -> float:
    """Fit the node of `link`, and move it with the subtree in front if that gains. Returns the change of score."""
    tree, scout, junction = sweep.tree, sweep.scout, sweep.tree.junction
    first, second, third = arms_of(tree, link)
    if may_move and tree.lengths[link] <= tree.genome.shortest and not size_of(tree.carried, min(link, third)):
        return 0.0
    before, subtree = (tree.lengths[first], tree.lengths[second], tree.lengths[third]), list_at(tree, third)
    score, lengths, gain, mismatches = _refit(sweep, link)
    begin(scout, mismatches + (sweep.trial_slack if may_lose else sweep.slack))
    joined = staying = 0.0
    if may_move:
        joined = best_length(junction, PAIR, 0.0, 0.0)
        staying = score - score_pair(junction, joined)
    if staying < -sweep.least_gain:
        for end in (first, second, third):
            first_sight(scout, end)
        if sweep.anywhere:
            scout_index(scout, subtree, joined, link)
        for end in (first, second):
            scout_around(scout, subtree, end, sweep.nearest, sweep.radius, scout.limit + _DETOUR)
    if not scout.count and gain == 0:
        return 0.0
    chosen, least, size = -1, 0.0, size_of(sweep.journal, 0)
    tree.change = -root_score(tree)
    if scout.count:
        join(tree, first, second, joined)
        chosen, least = score_candidates(scout, subtree), sweep.least_gain
        for candidate in range(scout.count if sweep.queue_size < 0 else 0):
            loss = staying - scout.scores[candidate]
            sweep.improving += loss < sweep.gain
            sweep.losses, sweep.losing = sweep.losses + max(loss, 0.0), sweep.losing + (loss > 0)
        if scout.scores[chosen] <= staying + least:
            sweep.misses[link] = scout.scores[chosen] - staying
            chosen = _trial_candidate(sweep, link, staying) if may_lose else -1
            least = -math.inf if chosen >= 0 else 0.0
    if chosen >= 0:
        target = scout.branches[chosen]
        _record(sweep, link, first, second, before, tree.lengths[target])
        graft(tree, link, target, tree.back[target], lengths_of(scout, chosen))
        orient(tree, link)
    else:
        graft(tree, link, first, second, lengths)
        if gain == 0:
            keep_index(tree)
            return 0.0
        _record(sweep, link, first, second, before, 0.0)
    # The lists' approximations differ by direction, so the tree's own score has the last word. No series can cycle.
    gain = tree.change + root_score(tree)
    if gain <= least:
        _undo(sweep, size)
        return 0.0
    sweep.moves += chosen >= 0
    _changed(sweep)
    return gain


@routine
def _try(sweep: ListSweep, link: int) -> float:
    """Make a move even if it loses, climb around it, and take all back unless the sum is a gain."""
    size, moves, sweep.queue_size = size_of(sweep.journal, 0), sweep.moves, 0
    gain, visits = _visit(sweep, link, True, True), 0
    while visits < sweep.queue_size:
        other = sweep.queue[visits]
        # The moved subtree would only go straight back, so it waits until the others have had their turn.
        if visits < _MOST_VISITS and other != link:
            gain += _visit(sweep, other, True, False)
        visits += 1
    if sweep.moves > moves + 1:
        gain += _visit(sweep, link, True, False)
    count, sweep.queue_size = sweep.queue_size, -1
    kept = gain > sweep.least_gain
    for index in range(count):
        sweep.scout.roles[sweep.queue[index]] = 0
        sweep.pending[sweep.queue[index]] |= kept
    if not kept:
        _undo(sweep, size)
        sweep.moves = moves
    return gain * kept


@kernel
def work(sweep: ListSweep, task: int, most: int) -> None:
    """Go on through `order`, for `most` items or a tenth of a second. One entry point, so that all compiles once.

    ADD takes pairs of a tip and a link. LOCATE leaves the last tip's candidates in the scout. UNDO empties the journal.
    """
    tree, end, deadline = sweep.tree, min(sweep.position + most, sweep.count), now() + _SLICE_NANOSECONDS
    refresh_index(tree)
    if task == UNDO:
        _undo(sweep, 0)
    while sweep.position < end and (sweep.position & 15 or now() < deadline):
        link = sweep.order[2 * sweep.position if task == ADD else sweep.position]
        if task == ADD:
            _add(sweep, link, sweep.order[2 * sweep.position + 1])
        elif task == LOCATE:
            _locate(sweep, link, True)
        elif task == SMOOTH:
            sweep.gain += _visit(sweep, link, False, False)
        elif sweep.pending[link]:
            sweep.pending[link] = 0
            if tree.turn[link] != link:
                sweep.gain += _try(sweep, link) if sweep.trial_margin > 0 else _visit(sweep, link, True, False)
        if not sweep.recording:
            resize(sweep.journal, 0, 0)
        sweep.position += 1
