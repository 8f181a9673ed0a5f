"""The jplace format, version 3 (Matsen et al. 2012): placements on a tree whose branches are numbered."""

import json
from collections.abc import Iterable, Sequence

import numpy as np

from rami_engine.formats.newick import write_newick
from rami_engine.trees.splits import last_descendants
from rami_engine.trees.tree import Tree

FIELDS = ("edge_num", "likelihood", "like_weight_ratio", "distal_length", "pendant_length")


class NumberedTree:
    """The branches are numbered in postorder, which is the order of the text."""

    def __init__(self, tree: Tree) -> None:
        self.numbers = np.argsort(np.lexsort((-np.arange(len(tree.parents)), last_descendants(tree))))
        """[node]. Of the branch above it."""
        tags = ["", *(f"{{{number}}}" for number in self.numbers[1:].tolist())]
        self.text = json.dumps(write_newick(tree, tags=tags))


def write_jplace(tree: NumberedTree, placements: Iterable[tuple[str, Sequence[Sequence[float]]]]) -> str:
    """Each placement is a name, and a row of `FIELDS` for each of its places."""
    rows = ",\n".join("    " + json.dumps({"p": places, "n": [name]}) for name, places in placements)
    return (
        f'{{\n  "tree": {tree.text},\n  "placements": [\n{rows}\n  ],\n  "fields": {json.dumps(FIELDS)},\n'
        '  "version": 3,\n  "metadata": {"invocation": "rami place"}\n}\n'
    )
