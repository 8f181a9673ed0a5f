"""The new sequences, checked against the alignment and cut to its partitions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.alignment.characters import TYPE_NAMES, mask_table
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.differences import Differences, concatenate
from rami_engine.errors import InputError
from rami_engine.formats.load import Loaded
from rami_engine.formats.loading.codons import read_codons
from rami_engine.sparse.genomes import commonest_states, from_matrix, rebased
from rami_engine.trees.names import look_up
from rami_engine.wording import counted, listed, shown

Masks = NDArray[np.unsignedinteger]
Rows = tuple[Masks, ...] | Differences
"""Sequences as a back end takes them: [partition][sequence, site], or differences."""


def gather_queries(
    files: Sequence[Alignment], loaded: Loaded, source: str, *, sparse: bool
) -> tuple[tuple[str, ...], Rows]:
    """The names and the sequences to place. One that the tree or an earlier file has too counts once.

    `source` names the alignment.
    """
    dataset, parts = loaded.dataset, list[Rows]()
    for queries in files:
        _check_columns(queries, loaded, source)
        parts.append(
            query_differences(queries, dataset.partitions[0])
            if sparse
            else tuple(query_masks(queries, partition) for partition in dataset.partitions)
        )
    origins = [(queries, taxon) for queries in files for taxon in range(len(queries.names))]
    names = [queries.names[taxon] for queries, taxon in origins]
    in_tree = {query: taxon for query, taxon in enumerate(look_up(names, dataset.names)) if taxon >= 0}
    if in_tree:
        parts.append(_tree_rows(loaded, list(in_tree.values()), sparse))
    rows = _stacked(parts)
    first = {names[query]: row for row, query in enumerate(in_tree, len(names))}
    originals = np.array([first.setdefault(name, query) for query, name in enumerate(names)])
    repeats = np.flatnonzero(originals != np.arange(len(names)))
    if differing := repeats[~_equal(rows, repeats, originals[repeats])].tolist():
        query, *others = differing
        where = "the tree" if query in in_tree else origins[originals[query]][0].source
        file, taxon = origins[query]
        raise InputError(
            f"{file.where(taxon)} is already in {where}, with another sequence. Rename it, or leave it out."
            + (f" The same holds for {listed([names[other] for other in others])}." if others else "")
        )
    if not len(new := np.delete(np.arange(len(names)), repeats)):
        raise InputError(f"There is nothing to place: every query is already in the tree ({listed(names, 3)}).")
    kept = rows.with_taxa(new) if isinstance(rows, Differences) else tuple(masks[new] for masks in rows)
    return tuple(names[query] for query in new), kept


def _tree_rows(loaded: Loaded, taxa: list[int], sparse: bool) -> Rows:
    rows = []
    for partition in loaded.dataset.partitions:
        sites = own_sites(partition, loaded.width)
        if sparse and partition.differences is not None:
            return partition.differences.with_taxa(taxa).with_sites(np.arange(sites))
        rows.append(partition.masks[taxa][:, partition.site_patterns[:sites]])
    return from_matrix(rows[0], commonest_states(rows[0])) if sparse else tuple(rows)


def _stacked(parts: Sequence[Rows]) -> Rows:
    if lists := [part for part in parts if isinstance(part, Differences)]:
        return concatenate([rebased(part, lists[0].reference) for part in lists])
    return tuple(map(np.vstack, zip(*parts, strict=True)))


def _equal(rows: Rows, some: NDArray[np.intp], others: NDArray[np.intp]) -> NDArray[np.bool_]:
    if isinstance(rows, Differences):
        first = rows.representatives()
        return first[some] == first[others]
    return np.logical_and.reduce([(masks[some] == masks[others]).all(axis=1) for masks in rows])


def _check_columns(queries: Alignment, loaded: Loaded, source: str) -> None:
    own, theirs = (None if where is None else where.places for where in (queries.positions, loaded.positions))
    if (own is not None or theirs is not None) and not np.array_equal(own, theirs):  # type: ignore[arg-type]
        raise InputError(
            f"{queries.source} and {source} do not list the same sites, and a VCF says nothing of the sites between "
            "its records. Give --reference."
        )
    if queries.sites != loaded.width:
        raise InputError(
            f"{queries.where(0)} has {counted(queries.sites, 'site')}, but {source} has {loaded.width:,}. "
            "Align the new sequences to that alignment, keeping its columns."
        )


def _checked_masks(queries: Alignment, columns: NDArray[np.int64], type: DataType, states: int) -> NDArray[np.uint32]:
    masks = mask_table(type, states, queries.cells)[queries.characters_at(columns)]
    if not masks.all():
        taxon, site = divmod(int(masks.argmin()), len(columns))
        symbol = chr(int(queries.characters_at(columns[site : site + 1])[taxon, 0]))
        raise InputError(
            f"{queries.where(taxon, columns[site])} has {shown(symbol)} at site {columns[site] + 1}, which is "
            f'no character of the alignment\'s {TYPE_NAMES[type]} data. Replace it, with "?" if the state is unknown.'
        )
    return masks


def own_sites(partition: Partition, width: int) -> int:
    """How many of its sites are the file's. Any others are constant sites that were added, and come last."""
    return int(np.count_nonzero(partition.columns < width))


def query_masks(queries: Alignment, partition: Partition) -> Masks:
    """[query, site], over the partition's `own_sites`."""
    columns = partition.columns[: own_sites(partition, queries.sites)]
    if partition.type is not DataType.CODON:
        return _checked_masks(queries, columns, partition.type, partition.states)
    coding = partition.file_columns
    _checked_masks(queries, coding, DataType.DNA, 4)
    read, _ = read_codons(
        queries, Region(partition.name, coding), queries.characters_at(coding), partition.genetic_code
    )
    masks = np.full((len(queries.names), len(columns)), (1 << partition.states) - 1, np.uint64)
    _, places, sites = np.intersect1d(columns, read.columns, assume_unique=True, return_indices=True)
    masks[:, places] = read.masks[:, read.site_patterns[sites]]
    return masks


def query_differences(queries: Alignment, partition: Partition) -> Differences:
    """Over the partition's `own_sites`, from any reference."""
    sites = own_sites(partition, queries.sites)
    if queries.differences is not None:
        whole = sites == queries.sites
        return queries.differences if whole else queries.differences.with_sites(partition.columns[:sites])
    masks = _checked_masks(queries, partition.columns[:sites], DataType.DNA, 4)
    if partition.differences is not None:
        return from_matrix(masks, partition.differences.reference[:sites])
    first = partition.masks[0, partition.site_patterns]
    return from_matrix(masks, np.bitwise_count((first & -first) - 1))
