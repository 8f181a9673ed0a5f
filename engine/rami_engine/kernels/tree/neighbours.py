"""Scoring a tree's nearest neighbours without moving to them."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.runtime.jit import kernel
from rami_engine.kernels.tree.arms import CENTRE, close_arms, fit_quartet, open_arm, trial_lengths
from rami_engine.kernels.tree.branches import fit_branch, fit_length
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import (
    copy_lengths,
    joined_score,
    lengths_of,
    message,
    propagated,
    release,
    release_side,
    side_of,
)


@kernel
def fit_until_wanted(
    engine: Engine,
    links: NDArray[np.int32],
    position: int,
    passes: int,
    bounds: tuple[float, float, float],
    scores: NDArray[np.float64],
    lengths: NDArray[np.float64],
) -> int:
    """From `position` on, fit the neighbours that have no score yet. Return the place of one that reaches the cutoff.

    There are two to a link. `bounds` holds the cutoff, the tree's own score and a margin.
    The middle branch is fitted first, and the other four only if a gain of the margin would pass one of the two.
    The returned neighbour's per-pattern log-likelihoods are in the chunks.
    """
    cutoff, current, margin = bounds
    back, turn, cache, arms, centre = engine.back, engine.turn, engine.cache, engine.arms, trial_lengths(engine, CENTRE)
    while position < len(scores):
        if not np.isnan(scores[position]):
            position += 1
            continue
        link = links[position >> 1]
        swapped, kept = turn[back[link]], turn[turn[back[link]]]
        if position & 1:
            swapped, kept = kept, swapped
        subtrees = back[swapped], back[turn[turn[link]]], back[turn[link]], back[kept]
        copy_lengths(engine, centre, lengths_of(engine, link), 0.5)
        score = cutoff
        if cutoff > -np.inf:
            near = message(engine, subtrees[0]), message(engine, subtrees[1])
            far = message(engine, subtrees[2]), message(engine, subtrees[3])
            score = fit_length(engine, near, far, centre)
            release_side(cache, near)
            release_side(cache, far)
        if score + margin >= cutoff or score <= current <= score + margin:
            for arm in range(4):
                open_arm(engine, arm, side_of(engine, subtrees[arm]), lengths_of(engine, subtrees[arm]), 1.0)
            score = fit_quartet(engine, -1e300, passes, current)
            if score >= cutoff:
                across = propagated(engine, (arms[2], arms[3]), centre, 1.0)
                score = joined_score(engine, (arms[0], arms[1]), across)
                release(cache, across)
            close_arms(engine, 4)
        else:
            for arm in range(4):
                copy_lengths(engine, trial_lengths(engine, arm), lengths_of(engine, subtrees[arm]), 1.0)
        scores[position] = score
        for index in range(5 * engine.sets):
            lengths[position, index] = engine.trial[index]
        if score >= cutoff:
            break
        position += 1
    return position


@kernel
def fit_branches(engine: Engine, links: NDArray[np.int32]) -> None:
    for link in links:
        fit_branch(engine, link)
