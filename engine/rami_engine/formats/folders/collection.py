"""One alignment from many files: a folder, a list, or the files that NEXUS sets name."""

import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.errors import InputError
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.folders.copies import counted_twice, find_copies
from rami_engine.formats.folders.shared_taxa import Names, check_once, check_shared, has_repeats, match_names
from rami_engine.formats.genomes.reference import Reference
from rami_engine.formats.matrices.fasta import read_headers
from rami_engine.formats.matrices.joining import side_by_side
from rami_engine.formats.matrices.nexus_sets import with_assumptions
from rami_engine.formats.nexus import read_commands
from rami_engine.formats.sites.partitions import check_disjoint, named_files, nexus_partitions
from rami_engine.formats.text import WrongKindOfFile, text_blocks
from rami_engine.wording import counted, listed, shown


class Part(NamedTuple):
    name: str
    """Of the partition."""
    source: str
    read: Callable[[], bytes]


def concatenate(parts: Sequence[Part], source: str, *, is_folder: bool, reference: Reference | None) -> Alignment:
    """One partition for each file. In a folder, files that are no alignments are passed over."""
    read, passed = list[tuple[Part, Alignment]](), []
    for part in parts:
        try:
            read.append((part, _matrix(read_alignment(part.read(), part.source, reference))))
        except WrongKindOfFile:
            if not is_folder:
                raise
            passed.append(part.source)
    if not read:
        raise InputError(f"{source} holds no alignment" + (f", only {listed(passed)}." if passed else "."))
    copies, warnings = _copies([part for part, _ in read], lambda index: read[index][1])
    read = [pair for index, pair in enumerate(read) if index not in copies]
    joined = _joined(read, source)
    warnings += [*passed_over(passed, "no alignment"), *counted_twice([own for _, own in read]), *joined.warnings]
    if own := [part.source for _, part in read if len(part.partitions) > 1]:
        warnings.append(f"Each file is one partition, so the CHARSETs of {listed(own, 5)} are not used.")
    partitions = tuple(dataclasses.replace(region, type=None) for region in joined.declared)
    return dataclasses.replace(joined, partitions=partitions, warnings=tuple(warnings))


def as_loci(parts: Sequence[Part], reference: Reference | None) -> tuple[list[tuple[Part, dict[str, str]]], list[str]]:
    """The files that are no copies, each with the names that change so that all agree; and the warnings.

    Only the names are kept in memory. A faulty file stays, for its own inference to report. One that is too large
    is refused here, where the budget is known.
    """

    def read(index: int) -> Alignment | None:
        try:
            return read_alignment(parts[index].read(), parts[index].source, reference, may_stream=True)
        except InputError:
            return None

    copies, warnings = _copies(parts, read)
    kept = [index for index in range(len(parts)) if index not in copies]
    files = [_names(parts[index], read(index)) for index in kept]
    names, said = match_names(files)
    if all(has_repeats(own) for own in names if own):
        # Gene families have several genes of a species, and their trees need a name for each.
        said = ["In every file, several names start with the same word. They are kept as they are."] * any(names)
        names = [tuple(file.names) for file in files]
    changes = (
        {old: new for old, new in zip(file.names, own, strict=True) if old != new}
        for file, own in zip(files, names, strict=True)
    )
    return [(parts[index], own) for index, own in zip(kept, changes, strict=True)], warnings + said


def _copies(parts: Sequence[Part], read: Callable[[int], Alignment | None]) -> tuple[set[int], list[str]]:
    copies = find_copies([part.name for part in parts], read)
    return copies, passed_over([parts[index].source for index in sorted(copies)], "a copy of another")


def _names(part: Part, alignment: Alignment | None) -> Names:
    def headers() -> list[str]:
        return [header for block in text_blocks(part.read(), part.source) for header in read_headers(block)]

    if alignment is None:
        return Names(part.source, ())
    has_headers = alignment.format == "fasta" and bool(part.source)
    return Names(alignment.source, tuple(map(sys.intern, alignment.names)), headers if has_headers else None)


def _joined(read: Sequence[tuple[Part, Alignment]], source: str) -> Alignment:
    """Side by side, with one name for each taxon."""
    if len(read) == 1:
        return side_by_side([(read[0][0].name, read[0][1])], source)
    names, warnings = match_names([_names(*pair) for pair in read])
    renamed = []
    for (part, alignment), own in zip(read, names, strict=True):
        check_once(alignment.source, alignment.names, own)
        renamed.append((part.name, dataclasses.replace(alignment, names=own)))
    warnings += check_shared([alignment.source for _, alignment in read], names)
    joined = side_by_side(renamed, source)
    return dataclasses.replace(joined, warnings=(*warnings, *joined.warnings))


def passed_over(names: Sequence[str], reason: str) -> list[str]:
    own = [os.path.basename(name) or name for name in names]
    return [f"{counted(len(own), 'file')} passed over ({reason}): {listed(own, 50)}."] if own else []


def from_sets(
    text: str, source: str, files: Mapping[str, bytes], main: Callable[[], Alignment], reference: Reference | None
) -> tuple[Alignment, list[Region]]:
    """The files that the CHARSETs name, whole and side by side, and the sets' sites there.

    A set that names no file is of `main`, which is read only then.
    """
    commands = read_commands(text, source)
    parts = []
    for name, where in named_files(commands, source).items():
        if name and name not in files:
            raise InputError(f"{where}: the file {shown(name, 200)} was not found. Its path is relative to {source}.")
        part = Part(name, name, functools.partial(files.__getitem__, name))
        parts.append((part, _matrix(read_alignment(part.read(), name, reference) if name else main())))
    joined = _joined(parts, source)
    starts = np.cumsum([0, *(part.sites for _, part in parts)]).tolist()
    stretches = {part.name: (start, own.sites) for (part, own), start in zip(parts, starts, strict=False)}
    regions = nexus_partitions(commands, joined.sites, source, stretches)
    check_disjoint(regions, joined.sites)
    return with_assumptions(joined, commands, source), regions


def _matrix(alignment: Alignment) -> Alignment:
    if (differences := alignment.differences) is None:
        return alignment
    memory_limit.check((5 * differences.taxa + 16) * differences.sites, alignment.source)
    characters = alignment.characters_at(np.arange(differences.sites))
    memory_limit.hold(characters, characters.nbytes, alignment.source)
    return dataclasses.replace(alignment, characters=characters, differences=None, positions=None)
