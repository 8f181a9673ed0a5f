"""Taking nodes out of a tree as files hold it, and sorting them."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rami_engine.trees.splits import last_descendants
from rami_engine.trees.tree import Tree


def collapsed(tree: Tree, gone: NDArray[np.bool_]) -> Tree:
    """Without the nodes of `gone`, which spares the root. Their children move up, and stay as far from the root."""
    parents, lengths, is_gone = tree.parents.tolist(), tree.lengths.tolist(), gone.tolist()
    for node, parent in enumerate(parents):
        if node and is_gone[parent]:
            parents[node], lengths[node] = parents[parent], lengths[node] + lengths[parent]
    kept = np.flatnonzero(~gone)
    numbers = np.append(np.cumsum(~gone) - 1, -1).astype(np.int32)
    return Tree(numbers[np.array(parents)[kept]], np.array(lengths)[kept], tuple(tree.labels[node] for node in kept))


def with_tips(tree: Tree, tips: Collection[int]) -> Tree:
    """Only the paths from the root to these tips, of which there must be one. Nodes of one child stay."""
    before = np.zeros(len(tree.parents) + 1, np.intp)
    before[np.fromiter(tips, np.intp) + 1] = 1
    before = before.cumsum()
    return collapsed(tree, before[last_descendants(tree) + 1] == before[:-1])


def in_order(tree: Tree, ranks: Sequence[int]) -> Tree:
    """With each node's children in the order of their first tips. `ranks` are those of `tree.tips`."""
    parents, first = tree.parents.tolist(), [math.inf] * len(tree.parents)
    for tip, rank in zip(tree.tips.tolist(), ranks, strict=True):
        first[tip] = rank
    for node in range(len(parents) - 1, 0, -1):
        first[parents[node]] = min(first[parents[node]], first[node])
    return from_children([sorted(own, key=first.__getitem__) for own in tree.children()], tree.lengths, tree.labels)


def from_children(children: Sequence[Sequence[int]], lengths: ArrayLike, labels: Sequence[str], root: int = 0) -> Tree:
    """The tree of nodes that are numbered in any order. Each argument is [node]."""
    order, parents, waiting = list[int](), [], [(root, -1)]
    while waiting:
        node, parent = waiting.pop()
        waiting += [(child, len(order)) for child in reversed(children[node])]
        order.append(node)
        parents.append(parent)
    return Tree(np.array(parents, np.int32), np.asarray(lengths)[order], tuple(labels[node] for node in order))
