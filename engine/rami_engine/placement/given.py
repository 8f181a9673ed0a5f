"""The tree as the user gave it, with its root, labels and polytomies, and what placement finds carried over to it.

The back ends work on an unrooted binary topology. A link of that is known here by its *side*: the sum of one random
word for each given taxon on its side, which no query changes. Its branch stands for a *path* of the given tree: one
branch, or several through the root or through nodes of one child, or none within a polytomy.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees.convert import to_tree
from rami_engine.trees.editing import collapsed
from rami_engine.trees.names import tip_taxa
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.sides import Sides
from rami_engine.trees.splits import clade_sums, last_descendants, taxon_words
from rami_engine.trees.topology import Topology, turns
from rami_engine.trees.tree import Tree

Words = NDArray[np.uint64]

_SUPPORT = re.compile(r"[-+\d./eE]*\d")


def sides_of(topology: Topology, given: int) -> Words:
    """[link]. The first `given` taxa are the given tree's."""
    return Sides(topology).sums(np.pad(taxon_words(given), (0, topology.taxa - given)))


def _clades(tree: Tree, names: Sequence[str]) -> Words:
    return clade_sums(tree, taxon_words(len(names))[tip_taxa(tree, names)])


def rerooted(tree: Tree, outgroup: Sequence[str]) -> tuple[Tree, list[str]]:
    """As `root_on_outgroup`, where a support value stays on its branch and a name on its node."""
    names, tips = list(tree.labels), set(tree.tips.tolist())
    values = names.copy()
    for node in set(range(len(names))) - tips:
        (names if _SUPPORT.fullmatch(names[node]) else values)[node] = ""
    if np.count_nonzero(tree.parents == 0) == 2:
        # That root is no node of the new tree, and the child that takes its place must keep its name.
        names[0] = next((names[node] for node in np.flatnonzero(tree.parents == 0) if node not in tips), "")
    named, warnings = root_on_outgroup(replace(tree, labels=tuple(names)), outgroup, node_labels=True)
    supported, _ = root_on_outgroup(replace(tree, labels=tuple(values)), outgroup)
    return replace(
        named, labels=tuple(name or value for name, value in zip(named.labels, supported.labels, strict=True))
    ), warnings


class GivenTree:
    def __init__(self, tree: Tree, names: Sequence[str], minimum: float) -> None:
        """`minimum` is the length that the back ends give to a shorter branch."""
        self.tree, self.names, self.minimum = tree, names, minimum
        self.clades = _clades(tree, names)
        self.splits = self.either_side(self.clades)
        self._order = np.argsort(self.clades, kind="stable")
        self._sorted = self.clades[self._order]
        self.children = np.bincount(tree.parents[1:], minlength=len(tree.parents))
        self.is_polytomy = self.children + (self.splits != 0) > 3

    def either_side(self, sides: Words) -> Words:
        """The same for both ends of a branch, and 0 for one that parts no given taxa."""
        return np.minimum(sides, self.clades[0] - sides)

    def chain(self, clade: np.uint64) -> list[int]:
        """The nodes with just these tips, from the lowest up."""
        return self._order[self._sorted.searchsorted(clade) : self._sorted.searchsorted(clade, "right")][::-1].tolist()

    def after_refining(self, topology: Topology, short: float) -> tuple["GivenTree", list[str]]:
        """The tree that the topology holds now, with the root and the labels that still apply, and any warnings.

        A polytomy stays, as far as its branches are no longer than `short`.
        """
        tree = to_tree(keep_taxa(topology, range(len(self.names))), self.names)
        splits = self.either_side(_clades(tree, self.names))
        lost, new = ~np.isin(self.splits, splits), ~np.isin(splits, self.splits)
        gone = new & (tree.lengths <= short)
        if not lost.any() and np.array_equal(new, gone):
            return self, []
        tree, warnings = self._rooted(collapsed(tree, gone & self.is_polytomy.any()), lost)
        clades = _clades(tree, self.names)
        nodes = [(self.chain(clade) or [-1])[0] for clade in clades]
        labels = tuple(self.tree.labels[node] if node >= 0 else "" for node in nodes)
        if dropped := sum(map(bool, self.tree.labels)) - sum(map(bool, labels)):
            warnings.append(f"--refine has rearranged the tree, and {dropped:,} of its labels no longer have a node.")
        # Only their proportions matter, on either side of the root.
        lengths = np.where(np.array(nodes) >= 0, self.tree.lengths[nodes], tree.lengths)
        return GivenTree(Tree(tree.parents, lengths, labels), self.names, self.minimum), warnings

    def _rooted(self, tree: Tree, lost: NDArray[np.bool_]) -> tuple[Tree, list[str]]:
        """Beside the smallest clade at the given root that is still one."""
        root, tips, last = self.chain(self.clades[0])[0], self.tree.tips, last_descendants(self.tree)
        child = min(np.flatnonzero(self.tree.parents == root), key=lambda node: (lost[node], last[node] - node))
        tree, _ = root_on_outgroup(
            tree, [self.tree.labels[tip] for tip in tips[(tips >= child) & (tips <= last[child])]]
        )
        if self.children[root] > 2:
            other = np.arange(len(tree.parents)) == np.flatnonzero(tree.parents == 0)[1]
            tree = collapsed(tree, other)
        moved = (
            "--refine has broken up the clades at the tree's root, which now lies beside what is left of the smallest."
        )
        return tree, [moved] if lost[child] else []


