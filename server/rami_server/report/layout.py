"""Where each node of a tree goes in a rectangular drawing."""

from dataclasses import dataclass

import numpy as np

from rami_engine.trees import Tree, clade_names, last_descendants, root_on_outgroup, unrooted


@dataclass(frozen=True, eq=False)
class Layout:
    """Every list is [node of `tree`]."""

    tree: Tree
    depths: list[float]
    """The distance from the root."""
    rows: list[float]
    """Tips take the rows 0, 1, 2 and so on. An inner node takes the gap between its clades, which leaves each support
    value a line of its own."""
    sources: list[int]
    """The node of the given tree that has the same branch, or -1 for the root and the tips."""


def _root_at_midpoint(tree: Tree) -> Tree:
    """Rooted halfway along the longest path, which ends at the deepest tip."""
    tree = unrooted(tree)
    parents, depths, tips = tree.parents.tolist(), tree.depths(), tree.tips.tolist()
    path = [max(tips, key=depths.__getitem__)]
    while path[-1]:
        path.append(parents[path[-1]])
    on_path, meetings = set(path), depths.copy()
    for node in range(1, len(parents)):
        if node not in on_path:
            meetings[node] = meetings[parents[node]]
    middle = (depths[path[0]] - max(depths[tip] - 2 * meetings[tip] for tip in tips)) / 2
    node = next((node for node in path[:-1] if depths[parents[node]] <= middle), path[-2])
    rooted, _ = root_on_outgroup(tree, clade_names(tree, node))
    rooted.lengths[rooted.parents == 0] = depths[node] - middle, middle - depths[parents[node]]
    return rooted


def lay_out(tree: Tree, *, midpoint: bool) -> Layout:
    """Smaller clades come first, so that the tree reads as a ladder."""
    tips = set(tree.tips.tolist())
    # Rooting keeps a label on its branch, so a number in the label follows the branch too.
    labels = tuple(label if node in tips else str(node) for node, label in enumerate(tree.labels))
    tree = Tree(tree.parents, tree.lengths, labels)
    if midpoint and len(tips) > 2:
        tree = _root_at_midpoint(tree)
    sizes = (last_descendants(tree) - np.arange(len(tree.parents))).tolist()
    children, rows, row, waiting = tree.children(), [0.0] * len(sizes), 0, [0]
    while waiting:
        node = waiting.pop()
        children[node].sort(key=sizes.__getitem__)
        waiting += reversed(children[node])
        rows[node] = row
        row += not children[node]
    # So far each node has the first row of its clade. In preorder, a parent reads its children's before they change.
    for node, own in enumerate(children):
        if own:
            rows[node] = rows[own[len(own) // 2]] - 0.5 * (len(own) > 1)
    sources = [int(label) if node and sizes[node] and label else -1 for node, label in enumerate(tree.labels)]
    return Layout(tree, tree.depths(), rows, sources)
