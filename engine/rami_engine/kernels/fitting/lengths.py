"""Branch lengths as coordinates: [branch, set] roots and then one stretch for each set, as `Objective` has them."""

import math

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.runtime.jit import brief
from rami_engine.kernels.runtime.structs import Reals
from rami_engine.kernels.tree.engine import Engine


@brief
def install_lengths(engine: Engine, links: NDArray[np.intp], point: Reals) -> None:
    sets = engine.sets
    for own in range(sets):
        stretch = math.exp(point[len(links) * sets + own])
        for branch in range(len(links)):
            root, link = point[branch * sets + own] * stretch, links[branch]
            length = min(engine.minimum + root * root, engine.maximum)
            engine.lengths[link * sets + own] = engine.lengths[engine.back[link] * sets + own] = length


@brief
def by_roots(engine: Engine, links: NDArray[np.intp], point: Reals, by_length: Reals, out: Reals) -> None:
    """The derivatives by those coordinates. A length at its upper bound can only fall."""
    sets = engine.sets
    for own in range(sets):
        stretch, by_stretch = math.exp(point[len(links) * sets + own]), 0.0
        for branch in range(len(links)):
            root, slope = point[branch * sets + own] * stretch, by_length[links[branch], own, 0]
            is_free = engine.lengths[links[branch] * sets + own] < engine.maximum or slope < 0
            by_root = 2 * slope * root if is_free else 0.0
            out[branch * sets + own] = by_root * stretch
            by_stretch += by_root * root
        out[len(links) * sets + own] = by_stretch