class Overlay:
    """A topology that holds the given tree, laid over it. Any further taxa are the topology's last."""

    def __init__(self, given: GivenTree, topology: Topology) -> None:
        self._given, self._topology, self._turn = given, topology, turns(topology.taxa)
        self._sides = sides_of(topology, len(given.names))
        self.tree = replace(given.tree, lengths=self._lengths())
        """The given tree. A path has the topology's length if it lacked one or had another, and is else as typed."""

    def _lengths(self) -> NDArray[np.float64]:
        given, typed = self._given, self._given.tree.lengths
        keys, paths = np.unique(np.concatenate([given.splits, given.either_side(self._sides)]), return_inverse=True)
        own, theirs = paths[: len(typed)], paths[len(typed) :]
        wanted = np.bincount(theirs, self._topology.lengths[:, 0], len(keys))[own] / 2
        known = np.nan_to_num(typed).clip(min=0)
        present = np.bincount(own, known)[own]
        # The back ends raise each piece of a path, which has two links, to the least length.
        same = np.abs(wanted - present) <= 0.75 * given.minimum * np.bincount(theirs, minlength=len(keys))[own]
        shares = np.where(present > 0, known / np.maximum(present, 1e-300), 1 / np.bincount(own)[own])
        return np.where(
            (given.splits == 0) | (same & ((typed == 0) | (typed >= given.minimum))), typed, shares * wanted
        )

    def locate(self, link: int, share: float) -> tuple[int, float]:
        """The point a share of the way along the link's path, as a node that is not the root and a height above it."""
        rising, falling = (self._given.chain(self._sides[end]) for end in (link, self._topology.back[link]))
        if not (path := rising + falling[::-1]):
            child = self._child_of_polytomy(link)
            return child, float(self.tree.lengths[child])
        lengths = self.tree.lengths[path]
        ends = lengths.cumsum()
        step = min(int(ends.searchsorted(share * ends[-1])), len(path) - 1)
        left = min(max(float(ends[step] - share * ends[-1]), 0.0), float(lengths[step]))
        return path[step], float(lengths[step]) - left if step < len(rising) else left

    def _child_of_polytomy(self, inside: int) -> int:
        given, sides, back, turn = self._given, self._sides, self._topology.back, self._turn
        reached = [inside, back[inside]]
        for link in reached:
            if chain := given.chain(sides[link]):
                if given.is_polytomy[given.tree.parents[chain[-1]]]:
                    return chain[-1]
            elif sides[link] and not given.chain(sides[back[link]]):
                reached += back[turn[link]], back[turn[turn[link]]]
        raise ValueError("the topology does not hold the given tree")

    def _rest_of_path(self, link: int) -> float:
        """From the link's node, through the link, to the end of its path."""
        sides, back, turn, length = self._sides, self._topology.back, self._turn, 0.0
        while True:
            length += self._topology.lengths[link, 0]
            onward = [arm for arm in (turn[back[link]], turn[turn[back[link]]]) if sides[arm] == sides[link]]
            if not onward:
                return length
            (link,) = onward

    def _joints(self) -> list[tuple[int, float, int]]:
        """For each subtree of queries alone: a node, the height above it or -1 to be its child, and the top link."""
        given, sides, back, turn, joints = self._given, self._sides, self._topology.back, self._turn, []
        for top in np.flatnonzero(sides == 0).tolist():
            near, far = turn[back[top]], turn[turn[back[top]]]
            if sides[back[near]] and sides[back[far]]:
                before, after = self._rest_of_path(near), self._rest_of_path(far)
                node, height = self.locate(back[near], before / (before + after or 1))
                # What joins a polytomy is no sister of one of its parts.
                for end, distance in (node, height), (int(self.tree.parents[node]), self.tree.lengths[node] - height):
                    if given.is_polytomy[end] and distance <= 2 * given.minimum:
                        node, height = end, -1.0
                joints.append((node, height, top))
        return joints

    def grown(self, names: Sequence[str]) -> Tree:
        """The given tree with the further taxa."""
        topology, turn = self._topology, self._turn
        parents, lengths, labels = self.tree.parents.tolist(), self.tree.lengths.tolist(), list(self.tree.labels)
        # In preorder, new nodes come just before the given one that they lie above, or just after their polytomy.
        positions = list(range(0, 3 * len(parents), 3))

        def append(parent: int, length: float, label: str, position: int) -> int:
            parents.append(parent)
            lengths.append(length)
            labels.append(label)
            positions.append(position)
            return len(parents) - 1

        for node, height, top in sorted(self._joints(), key=lambda joint: -joint[1]):
            joint, position = node, 3 * node + (1 if height < 0 else -1)
            if height >= 0:
                joint = append(parents[node], lengths[node] - height, "", position)
                parents[node], lengths[node] = joint, height
            stack = [(top, joint)]
            while stack:
                link, parent = stack.pop()
                added = append(parent, topology.lengths[link, 0], names[link] if link < topology.taxa else "", position)
                if link >= topology.taxa:
                    stack += (topology.back[turn[link]], added), (topology.back[turn[turn[link]]], added)
        order = np.argsort(positions, kind="stable")
        numbers = np.append(np.argsort(order), -1).astype(np.int32)
        return Tree(numbers[parents][order], np.array(lengths)[order], tuple(labels[node] for node in order))
