"""Random trees to simulate along."""

import numpy as np

from rami_engine import limits
from rami_engine.errors import LimitError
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
    numbers = iter((random.permutation(taxa) + 1).tolist())
    parents: list[int] = []
    labels, waiting = [], [(0, -1)]
    while waiting:
        node, parent = waiting.pop()
        waiting += [(child, len(parents)) for child in children.get(node, ())]
        parents.append(parent)
        labels.append("" if node in children else f"t{next(numbers)}")
    lengths = random.exponential(mean_branch_length, len(parents))
    lengths[0] = np.nan
    return Tree(np.array(parents, dtype=np.int32), lengths, tuple(labels))
