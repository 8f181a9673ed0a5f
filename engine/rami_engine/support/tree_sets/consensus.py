"""Strict, majority-rule and extended majority-rule consensus trees."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from rami_engine.plain import plain
from rami_engine.support.tree_sets.branches import support_label
from rami_engine.trees.editing import from_children
from rami_engine.trees.names import tip_names
from rami_engine.trees.splits import Splits, tree_splits
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

_TIPS_PER_STEP = 100_000
_PARTS = 10**9


@plain
class Rule(StrEnum):
    STRICT = "strict"
    MAJORITY = "majority"
    EXTENDED = "extended"


class SplitTable:
    """The different splits of some trees, numbered in an order that does not depend on the order of the trees."""

    def __init__(self, trees: Sequence[Splits]) -> None:
        self.taxa = trees[0].taxa
        known, first = np.unique(np.concatenate([tree.hashes for tree in trees]), return_index=True)
        self._members = np.concatenate([tree.order for tree in trees])
        starts = [tree.starts.astype(np.int64) + index * self.taxa for index, tree in enumerate(trees)]
        self._starts = np.concatenate(starts)[first]
        self._sizes = np.concatenate([tree.ends - tree.starts for tree in trees])[first]
        self._splits = np.searchsorted(known, np.concatenate([tree.distinct for tree in trees]))
        self._owners = np.repeat(np.arange(len(trees)), [len(tree.distinct) for tree in trees])

    def counts(self, among: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
        """[split]. How many of the trees, or of those marked in `among`, hold it."""
        splits = self._splits if among is None else self._splits[among[self._owners]]
        return np.bincount(splits, minlength=len(self._sizes))

    def shares(self, weights: Sequence[float]) -> NDArray[np.intp]:
        """[split]. The weight of the trees that hold it, in whole parts of `_PARTS`, so that a half is exactly one."""
        sums = np.bincount(self._splits, np.array(weights)[self._owners], len(self._sizes))
        return np.rint(_PARTS * sums / sum(weights)).astype(np.intp)

    def greedy(self, counts: NDArray[np.intp], *, least: int = 1) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        """From the commonest split down to a count of `least`, take each that fits those taken before.

        Returns those splits, and each node's parent in their tree: the taxa, the root, then a node for each split.
        """
        from rami_engine.kernels.sets.splits import add_compatible

        candidates = np.flatnonzero(counts >= least)
        candidates = candidates[np.argsort(-counts[candidates], kind="stable")]
        parents = np.empty(2 * self.taxa - 2, dtype=np.int32)
        accepted = add_compatible(self._members, self._starts[candidates], self._sizes[candidates], parents)
        return candidates[accepted], parents[: self.taxa + 1 + len(accepted)]


def consensus_tree(
    trees: Sequence[Splits],
    names: Sequence[str],
    rule: Rule = Rule.MAJORITY,
    *,
    threshold: float = 50.0,
    weights: Sequence[float] = (),
) -> Tree:
    """A tree without lengths, whose labels give the percentage of the trees that hold each branch.

    The majority rule keeps the splits in more than `threshold` percent of the trees, and always those in all of them.
    """
    if len(names) < 3:
        labels = ("", *names)
        return Tree(np.array([-1] + [0] * len(names), dtype=np.int32), np.full(len(labels), np.nan), labels)
    table = SplitTable(trees)
    counts, total = (table.shares(weights), _PARTS) if weights else (table.counts(), len(trees))
    majority = min(total, int(total * threshold / 100) + 1)
    least = {Rule.STRICT: total, Rule.MAJORITY: majority, Rule.EXTENDED: 1}[rule]
    splits, parents = table.greedy(counts, least=least)
    labels = (*names, "", *(support_label("fbp", 100 * count / total) for count in counts[splits].tolist()))
    children: list[list[int]] = [[] for _ in labels]
    for node, parent in enumerate(parents.tolist()):
        if node != len(names):
            children[parent].append(node)
    return from_children(children, np.full(len(labels), np.nan), labels, root=len(names))


def splits_in_steps(trees: Sequence[Tree], names: Sequence[str]) -> Steps[list[Splits]]:
    """The splits of many trees, for a unit that must yield meanwhile."""
    found = []
    for index, tree in enumerate(trees, 1):
        found.append(tree_splits(tree, names))
        if index % max(1, _TIPS_PER_STEP // max(100, len(names))) == 0:
            yield Progress()
    return found


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Consensus(Unit[Tree]):
    trees: tuple[Tree, ...]
    """Over the same taxa."""
    rule: Rule = Rule.MAJORITY
    threshold: float = 50.0
    weights: tuple[float, ...] = ()
    """Of each tree, unless all count once."""

    def run(self, workspace: Workspace, state: State) -> Steps[Tree]:
        names = sorted(tip_names(self.trees[0]))
        splits = yield from splits_in_steps(self.trees, names)
        return consensus_tree(splits, names, self.rule, threshold=self.threshold, weights=self.weights)
