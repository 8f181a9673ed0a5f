"""A simulated alignment as files."""

import dataclasses
import io
from collections.abc import Sequence

import numpy as np

from rami_engine.alignment.characters import symbols
from rami_engine.errors import InputError
from rami_engine.formats.ranges import write_ranges
from rami_engine.models.spelling import spell_model
from rami_engine.simulation.genes import Gene
from rami_engine.simulation.shape import GAP
from rami_engine.simulation.substitutions import States
from rami_engine.trees.names import tip_names
from rami_engine.trees.tree import Tree


def with_fasta_names(tree: Tree, source: str) -> Tree:
    """FASTA ends a name at the first blank, so blanks become underscores."""
    tree = dataclasses.replace(tree, labels=tuple("_".join(label.split()) for label in tree.labels))
    if len(set(tip_names(tree)) - {""}) < len(tree.tips):
        raise InputError(f"{source}: some names are empty, or differ only in blanks and underscores. Rename them.")
    return tree


def placed(genes: Sequence[Gene], alignments: Sequence[States], *, interleaved: bool) -> list[Gene]:
    """The genes with their columns in the simulated alignment: in the order given, or one gene after the other."""
    ends = np.cumsum([states.shape[1] for states in alignments])
    columns = np.arange(ends[-1])
    if interleaved:
        columns[np.argsort(np.concatenate([gene.columns for gene in genes]))] = columns.copy()
    parts = np.split(columns, ends[:-1])
    return [dataclasses.replace(gene, columns=part) for gene, part in zip(genes, parts, strict=True)]


def to_fasta(names: Sequence[str], genes: Sequence[Gene], alignments: Sequence[States]) -> bytes:
    """One line per sequence. `genes` come from `placed`."""
    tables = [symbols(gene.model.type, gene.model.states).encode().ljust(GAP, b"?") + b"-" for gene in genes]
    order = np.argsort(np.concatenate([gene.columns for gene in genes]))
    in_order = bool((order[1:] > order[:-1]).all())
    text = io.BytesIO()
    for tip, name in enumerate(names):
        row = b"".join(states[tip].tobytes().translate(table) for states, table in zip(alignments, tables, strict=True))
        text.write(b">%b\n%b\n" % (name.encode(), row if in_order else np.frombuffer(row, np.uint8)[order].tobytes()))
    return text.getvalue()


def to_model_text(genes: Sequence[Gene]) -> str:
    """The true models, as `--model` reads them. A gene that deletions have emptied is left out."""
    if len(genes) == 1:
        return spell_model(genes[0].model)
    return "\n".join(
        f"{spell_model(gene.model)}, {' '.join(gene.name.split())} = {write_ranges(gene.columns)}"
        for gene in genes
        if len(gene.columns)
    )
