"""Random interchanges, with which a search leaves a local optimum (Nguyen et al. 2015)."""

import numpy as np

from rami_engine.trees.polytomies import Marks
from rami_engine.trees.topology import Topology, turns

_DISTURBED = 0.5
"""Random interchanges for each inner branch."""


def disturb(topology: Topology, free: Marks, random: np.random.Generator) -> Topology:
    """Random interchanges, one after the other, at the `free` branches."""
    turn, back, rows = turns(topology.taxa).tolist(), topology.back.tolist(), list(range(len(free)))
    chosen = np.flatnonzero(free)
    count = max(1, int(_DISTURBED * (topology.taxa - 3))) if len(chosen) else 0
    places = rows.copy()
    """Where each link of the first tree is now; `rows` is its inverse."""
    for first, other in zip(
        random.choice(chosen, count).tolist(), random.integers(2, size=count).tolist(), strict=True
    ):
        near, far = turn[places[first]], turn[back[places[first]]]
        far = turn[far] if other else far
        left, right = back[near], back[far]
        back[near], back[right], back[far], back[left] = right, near, left, far
        rows[near], rows[far] = rows[far], rows[near]
        places[rows[near]], places[rows[far]] = near, far
    return Topology(np.array(back, np.int32), topology.lengths[rows])
