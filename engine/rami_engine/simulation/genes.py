"""What to simulate: the partitions, their models, the tree, and which taxon lacks which partition."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.sites.partitions import read_partitions
from rami_engine.formats.sites.ranges import shown_ranges
from rami_engine.models.model import Model
from rami_engine.models.parse import parse_model
from rami_engine.simulation.size import check_size
from rami_engine.trees.names import find_taxa
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, listed, shown

_RANGES = re.compile(r"=([\d \t,\\/.-]+)")


@dataclass(frozen=True, eq=False)
class Gene:
    """One partition to simulate."""

    name: str
    model: Model
    columns: NDArray[np.int64]
    """[site]. Its place in the alignment, from 0. With indels, only their number counts: it is the root's length.
    A codon's is that of its first base."""

    @property
    def site_width(self) -> int:
        return 3 if self.model.type is DataType.CODON else 1

    @property
    def file_columns(self) -> NDArray[np.int64]:
        return (self.columns[:, None] + np.arange(self.site_width)).ravel()


def _parse(text: str, files: Mapping[str, str] | None) -> Model:
    model = parse_model(text, files=files)
    if model.site_profiles:
        raise InputError("+SSF has a profile for each site of an alignment. Give that alignment with --like.")
    return model


def read_genes(
    text: str, *, taxa: int, sites: int | None, source: str = "partition file", files: Mapping[str, str] | None = None
) -> list[Gene]:
    """`text` is a model string, or a partition file, whose last column gives the sites unless `sites` does.

    Under a codon model a site is a codon, but a partition file counts bases.
    """
    is_scheme = "=" in text and text.partition("+")[0] not in (files or {})
    if sites is None and is_scheme:
        numbers = re.findall(r"\d{1,18}", " ".join(_RANGES.findall(text)))
        sites = max([1, *map(int, numbers)])
    if sites is None or sites < 1:
        raise InputError("Give the number of sites to simulate, 1 or more, with --sites.")
    check_size(taxa, sites)
    if not is_scheme:
        return [Gene("all", _parse(text.strip(), files), np.arange(sites))]
    genes = []
    uncovered = np.ones(sites, dtype=bool)
    for region in read_partitions(text, sites, source):
        where = f"{region.where or source}, partition {shown(region.name)}"
        if region.model is None:
            raise InputError(f"{where}: it names no model, and a simulation needs one for each partition.")
        try:
            model = _parse(region.model, files)
            if model.type is DataType.CODON and len(region.columns) % 3:
                raise InputError(f"{counted(len(region.columns), 'column')} are no whole number of codons.")
            genes.append(Gene(region.name, model, region.columns[:: 3 if model.type is DataType.CODON else 1]))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        uncovered[region.columns] = False
    if uncovered.any():
        ranges = shown_ranges(np.flatnonzero(uncovered))
        raise InputError(f"{source}: no partition has the sites {ranges}. Give each of the {sites:,} sites to one.")
    return genes


def check_tree(tree: Tree, source: str) -> None:
    if len(tree.tips) < 2:
        raise InputError(f"{source}: a tree needs at least two taxa.")
    lengths = tree.lengths[1:]
    if unusable := int(np.count_nonzero(~np.isfinite(lengths) | (lengths < 0))):
        raise InputError(
            f"{source}: {unusable:,} of the {len(lengths):,} branches have no length, or a negative one. "
            "A simulation needs them all."
        )


def read_presence(text: str, names: Sequence[str], genes: int, source: str) -> NDArray[np.bool_]:
    """[taxon, gene]. Each line is a taxon's name and a 1 or a 0 for each gene. IQ-TREE's line of counts may lead."""
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    first = lines[0][1] if lines else []
    if len(first) == 2 and "".join(first).isdigit() and (len(lines) > len(names) or first[0] not in names):
        del lines[0]
    for number, words in lines:
        name = " ".join(words[:-genes])
        too_many = name.endswith((" 0", " 1")) and name not in names
        if not name or too_many or not set(words[-genes:]) <= {"0", "1"}:
            raise InputError(
                f"{source}, line {number}: write a taxon's name, then a 1 or a 0 for each partition; "
                f"the model has {counted(genes, 'partition')}."
            )
    taxa = find_taxa([" ".join(words[:-genes]) for _, words in lines], names, what=f"presence matrix {source}")
    present = np.zeros((len(names), genes), dtype=bool)
    seen: set[int] = set()
    for taxon, (number, words) in zip(taxa, lines, strict=True):
        if taxon in seen:
            raise InputError(f"{source}, line {number}: {shown(names[taxon])} has a line already. Remove one.")
        seen.add(taxon)
        present[taxon] = [word == "1" for word in words[-genes:]]
    if missing := [name for taxon, name in enumerate(names) if taxon not in seen]:
        raise InputError(f"{source} has no line for {listed(missing)}. Give one for each taxon of the tree.")
    if not present.any(axis=0).all():
        raise InputError(f"{source}: no taxon has partition {present.any(axis=0).argmin() + 1}. Give it to one.")
    return present
