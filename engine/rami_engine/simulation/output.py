"""A simulated alignment as files."""

import dataclasses
import io
from collections.abc import Callable, Sequence

import numpy as np

from rami_engine.alignment.characters import symbols
from rami_engine.alignment.genetic_codes import translation
from rami_engine.errors import InputError
from rami_engine.formats.sites.ranges import write_ranges
from rami_engine.models.blocks.codons import CodonMatrix
from rami_engine.models.model import Model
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
    counts = [states.shape[1] for states in alignments]
    widths = np.repeat([gene.site_width for gene in genes], counts)
    order = np.argsort(np.concatenate([gene.columns for gene in genes])) if interleaved else np.arange(len(widths))
    columns = np.empty(len(widths), np.int64)
    columns[order] = np.cumsum(widths[order]) - widths[order]
    parts = np.split(columns, np.cumsum(counts)[:-1])
    return [dataclasses.replace(gene, columns=part) for gene, part in zip(genes, parts, strict=True)]


def _speller(model: Model) -> Callable[[States], bytes]:
    if isinstance(model.matrix, CodonMatrix):
        codons = np.array([*translation(model.matrix.genetic_code), *["---"] * (GAP + 1 - model.states)], "S3")
        return lambda row: codons[row].tobytes()
    table = symbols(model.type, model.states).encode().ljust(GAP, b"?") + b"-"
    return lambda row: row.tobytes().translate(table)


def to_fasta(names: Sequence[str], genes: Sequence[Gene], alignments: Sequence[States]) -> bytes:
    """One line per sequence. `genes` come from `placed`."""
    spellers = [_speller(gene.model) for gene in genes]
    order = np.argsort(np.concatenate([gene.file_columns for gene in genes]))
    in_order = bool((order[1:] > order[:-1]).all())
    text = io.BytesIO()
    for tip, name in enumerate(names):
        row = b"".join(spell(states[tip]) for states, spell in zip(alignments, spellers, strict=True))
        text.write(b">%b\n%b\n" % (name.encode(), row if in_order else np.frombuffer(row, np.uint8)[order].tobytes()))
    return text.getvalue()


def to_model_text(genes: Sequence[Gene]) -> str:
    """The true models, as `--model` reads them. A gene that deletions have emptied is left out."""
    if len(genes) == 1:
        return spell_model(genes[0].model)
    return "\n".join(
        f"{spell_model(gene.model)}, {' '.join(gene.name.split())} = {write_ranges(gene.file_columns)}"
        for gene in genes
        if len(gene.columns)
    )
