"""A tree as files hold it: rooted anywhere, with any number of children to a node."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain


@plain
@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes are numbered in preorder, so node 0 is the root and a parent precedes its children."""

    parents: NDArray[np.int32]
    """[node]. The root's is -1."""
    lengths: NDArray[np.float64]
    """[node]. The branch to the parent; NaN where there is no length."""
    labels: tuple[str, ...]
    """[node]. A tip's name, or an inner node's label, which may be empty."""

    @property
    def tips(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.bincount(self.parents[1:], minlength=len(self.parents)) == 0)

    def children(self) -> list[list[int]]:
        """[node]. In their order."""
        children: list[list[int]] = [[] for _ in self.parents]
        for node, parent in enumerate(self.parents[1:].tolist(), 1):
            children[parent].append(node)
        return children

    def depths(self) -> list[float]:
        """[node]. The distance from the root, to which a missing or negative length adds nothing."""
        depths = [0.0, *np.nan_to_num(self.lengths[1:]).clip(0).tolist()]
        for node, parent in enumerate(self.parents[1:].tolist(), 1):
            depths[node] += depths[parent]
        return depths
