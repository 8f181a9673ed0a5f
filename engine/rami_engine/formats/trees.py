"""Reading tree files: Newick, also as PAML and PHYLIP have it, and NEXUS."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rami_engine.errors import InputError
from rami_engine.formats.newick import BRANCH_MARK, Scanned, comment_end, scan_newick
from rami_engine.formats.nexus import QUOTED, is_nexus, read_commands, words
from rami_engine.formats.text import decode_text, line_at
from rami_engine.trees.names import look_up, match_tree, tip_names
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, listed, shown

Warn = Callable[[str], object]

_TREE_NAME = re.compile(rf"(?:{QUOTED}|[^=])*+=")
_COUNTS = re.compile(r"\s*+(?:(?P<taxa>\d{1,9})[ \t]++)?(?P<trees>[1-9]\d{0,8})[ \t]*+\n\s*+(?=[(\[])")
_BETWEEN_TREES = re.compile(r"[\s;]*+")
_NOTE = re.compile(r"(?://|/ ?\*|[#%*]).*+|(?:[^\n(),;]++|[(),](?![^\n(),;]*+;)|;)++$", re.MULTILINE)
"""The rest of a line, if it is marked as a comment or does not end as a tree does."""
_WEIGHT = re.compile(r"\[&W[\s=]([^\[\]{};]*+)\](?=\s*+(?:\[[^\[\]]*+\]\s*+){0,8}[=(])", re.IGNORECASE)
_BRACED_WEIGHT = re.compile(r"\{&W ([^{}]*+)\}")
_PHYLIP_WEIGHT = re.compile(r"\)\s*+\[([01]\.\d++)\]\s*+;")


class Weighted(NamedTuple):
    tree: Tree
    weight: float | None
    """If the file gives one."""


def read_weighted_trees(
    data: bytes, source: str = "tree", warn: Warn = lambda _: None, names: Sequence[str] = ()
) -> list[Weighted]:
    """`warn` hears of each guess. The taxa's `names`, if they are known, settle what is part of a tip's name."""
    text = decode_text(data, source)
    counts = _COUNTS.match(text)
    found = list(_nexus_trees(text, source) if is_nexus(text) else _newick_trees(text, source, counts, warn))
    if not found:
        raise InputError(f"{source} holds no tree.")
    trees, marked = [], dict[str, None]()
    for scanned, weight in found:
        tree = _without_marks(scanned, names, marked, is_paml=bool(counts))
        own = tip_names(tree) if counts else ()
        if own and len(own) == len(names) and set(own) == set(map(str, range(1, len(own) + 1))) - set(names):
            warn(f"{source} numbers its tips. As in PAML, 1 is taken as the first sequence, {shown(names[0])}.")
            tree = _renamed(tree, {number: names[int(number) - 1] for number in own})
        trees.append(Weighted(tree, weight))
    if marked:
        warn(f"{source}: {listed(list(marked), 3)} read as a name and PAML's label. Quote a name to keep it whole.")
    return trees


def read_trees(data: bytes, source: str = "tree", warn: Warn = lambda _: None, names: Sequence[str] = ()) -> list[Tree]:
    return [tree for tree, _ in read_weighted_trees(data, source, warn, names)]


def read_tree(data: bytes, source: str = "tree", warn: Warn = lambda _: None, names: Sequence[str] = ()) -> Tree:
    trees = read_trees(data, source, warn, names)
    if len(trees) > 1:
        raise InputError(f"{source} holds {len(trees):,} trees, and one is needed. Put it in its own file.")
    return trees[0]


def read_constraint(data: bytes, names: Sequence[str], source: str = "constraint", warn: Warn = lambda _: None) -> Tree:
    """An unrooted tree on some or all of `names`, spelled as they are, with no node of one child."""
    return unrooted(match_tree(read_tree(data, source, warn, names), names, source=source, partial=True))


def read_matched_trees(
    data: bytes, names: Sequence[str], source: str = "tree", warn: Warn = lambda _: None, *, partial: bool = False
) -> list[Tree]:
    """Every tree, unrooted, with its tips spelled as in `names`. With `partial`, a tree may lack some."""
    trees = read_trees(data, source, warn, names)
    return [
        unrooted(match_tree(tree, names, source=f"{source}, tree {number}" if trees[1:] else source, partial=partial))
        for number, tree in enumerate(trees, 1)
    ]


def _renamed(tree: Tree, names: dict[str, str]) -> Tree:
    labels = list(tree.labels)
    for tip in tree.tips.tolist():
        labels[tip] = names.get(labels[tip], labels[tip])
    return Tree(tree.parents, tree.lengths, tuple(labels))


def _without_marks(scanned: Scanned, names: Sequence[str], marked: dict[str, None], *, is_paml: bool) -> Tree:
    """`A#1` may be a name. Unless the taxa say which, it is one where no blank and no line of counts speak for PAML."""
    tree, stems = scanned.tree, {}
    for label in (tree.labels[tip] for tip in scanned.unquoted):
        at = max(label.rfind("#"), label.rfind("$"))
        at -= label[at - 1 : at] in ("'", '"')
        if at > 0 and BRANCH_MARK.fullmatch(label, at):
            stems[label] = label[:at]
    if not stems:
        return tree
    if names:
        stems = {label: stems[label] for label, taxon in zip(stems, look_up([*stems], names), strict=True) if taxon < 0}
    stems = {label: stem.rstrip() for label, stem in stems.items() if names or is_paml or stem[-1].isspace()}
    bare = _renamed(tree, stems)
    if len(set(tip_names(bare))) < len(tree.tips):
        return tree
    if not names:
        marked.update(dict.fromkeys(stems))
    return bare


def _weight(text: str, where: Callable[[], str]) -> float:
    above, slash, below = text.partition("/")
    try:
        if 0 <= (weight := float(above) / (float(below) if slash else 1)) < 1e100:
            return weight
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(
        f"{where()}: {shown(text.strip())} is no weight of a tree. Give a number from 0 up, or a fraction."
    )


def _newick_trees(
    text: str, source: str, counts: re.Match[str] | None, warn: Warn
) -> Iterator[tuple[Scanned, float | None]]:
    def where() -> str:
        return f"{source}, line {line_at(text, position)}"

    position, trees, weight, has_notes = counts.end() if counts else 0, 0, None, False
    while (position := _BETWEEN_TREES.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        if text[position] == "[" and (end := comment_end(text, position)) >= 0:
            weight = _weight(given[1], where) if (given := _WEIGHT.match(text, position)) else weight
            position = end
        elif counts and trees == int(counts["trees"]):
            warn(f"{where()}: the first line counts {counted(trees, 'tree')}, so the rest is left out as notes.")
            return
        elif trees and text[position] not in "([" and (note := _NOTE.match(text, position)):
            if not has_notes:
                warn(f"{where()}: {shown(note[0], 40)} is left out as a note, like any further text between trees.")
            position, has_notes = note.end(), True
        else:
            scanned = scan_newick(text, position, source)
            if counts and counts["taxa"] and int(counts["taxa"]) != (tips := len(scanned.tree.tips)):
                raise InputError(f"{where()}: this tree has {tips:,} taxa, but the first line counts {counts['taxa']}.")
            if weight is None and (given := _PHYLIP_WEIGHT.match(text, text.rfind(")", position, scanned.end))):
                weight = float(given[1])
            yield scanned, weight
            position, trees, weight = scanned.end, trees + 1, None
    if counts and trees < int(counts["trees"]):
        raise InputError(f"{source} holds {counted(trees, 'tree')}, but its first line counts {counts['trees']}.")


def _nexus_trees(text: str, source: str) -> Iterator[tuple[Scanned, float | None]]:
    def where() -> str:
        return f"{source}, line {command.line}"

    taxa: dict[str, str] = {}
    translation: dict[str, str] = {}
    # A weight is a comment, which the grammar would drop.
    for command in read_commands(_WEIGHT.sub(r" {&W \1} ", text), source):
        if command.keyword == "taxlabels":
            # With no TRANSLATE, a number stands for that taxon of the TAXA block.
            labels = words(command.body)
            taxa = {str(number): name for number, name in enumerate(labels, 1)} | {name: name for name in labels}
        elif command.block != "trees":
            continue
        elif command.keyword == "begin":
            translation = taxa
        elif command.keyword == "translate":
            pairs = words(command.body)
            if len(pairs) % 2:
                raise InputError(f"{where()}: TRANSLATE needs pairs of a key and a name. Quote names that have blanks.")
            translation = dict(zip(pairs[::2], pairs[1::2], strict=True))
        elif command.keyword in ("tree", "utree"):
            weight, body = _BRACED_WEIGHT.search(command.body), _BRACED_WEIGHT.sub("", command.body)
            name = _TREE_NAME.match(body)
            if name is None:
                raise InputError(f'{where()}: write this as "TREE name = (...);".')
            scanned = scan_newick(body, name.end(), source, command.line)
            tree = _renamed(scanned.tree, translation)
            if len(set(tip_names(tree)) - {""}) < len(tree.tips):
                raise InputError(f"{where()}: after TRANSLATE, a name in this tree is repeated or empty. Correct it.")
            unquoted = [tip for tip in scanned.unquoted if scanned.tree.labels[tip] not in translation]
            yield Scanned(tree, unquoted, scanned.end), _weight(weight[1], where) if weight else None
