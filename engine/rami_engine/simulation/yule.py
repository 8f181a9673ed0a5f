"""Random trees to simulate along."""

import numpy as np

from rami_engine import limits
from rami_engine.errors import LimitError
from rami_engine.trees.editing import from_children
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import random_stream


def yule_tree(taxa: int, *, mean_branch_length: float, seed: int) -> Tree:
    """A Yule-Harding topology with three branches at its root, exponential lengths, and the tips `t1`, `t2`, ..."""
    if taxa > limits.TAXA:
        raise LimitError(f"{taxa:,} taxa are more than the limit of {limits.TAXA:,}")
    random = random_stream(seed, "yule tree")
    children = {0: list(range(1, min(taxa, 3) + 1))}
    tips = list(children[0])
    for draw in random.random(taxa - len(tips)).tolist():
        chosen, first = int(draw * len(tips)), len(children) + len(tips)
        children[tips[chosen]] = [first, first + 1]
        tips[chosen] = first
        tips.append(first + 1)
    nodes = len(children) + len(tips)
    shape = from_children([children.get(node, [])[::-1] for node in range(nodes)], np.zeros(nodes), [""] * nodes)
    names = dict(zip(shape.tips.tolist(), (f"t{number + 1}" for number in random.permutation(taxa)), strict=True))
    lengths = random.exponential(mean_branch_length, nodes)
    lengths[0] = np.nan
    return Tree(shape.parents, lengths, tuple(names.get(node, "") for node in range(nodes)))
