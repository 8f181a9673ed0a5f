"""The nearest neighbours of a tree, each with the five branches around its interchange refitted."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.tree.neighbours import fit_branches, fit_until_wanted
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.work.unit import Progress, Steps

_VALUES_BETWEEN_YIELDS = 1 << 18


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Neighbour 0 swaps the subtree at the link's next with that at its far end's next, and 1 with the one after."""

    scores: NDArray[np.float64]
    """[link, 2]."""
    lengths: NDArray[np.float64]
    """[link, 2, 5, set]. Before the swap, these are the branches of: the swapped link of the far end, the near end's
    second and first other links, the far end's remaining link, and the link itself."""
    patterns: NDArray[np.float64]
    """[neighbour, pattern]. The log-likelihoods of those that were fitted and reach the cutoff."""
    places: NDArray[np.intp]
    """[neighbour]. Where those are in `scores`, flattened."""


def fit_neighbours(
    likelihood: TreeLikelihood,
    links: NDArray[np.int32],
    *,
    passes: int,
    tolerance: float,
    cutoff: float = -math.inf,
    current: float = -math.inf,
    margin: float = 0.0,
    known: NDArray[np.float64] | None = None,
) -> Steps[Neighbours]:
    """Up to `passes` over the five branches, until one gains about `tolerance` for each. The tree does not change.

    One that stays far below `current`, the tree's own score, is fitted only to a small share of that distance.
    A neighbour has only its middle branch fitted unless a gain of `margin` would lift it past `cutoff` or `current`.
    One that has a score in `known` [link, 2], and not NaN, keeps it and gets no lengths.
    """
    engine, patterns = likelihood.engine, likelihood.workspace.dataset.patterns
    scores = np.full(2 * len(links), np.nan) if known is None else known.flatten()
    lengths, places = np.zeros((len(scores), 5 * engine.sets)), list[int]()
    values, bounds = np.empty((len(scores), patterns)), (float(cutoff), float(current), float(margin))
    engine.tolerance, step = tolerance, 2 * max(1, _VALUES_BETWEEN_YIELDS // patterns // min(passes, 4))
    for position in range(0, len(scores), step):
        own = scores[: position + step]
        while (position := fit_until_wanted(engine, links, position, passes, bounds, own, lengths)) < len(own):
            values[len(places)] = likelihood.chunks.pattern_log_likelihoods()
            places.append(position)
            position += 1
        yield Progress()
    return Neighbours(
        scores.reshape(-1, 2), lengths.reshape(-1, 2, 5, engine.sets), values[: len(places)], np.array(places, np.intp)
    )


def smooth_links(likelihood: TreeLikelihood, links: NDArray[np.int32], tolerance: float) -> Steps[None]:
    """Fit these branches once, in this order."""
    likelihood.engine.tolerance = tolerance
    step = max(1, 8 * _VALUES_BETWEEN_YIELDS // likelihood.workspace.dataset.patterns)
    for start in range(0, len(links), step):
        fit_branches(likelihood.engine, links[start : start + step])
        yield Progress()
