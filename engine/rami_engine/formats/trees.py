"""Reading tree files, in Newick or NEXUS."""

import re
from collections.abc import Sequence

from rami_engine.errors import InputError
from rami_engine.formats.newick import iterate_newick, parse_newick
from rami_engine.formats.nexus import QUOTED, is_nexus, read_commands, words
from rami_engine.formats.text import decode_text
from rami_engine.trees.names import match_tree, tip_names
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.tree import Tree

_TREE_NAME = re.compile(rf"(?:{QUOTED}|[^=])*+=")


def read_trees(data: bytes, source: str = "tree") -> list[Tree]:
    text = decode_text(data, source)
    trees = _nexus_trees(text, source) if is_nexus(text) else list(iterate_newick(text, source))
    if not trees:
        raise InputError(f"{source} holds no tree.")
    return trees


def read_tree(data: bytes, source: str = "tree") -> Tree:
    trees = read_trees(data, source)
    if len(trees) > 1:
        raise InputError(f"{source} holds {len(trees):,} trees, and one is needed. Put it in its own file.")
    return trees[0]


def read_constraint(data: bytes, names: Sequence[str], source: str = "constraint") -> Tree:
    """An unrooted tree on some or all of `names`, spelled as they are, with no node of one child."""
    return unrooted(match_tree(read_tree(data, source), names, source=source, partial=True))


def read_matched_trees(data: bytes, names: Sequence[str], source: str = "tree", *, partial: bool = False) -> list[Tree]:
    """Every tree, unrooted, with its tips spelled as in `names`. With `partial`, a tree may lack some."""
    trees = read_trees(data, source)
    return [
        unrooted(match_tree(tree, names, source=f"{source}, tree {number}" if trees[1:] else source, partial=partial))
        for number, tree in enumerate(trees, 1)
    ]


def _nexus_trees(text: str, source: str) -> list[Tree]:
    trees = []
    taxa: list[str] = []
    translation: dict[str, str] = {}
    for command in read_commands(text, source):
        where = f"{source}, line {command.line}"
        if command.keyword == "taxlabels":
            taxa = words(command.body)
        elif command.block != "trees":
            continue
        elif command.keyword == "begin":
            # With no TRANSLATE, a number stands for that taxon of the TAXA block.
            translation = {str(number): name for number, name in enumerate(taxa, 1)} | {name: name for name in taxa}
        elif command.keyword == "translate":
            pairs = words(command.body)
            if len(pairs) % 2:
                raise InputError(f"{where}: TRANSLATE needs pairs of a key and a name. Quote names that have blanks.")
            translation = dict(zip(pairs[::2], pairs[1::2], strict=True))
        elif command.keyword in ("tree", "utree"):
            name = _TREE_NAME.match(command.body)
            if name is None:
                raise InputError(f'{where}: write this as "TREE name = (...);".')
            tree = parse_newick(command.body[name.end() :], source, command.line + name[0].count("\n"))
            labels = list(tree.labels)
            for tip in tree.tips.tolist():
                labels[tip] = translation.get(labels[tip], labels[tip])
            tree = Tree(tree.parents, tree.lengths, tuple(labels))
            if len(set(tip_names(tree)) - {""}) < len(tree.tips):
                raise InputError(f"{where}: after TRANSLATE, a name in this tree is repeated or empty. Correct it.")
            trees.append(tree)
    return trees
