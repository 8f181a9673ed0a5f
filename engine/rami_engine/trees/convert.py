"""Between trees as files hold them and topologies as the engine does."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rami_engine.errors import InputError
from rami_engine.trees.editing import collapsed, in_order
from rami_engine.trees.names import tip_taxa
from rami_engine.trees.rooting import root_on_outgroup, unrooted
from rami_engine.trees.topology import MIN_BRANCH_LENGTH, Topology
from rami_engine.trees.tree import Tree


def to_topology(
    tree: Tree,
    names: Sequence[str],
    *,
    source: str = "tree",
    minimum: float = MIN_BRANCH_LENGTH,
    keep_polytomies: bool = False,
) -> Topology:
    """The unrooted binary form of a tree whose tips are `names`.

    A multifurcation is resolved by branches of the `minimum` length, and shorter branches are raised to it.
    A missing length stays NaN. With `keep_polytomies`, the resolving branches have length 0, and the result does not
    depend on the order in which a multifurcating tree was typed.
    """
    tree = unrooted(tree)
    if keep_polytomies := keep_polytomies and len(tree.parents) < 2 * len(tree.tips) - 2:
        first = tree.tips[np.argmin(tip_taxa(tree, names, source=source))]
        tree = unrooted(root_on_outgroup(tree, [tree.labels[first]])[0])
        tree = in_order(tree, tip_taxa(tree, names))
    tip_links = dict(zip(tree.tips.tolist(), tip_taxa(tree, names, source=source), strict=True))
    taxa = len(names)
    if taxa < 2:
        raise InputError(f"{source}: a tree needs at least two taxa.")
    if taxa == 2:
        length = math.nan if np.isnan(tree.lengths[1:]).all() else max(np.nansum(tree.lengths[1:]), minimum)
        return Topology(np.array([1, 0], np.int32), np.full((2, 1), length))
    back, lengths = [0] * (4 * taxa - 6), [0.0] * (4 * taxa - 6)
    parents, node_lengths = tree.parents.tolist(), np.maximum(tree.lengths, minimum).tolist()
    # For each node, the links that lead up from its finished children, each with its branch's length.
    waiting: list[list[tuple[int, float]]] = [[] for _ in parents]
    free = taxa

    def join(link: int, child: tuple[int, float]) -> None:
        back[link], back[child[0]] = child[0], link
        lengths[link] = lengths[child[0]] = child[1]

    for node in range(len(parents) - 1, -1, -1):
        if node in tip_links:
            waiting[parents[node]].append((tip_links[node], node_lengths[node]))
            continue
        children = deque(waiting[node])
        while len(children) > (1 if node else 3):
            join(free + 1, children.pop())
            join(free + 2, children.pop())
            if keep_polytomies:
                # Pairs of pairs, so that each resolving branch has the smaller part of the polytomy below it.
                children.appendleft((free, 0.0))
            else:
                children.append((free, minimum))
            free += 3
        waiting[node] = list(children)
        if node:
            waiting[parents[node]].append((children[0][0], node_lengths[node]))
    for link, child in enumerate(reversed(waiting[0]), free):
        join(link, child)
    return Topology(np.array(back, np.int32), np.array(lengths)[:, None])


def with_polytomies_of(given: Topology, fitted: Topology, minimum: float) -> Topology:
    """For a fit that cannot hold the zeros of a topology from `to_topology`.

    A length that it gave to such a branch goes to each branch below. To first order that is their best length, since
    each must now bear the changes that they shared.
    """
    lengths, back = fitted.lengths.copy(), given.back
    # The lower end of a resolving branch is its node's first link, and was numbered before the upper end.
    for link in np.flatnonzero(given.unresolved & (np.arange(len(back)) < back))[::-1].tolist():
        if lengths[link, 0] > minimum:
            lengths[[link + 1, link + 2, back[link + 1], back[link + 2]]] += lengths[link]
    lengths[given.unresolved] = 0
    return Topology(back, lengths)


def to_tree(
    topology: Topology,
    names: Sequence[str],
    *,
    node_labels: Sequence[str] | None = None,
    set_weights: ArrayLike | None = None,
) -> Tree:
    """The tree drawn from the node beside the first taxon, with its polytomies.

    `node_labels` is by inner node. Several sets of lengths are averaged, with `set_weights` if given.
    """
    taxa, back = topology.taxa, topology.back.tolist()
    if topology.lengths.shape[1] == 1:
        link_lengths = topology.lengths[:, 0].tolist()
    else:
        link_lengths = np.average(
            topology.lengths, axis=1, weights=np.asarray(set_weights) if set_weights is not None else None
        ).tolist()
    if taxa == 2:
        half = link_lengths[0] / 2
        return Tree(np.array([-1, 0, 0], np.int32), np.array([math.nan, half, half]), ("", names[0], names[1]))
    parents: list[int] = []
    lengths, labels = [], []
    stack = [(back[0], -1)]
    while stack:
        link, parent = stack.pop()
        node = len(parents)
        parents.append(parent)
        lengths.append(link_lengths[link] if node else math.nan)
        if link < taxa:
            labels.append(names[link])
            continue
        inner, turn = divmod(link - taxa, 3)
        labels.append("" if node_labels is None else node_labels[inner])
        first = link - turn
        stack += (back[first + (turn + 2) % 3], node), (back[first + (turn + 1) % 3], node)
        if node == 0:
            stack.append((0, 0))
    tree = Tree(np.array(parents, np.int32), np.array(lengths), tuple(labels))
    unresolved = tree.lengths == 0
    unresolved[tree.tips] = False
    return collapsed(tree, unresolved) if unresolved.any() else tree
