"""An unrooted binary tree as the likelihood engine holds it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain

MIN_BRANCH_LENGTH = 1e-6
MAX_BRANCH_LENGTH = 100.0
DEFAULT_BRANCH_LENGTH = 0.1


@plain
@dataclass(frozen=True, eq=False)
class Topology:
    """A tree over n >= 2 taxa, made of 4n - 6 links. A link is one end of a branch.

    Link i < n is taxon i's. Inner node k, of n - 2, has the three links n + 3k, n + 3k + 1 and n + 3k + 2.
    """

    back: NDArray[np.int32]
    """[link]. The other end of each link's branch."""
    lengths: NDArray[np.float64]
    """[link, set]. Both ends of a branch hold its length. There is one set, or one per partition if unlinked.

    A length of exactly 0 is no branch: it joins two parts of one polytomy of a given tree, and no fit changes it.
    """

    @property
    def taxa(self) -> int:
        return (len(self.back) + 6) // 4

    @property
    def unresolved(self) -> NDArray[np.bool_]:
        """[link]. Whether it lies within a polytomy."""
        return self.lengths[:, 0] == 0

    @property
    def absent_branches(self) -> int:
        """How many fewer branches it has than a binary tree."""
        return int(self.unresolved.sum()) // 2


def bounded(lengths: NDArray[np.float64], minimum: float, maximum: float) -> NDArray[np.float64]:
    """Within the bounds, but for the zeros of polytomies."""
    return np.where(lengths == 0, 0.0, lengths.clip(minimum, maximum))


def turns(taxa: int) -> NDArray[np.int32]:
    """[link]. The next link of the same node. A tip's is itself."""
    turn = np.arange(4 * taxa - 6, dtype=np.int32)
    turn[taxa:] += 1
    turn[taxa + 2 :: 3] -= 3
    return turn


def walk(back: NDArray[np.int32]) -> NDArray[np.int64]:
    """All links, on a walk around the tree: each lies next to the one before, so that its messages are at hand."""
    following, link = turns((len(back) + 6) // 4)[back].tolist(), 0
    return np.array([link := following[link] for _ in following], np.int64)


def post_order(back: Sequence[int], turn: Sequence[int], tops: Sequence[int]) -> list[int]:
    """The links that look up from each subtree of the `tops`, a subtree's two children before it."""
    order = list(tops)
    for link in order:
        if turn[link] != link:
            order += back[turn[link]], back[turn[turn[link]]]
    return order[::-1]


def spread(back: NDArray[np.int32], marked: NDArray[np.bool_], radius: int) -> NDArray[np.bool_]:
    """[link]: both ends of every branch that is at most `radius` nodes from a marked link's."""
    turn = turns((len(back) + 6) // 4)
    marked = marked | marked[back]
    for _ in range(radius):
        marked = marked | marked[turn] | marked[turn[turn]]
        marked |= marked[back]
    return marked
