"""The samples of VCF and MAPLE files, and the one alignment that one or many such files make."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.positions import Positions
from rami_engine.alignment.stretches import Entries, Places, for_each, joined, union, without
from rami_engine.errors import InputError
from rami_engine.formats.genomes.reference import Reference, against, check_entries, genomes
from rami_engine.formats.matrices.joining import few
from rami_engine.formats.matrices.rows import check_size
from rami_engine.wording import counted, shown

POSITION_BITS = 40
"""With no reference, a place is the contig's number followed by this many bits of position."""
_WITHIN = (1 << POSITION_BITS) - 1
_NONE = np.zeros(0, np.int64)


class Columns(NamedTuple):
    """The sites that a VCF lists, in any order and perhaps more than once."""

    places: Places
    bases: NDArray[np.uint8]
    lines: NDArray[np.int64]


_NO_COLUMNS = Columns(_NONE, np.zeros(0, np.uint8), _NONE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """One file's."""

    source: str
    format: str
    names: tuple[str, ...]
    entries: Entries
    """By place. They do not overlap within a sample."""
    reference: Reference | None
    warnings: tuple[str, ...] = ()
    contigs: Mapping[str, int] = field(default_factory=dict)
    """As a VCF names them, each with its length, or 0. With no reference, in the order of their numbers."""
    columns: Columns = _NO_COLUMNS
    covered: tuple[Places, Places] = (_NONE, _NONE)
    """The union of a VCF's records."""
    has_blocks: bool = False
    is_complete: bool = False
    """Whether the file has a record wherever there were reads."""


def stack(files: Sequence[Samples], source: str, *, may_be_empty: bool = False) -> Alignment:
    """The files have one reference, or none. Those that share a name hold different parts of that sample's genome.

    `may_be_empty` lets them all be the reference, with no record.
    """
    numbers: dict[str, int] = {}
    rows = [np.array([numbers.setdefault(name, len(numbers)) for name in file.names], np.int32) for file in files]
    check_size(len(numbers), 0, source)
    check_entries(sum(len(file.entries.masks) + len(file.columns.places) for file in files), 0, source)
    warnings = [warning for file in files for warning in file.warnings]
    if (reference := files[0].reference) is None:
        files, positions, genome = _on_listed_sites(files)
    else:
        check_entries(0, len(reference.masks), source)
        positions, genome = reference.positions, np.frombuffer(reference.masks, np.uint8).copy()
        if len(positions.contigs) == 1:
            positions = dataclasses.replace(positions, aliases=tuple({name: 0 for f in files for name in f.contigs}))
        for file in files:
            # Either may be the more certain.
            np.bitwise_and.at(genome, file.columns.places, file.columns.bases)
        genome = np.where(genome, genome, np.frombuffer(reference.masks, np.uint8))
    has_blocks = any(file.has_blocks for file in files)
    if not (
        any(file.format == "maple" or len(file.columns.places) for file in files)
        or (reference and (has_blocks or may_be_empty))
    ):
        if has_blocks:
            raise InputError(f"{source} has blocks but no substitution, so it gives no site without --reference.")
        raise InputError(f"{warnings[-1]} None remains." if warnings else f"{source} has no records. Is it truncated?")
    entries = [file.entries._replace(owners=row[file.entries.owners]) for file, row in zip(files, rows, strict=True)]
    entries += _uncovered(files, rows, len(genome), warnings)
    return genomes(
        tuple(numbers),
        against(genome, len(numbers), joined(entries), source),
        source=source,
        format=", ".join(dict.fromkeys(file.format for file in files)),
        positions=positions,
        warnings=tuple(few(warnings)),
    )


def _uncovered(
    files: Sequence[Samples], rows: Sequence[NDArray[np.int32]], sites: int, warnings: list[str]
) -> Iterator[Entries]:
    """The sites that a gVCF has no record of. A file does not always tell whether they lacked reads."""
    groups: dict[frozenset[str], list[int]] = {}
    for number, file in enumerate(files):
        groups.setdefault(frozenset(file.names), []).append(number)
    total = 0
    for group in groups.values():
        own = [files[number] for number in group]
        if not any(file.has_blocks for file in own):
            continue
        covered = union(*map(np.concatenate, zip(*(file.covered for file in own), strict=True)))
        _, starts, stops = without(np.array([0]), np.array([sites]), covered)
        if not len(starts):
            continue
        found = f"{own[0].source}: {counted(int((stops - starts).sum()), 'site')} in no block or record"
        if all(file.is_complete for file in own):
            check_entries(total := total + len(starts) * len(own[0].names), sites, own[0].source)
            warnings.append(f"{found} read as unknown, since a gVCF lists every site that has reads.")
            yield for_each(rows[group[0]], starts, stops)
        else:
            warnings.append(f"{found} read as the reference. If those had no reads, give them as --mask.")


def with_shared_contigs(files: Sequence[Samples]) -> tuple[list[Samples], dict[str, int]]:
    """Files with no reference, with their contigs numbered alike; and each contig's length, or 0."""
    numbers, lengths, told_by = dict[str, int](), dict[str, int](), dict[str, str]()
    renumbered = []
    for file in files:
        for name, length in file.contigs.items():
            if length and lengths.get(name) not in (None, 0, length):
                raise InputError(
                    f"The contig {shown(name)} has {counted(length, 'site')} in {file.source}, but {lengths[name]:,} "
                    f"in {told_by[name]}. Were they called on one reference?"
                )
            if not lengths.get(name):
                lengths[name], told_by[name] = length, file.source
        table = np.array([numbers.setdefault(name, len(numbers)) for name in file.contigs], np.int64) << POSITION_BITS
        is_same = np.array_equal(table >> POSITION_BITS, np.arange(len(table)))
        renumbered.append(
            file
            if is_same
            else _moved(file, lambda places, table=table: table[places >> POSITION_BITS] | places & _WITHIN)
        )
    return renumbered, lengths


def _moved(file: Samples, move: Callable[..., Places]) -> Samples:
    return dataclasses.replace(
        file,
        entries=file.entries._replace(starts=move(file.entries.starts), stops=move(file.entries.stops)),
        columns=file.columns._replace(places=move(file.columns.places)),
        covered=(move(file.covered[0]), move(file.covered[1])),
    )


def _on_listed_sites(files: Sequence[Samples]) -> tuple[list[Samples], Positions, NDArray[np.uint8]]:
    """The files with columns for places, where the columns lie, and REF at each."""
    files, contigs = with_shared_contigs(files)
    places, bases, lines = map(np.concatenate, zip(*(file.columns for file in files), strict=True))
    distinct, first, columns = np.unique(places, return_index=True, return_inverse=True)
    if len(clashes := np.flatnonzero(bases != bases[first][columns])):
        one, other = clashes[0], first[columns[clashes[0]]]
        ends = np.cumsum([len(file.columns.places) for file in files])
        here, there = (files[number].source for number in np.searchsorted(ends, [one, other], side="right"))
        raise InputError(
            f"{here}, line {lines[one]}: REF disagrees with that of {f'{there}, ' * (here != there)}line "
            f"{lines[other]}, at the same position."
        )
    of_contig, within = distinct >> POSITION_BITS, distinct & _WITHIN
    lengths = np.array(list(contigs.values()), np.int64)
    np.maximum.at(lengths, of_contig, within + 1)
    starts = np.append(0, np.cumsum(lengths))
    positions = Positions(tuple(contigs), starts, starts[of_contig] + within)
    return [_moved(file, distinct.searchsorted) for file in files], positions, bases[first]
