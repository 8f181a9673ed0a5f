"""Newick, with no recursion, so that depth is no limit."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rami_engine import limits
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.text import line_at
from rami_engine.trees.tree import Tree
from rami_engine.wording import shown

# A quote opens a label only at its start, and a bare label may hold blanks: both occur in real files.
_TOKEN = re.compile(
    r"""\s*+(?:
        (?P<mark>[(),;])
      | :\s*+(?P<length>[^\s(),:;\[\]\#$'"]*+)
      | (?P<bare>[^\s(),:;\[\]'"][^\n(),:;\[\]]*+)
      | (?P<quoted>'(?:[^']++|'')*+'|"[^"]*+")
      | (?P<other>\S)
    )""",
    re.VERBOSE,
)
_BRACKET = re.compile(r"[\[\]]")
BRANCH_MARK = re.compile(r"""(['"]?)[#$]\s*+\d[\d.]*+\1\s*+""")
"""PAML's class of a branch, `#1`, or of a clade, `$1`."""
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}':;,"=\\]""")


def comment_end(text: str, start: int) -> int:
    """The position after the comment that opens at `start`, which may hold others; -1 if it is never closed."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    return -1


def unquote(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return word[1:-1].replace("''", "'") if word[0] == "'" else word[1:-1]
    return word


def quote(label: str) -> str:
    return "'" + label.replace("'", "''") + "'" if _NEEDS_QUOTES.search(label) else label


class Scanned(NamedTuple):
    tree: Tree
    unquoted: list[int]
    """The tips whose names have a "#" or a "$", and no quotes to say that it is part of the name."""
    end: int


def scan_newick(text: str, position: int = 0, source: str = "tree", first_line: int = 1) -> Scanned:
    """The tree that starts at `position`. At the end of the text it may lack its semicolon."""

    def fault(cause: str) -> InputError:
        at = max(position - 1, 0)
        column = at - text.rfind("\n", 0, at)
        return InputError(f"{source}, line {line_at(text, at) + first_line - 1}, column {column}: {cause}")

    def finish() -> Tree:
        if node != 0:
            raise fault('the tree ends before every "(" is closed. Is the file truncated?')
        if len(parents) == 1:
            raise fault(f'{shown(labels[0], 40)} is not a tree in Newick format, which starts with "(".')
        tree = Tree(np.array(parents, np.int32), np.array(lengths), tuple(labels))
        names: set[str] = set()
        for tip in tree.tips.tolist():
            if not labels[tip].strip():
                raise fault(f"tip {len(names) + 1} of the tree that ends here has no name. Is there a stray comma?")
            if labels[tip] in names:
                raise fault(f"the tree that ends here has the name {shown(labels[tip])} twice. Keep one.")
            names.add(labels[tip])
        return tree

    parents, lengths, labels = [-1], [math.nan], [""]
    # `stage` is what the current node has so far: 0 nothing, 1 its children, 2 a label, 3 a length, 4 a bare colon.
    node = stage = 0
    unquoted = []
    while token := _TOKEN.match(text, position):
        position, kind = token.end(), token.lastgroup or ""
        value = token[kind]
        if kind == "mark":
            if value == ";":
                break
            if value == "(" and stage:
                raise fault('"(" is out of place. A "," or ";" is missing before it, or a name needs quotes.')
            parent = node if value == "(" else parents[node]
            if parent < 0:
                raise fault(f'"{value}" is outside the tree\'s parentheses. Check that they balance.')
            if value == ")":
                node, stage = parent, 1
                continue
            node, stage = len(parents), 0
            if node > 4 * limits.TAXA:
                raise LimitError(f"{source} has a tree larger than the limit of {limits.TAXA:,} taxa.")
            parents.append(parent)
            lengths.append(math.nan)
            labels.append("")
        elif stage > 1 and kind != "length" and BRANCH_MARK.fullmatch(value):
            continue
        elif kind == "length" or (kind == "bare" and stage == 4):
            if stage == 3:
                raise fault('a branch has two lengths. A name with ":" in it needs quotes.')
            stage = 3 if value else 4
            try:
                lengths[node] = float(value) if value else math.nan
            except ValueError:
                raise fault(f'{shown(value)} is not a branch length. A name with ":" in it needs quotes.') from None
            if math.isinf(lengths[node]):
                raise fault(f"the branch length {shown(value)} is not finite.")
        elif kind != "other":
            if stage > 1:
                raise fault(
                    f'{shown(value, 40)} is out of place. Is a "," or ";" missing, or is this not a Newick tree?'
                )
            if kind == "bare" and not stage and ("#" in value or "$" in value):
                unquoted.append(node)
            labels[node], stage = value.rstrip() if kind == "bare" else unquote(value), 2
        elif value == "[" and (end := comment_end(text, position - 1)) >= 0:
            position = end
        else:
            raise fault(f"{shown(value)} has no partner. Is the file truncated, or does a name need quotes?")
    return Scanned(finish(), unquoted, position)


def parse_newick(text: str) -> Tree:
    """A tree that Rami wrote. A user's file goes through `read_trees`."""
    return scan_newick(text).tree


def write_newick(tree: Tree, *, digits: int = 10, tags: Sequence[str] = ()) -> str:
    """One line, with no line break. Lengths have `digits` significant digits, and each node's tag follows its own."""
    parents = tree.parents.tolist()
    endings = [
        quote(label) if math.isnan(length) else f"{quote(label)}:{length:.{digits}g}"
        for label, length in zip(tree.labels, tree.lengths.tolist(), strict=True)
    ]
    if tags:
        endings = [ending + tag for ending, tag in zip(endings, tags, strict=True)]
    pieces = []
    for node, following in enumerate([*parents[1:], -1]):
        if following == node:
            pieces.append("(")
            continue
        pieces.append(endings[node])
        ancestor = parents[node]
        while ancestor != following:
            pieces += ")", endings[ancestor]
            ancestor = parents[ancestor]
        pieces.append("," if following >= 0 else ";")
    return "".join(pieces)
