"""Reading the sets of trees that `distance`, `consensus` and `support` take."""

from collections.abc import Sequence

from rami_engine.errors import InputError
from rami_engine.formats.trees import read_trees
from rami_engine.pipeline.options import File
from rami_engine.pipeline.work import Host
from rami_engine.trees.names import match_tree, tip_names
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted


def read_tree_set(files: Sequence[File], job: Host, *, like: Tree | None = None) -> list[Tree]:
    """The trees of all the files. Each must have the taxa of `like`, or else of the first, and gets its spelling."""
    if not files:
        raise InputError("The request has no trees.")
    names, against = (tip_names(like), "the main tree") if like else ((), "the first tree")
    trees = []
    for file in files:
        source = file.name or "trees"
        for number, tree in enumerate(read_trees(file.read(), source), 1):
            names = names or tip_names(tree)
            trees.append(match_tree(tree, names, source=f"{source}, tree {number}", against=against))
    job.log(f"Read {counted(len(trees), 'tree')} of {len(names):,} taxa")
    return trees


def rooted(tree: Tree, outgroup: Sequence[str], job: Host) -> Tree:
    if outgroup:
        tree, warnings = root_on_outgroup(tree, outgroup)
        for warning in warnings:
            job.warn(warning)
    return tree
