"""Reading the sets of trees that `distance`, `consensus` and `support` take."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.formats.trees import read_weighted_trees
from rami_engine.pipeline.work import Host, Output
from rami_engine.trees.names import look_up, match_tree, tip_names
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, listed
from rami_options.declaring import File


@dataclass(frozen=True)
class TreeSet:
    trees: tuple[Tree, ...]
    names: tuple[str, ...]
    """Of all the taxa."""
    weights: tuple[float, ...]
    """Empty if no tree has one."""

    @cached_property
    def incomplete(self) -> int:
        """How many trees lack some taxon."""
        return sum(len(tree.tips) < len(self.names) for tree in self.trees)

    @property
    def summary(self) -> dict[str, int]:
        return {"trees": len(self.trees), "taxa": len(self.names), "incomplete_trees": self.incomplete}

    def tell(self, job: Host, *, if_incomplete: str = "", if_weighted: str = "") -> None:
        """Say what the analysis makes of a set that is not a plain one."""
        if self.incomplete:
            job.warn(f"Taxa are missing from {self.incomplete:,} of the {len(self.trees):,} trees, so {if_incomplete}.")
        if self.weights and if_weighted:
            job.log(f"The trees have weights, so {if_weighted}.")
        elif self.weights:
            job.warn("The trees have weights, but here each tree counts once.")


def read_tree_set(files: Sequence[File], job: Host, *, like: Tree | None = None, partial: bool = True) -> TreeSet:
    """The trees of all the files, with one spelling for each name.

    With `partial` a tree may lack taxa. It may add some too, unless the taxa are those of `like`.
    """
    if not files:
        raise InputError("The request has no trees.")
    names, against = (list(tip_names(like)), "the main tree") if like else ([], "the first tree")
    trees, weights, sources = [], [], []
    for file in files:
        for number, (tree, weight) in enumerate(read_weighted_trees(file.read(), file.name or "trees", job.warn), 1):
            own = tip_names(tree)
            new = [name for name, taxon in zip(own, look_up(own, names), strict=True) if taxon < 0]
            if not names or (partial and not like):
                names, new = names + new, []
            sources.append(f"{file.name or 'trees'}, tree {number}")
            trees.append(match_tree(tree, names, source=sources[-1], partial=partial and not new, against=against))
            weights.append(weight)
    job.log(f"Read {counted(len(trees), 'tree')} of {len(names):,} taxa")
    found = TreeSet(tuple(trees), tuple(names), _weights(weights, job))
    if found.incomplete:
        counts = Counter(name for tree in ([like, *trees] if like else trees) for name in tip_names(tree))
        if sum(count > 1 for count in counts.values()) < 4:
            # So few common taxa say nothing. The error lists the names that differ.
            for tree, source in zip(trees, sources, strict=True):
                match_tree(tree, tip_names(like or trees[0]), source=source, against=against)
        if lone := [name for name, count in counts.items() if count == 1]:
            job.warn(f"In one tree only, and so perhaps misspelt: {listed(lone)}.")
    return found


def _weights(given: Sequence[float | None], job: Host) -> tuple[float, ...]:
    if (lacking := given.count(None)) == len(given):
        return ()
    if lacking:
        job.warn(f"Only {len(given) - lacking:,} of the {len(given):,} trees have a weight. Each of the others gets 1.")
    elif not any(given):
        raise InputError("Every tree has the weight 0. Correct the weights, or remove them.")
    return tuple(1.0 if weight is None else weight for weight in given)


def decisive_output(tree: Tree, counts: NDArray[np.float64]) -> Output:
    """The tree, labelled with the number of trees that are decisive for each branch."""
    labels = [old if math.isnan(count) else f"{count:.0f}" for old, count in zip(tree.labels, counts, strict=True)]
    newick = write_newick(Tree(tree.parents, tree.lengths, tuple(labels)))
    return Output({"decisive_tree": newick}, {"decisive.nwk": newick + "\n"})


def rooted(tree: Tree, outgroup: Sequence[str], job: Host) -> Tree:
    if outgroup:
        tree, warnings = root_on_outgroup(tree, outgroup)
        for warning in warnings:
            job.warn(warning)
    return tree
