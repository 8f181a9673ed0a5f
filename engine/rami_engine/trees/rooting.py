"""Removing a tree's root, and placing it on an outgroup's branch."""

import math
from collections.abc import Sequence

import numpy as np

from rami_engine.errors import InputError
from rami_engine.trees.names import find_taxa, tip_names
from rami_engine.trees.tree import Tree
from rami_engine.wording import listed


def _joined(first: float, second: float) -> float:
    """The length of two branches end to end, of which either may have none."""
    return second if math.isnan(first) else first if math.isnan(second) else first + second


def unrooted(tree: Tree) -> Tree:
    """The same unrooted tree with no node of one child, and a root of three or more if it has three tips."""
    parents, lengths, labels = tree.parents.tolist(), tree.lengths.tolist(), list(tree.labels)
    children = np.bincount(tree.parents[1:], minlength=len(parents)).tolist()
    if children[0] > 2 and 1 not in children:
        return tree
    root = 0
    while children[root] == 1:
        root += 1
    kept = [root]
    for node in range(root + 1, len(parents)):
        parent = parents[node]
        if children[parent] == 1:
            parents[node], lengths[node] = parents[parent], _joined(lengths[node], lengths[parent])
            labels[node] = labels[node] or labels[parent]
        if children[node] != 1:
            kept.append(node)
    if children[root] == 2 and len(kept) > 3:
        first, second = (node for node in kept if parents[node] == root)
        gone, other = (first, second) if children[first] else (second, first)
        lengths[other], labels[other] = _joined(lengths[other], lengths[gone]), labels[other] or labels[gone]
        kept.remove(gone)
        parents = [root if parent == gone else parent for parent in parents]
    lengths[root] = math.nan
    numbers = {node: number for number, node in enumerate(kept)}
    return Tree(
        np.array([numbers.get(parents[node], -1) for node in kept], np.int32),
        np.array([lengths[node] for node in kept]),
        tuple(labels[node] for node in kept),
    )


def root_on_outgroup(tree: Tree, outgroup: Sequence[str], *, node_labels: bool = False) -> tuple[Tree, list[str]]:
    """The tree rooted at the middle of the outgroup's branch, with the outgroup first, and any warning.

    Inner labels are support values and stay on their branch. With `node_labels` they are names and stay on their node.
    An outgroup that is no clade gets a warning, and the root goes on the largest clade of outgroup taxa alone.
    """
    tree = unrooted(tree)
    tips = tree.tips
    members = tips[sorted(set(find_taxa(outgroup, tip_names(tree))))]
    if not 0 < len(members) < len(tips):
        raise InputError("The outgroup must name at least one taxon, and leave at least one out.")
    if len(tips) == 2:
        return tree, []
    counts = np.zeros((2, len(tree.parents)), np.int64)
    counts[0, tips] = counts[1, members] = 1
    sizes, inside = counts.tolist()
    parents = tree.parents.tolist()
    for node in range(len(parents) - 1, 0, -1):
        sizes[parents[node]] += sizes[node]
        inside[parents[node]] += inside[node]
    size, node, below = 0, 0, True
    for candidate in range(1, len(parents)):
        if size < inside[candidate] == sizes[candidate]:
            size, node, below = sizes[candidate], candidate, True
        if size < len(members) - inside[candidate] == len(tips) - sizes[candidate]:
            size, node, below = len(tips) - sizes[candidate], candidate, False
    rooted = _root_above(tree, node, below, node_labels)
    if size == len(members):
        return rooted, []
    used = listed(tip_names(rooted)[:size])
    return rooted, [f"The outgroup is not a clade in this tree, which is rooted on its largest part: {used}."]


def _root_above(tree: Tree, node: int, node_first: bool, node_labels: bool) -> Tree:
    old_parents, old_lengths = tree.parents.tolist(), tree.lengths.tolist()
    neighbours: list[list[int]] = [[] for _ in old_parents]
    for child, parent in enumerate(old_parents[1:], 1):
        neighbours[parent].append(child)
        neighbours[child].append(parent)
    parents, lengths, labels = [-1], [math.nan], [""]
    stack = [(old_parents[node], node, 0), (node, old_parents[node], 0)][:: 1 if node_first else -1]
    while stack:
        current, origin, parent = stack.pop()
        # In preorder a branch's length and label belong to its later end.
        branch = max(current, origin)
        if node_labels or len(neighbours[current]) == 1:
            labels.append(tree.labels[current])
        else:
            labels.append(tree.labels[branch] if len(neighbours[branch]) > 1 else "")
        lengths.append(old_lengths[branch] / 2 if parent == 0 else old_lengths[branch])
        stack.extend((other, current, len(parents)) for other in reversed(neighbours[current]) if other != origin)
        parents.append(parent)
    return Tree(np.array(parents, np.int32), np.array(lengths), tuple(labels))
