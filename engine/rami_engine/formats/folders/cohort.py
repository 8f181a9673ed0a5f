"""Several VCF or MAPLE files, each of some samples, as one alignment."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.alignments import read_samples
from rami_engine.formats.folders.collection import Part, passed_over
from rami_engine.formats.genomes.reference import Reference
from rami_engine.formats.genomes.samples import POSITION_BITS, Samples, stack, with_shared_contigs
from rami_engine.formats.text import WrongKindOfFile
from rami_engine.wording import counted, listed, shown

_MOST_OTHER_ALIGNMENTS = 2
"""With more, the files are loci, and the rest need not be looked at."""
_BYTES_PER_FILE, _BYTES_PER_NAME = 3000, 200


def read_cohort(
    parts: Sequence[Part], source: str, *, is_folder: bool, reference: Reference | None, missing_as_reference: bool
) -> Alignment | None:
    """None if the files are loci, to be put side by side."""
    files, stems, others, passed = list[Samples](), list[str](), list[str](), list[str]()
    for part in parts:
        try:
            file = read_samples(part.read(), part.source, reference, missing_as_reference)
        except WrongKindOfFile:
            if not is_folder:
                raise
            passed.append(part.source)
            continue
        if file is None:
            others.append(part.source)
            if len(others) > _MOST_OTHER_ALIGNMENTS:
                return None
            continue
        if files and file.reference is not files[0].reference and _have_one_reference(file, files[0]):
            file = dataclasses.replace(file, reference=files[0].reference)
        is_first = not files or file.reference is not files[0].reference
        memory_limit.hold(file.entries.masks, _size(file, is_first=is_first), part.source)
        files.append(file)
        stems.append(part.name)
    warnings = passed_over(passed, "no alignment")
    if len(files) > 1 and {file.names for file in files} == {files[0].names[:1]}:
        warnings.append(f"Every file names its sample {shown(files[0].names[0])}, so each is named after its file.")
        files = [dataclasses.replace(file, names=(stem,)) for file, stem in zip(files, stems, strict=True)]
    if not files or (others and len(files) == 1) or _are_loci(files, reference):
        return None
    if others:
        raise InputError(
            f"{others[0]} holds whole sequences, which cannot be stacked with the samples of {files[0].source}. "
            "If it is their reference, give it as --reference. If not, leave it out."
        )
    _check_one_genome(files)
    _check_repeats(files)
    alignment = stack(files, source)
    note = (
        f"{counted(len(files), 'file')} stacked as {counted(len(alignment.names), 'sample')}. "
        "Where its file says nothing of a site, a sample has the reference's base."
    )
    return dataclasses.replace(alignment, warnings=(*warnings, *alignment.warnings), notes=(note,))


def _have_one_reference(one: Samples, other: Samples) -> bool:
    return (one.reference and one.reference.masks) == (other.reference and other.reference.masks)


def _size(file: Samples, *, is_first: bool) -> int:
    """`is_first` says that no file before it has its reference."""
    size = sum(column.nbytes for column in (*file.entries, *file.columns, *file.covered))
    size += len(file.reference.masks) if is_first and file.reference else 0
    return size + _BYTES_PER_FILE + _BYTES_PER_NAME * (len(file.names) + len(file.contigs))


def _are_loci(files: Sequence[Samples], reference: Reference | None) -> bool:
    """Whether the files have mostly the same samples, and nothing lays them on one genome."""
    if reference is not None or (files[0].reference and all(file.reference is files[0].reference for file in files)):
        return False
    counts = Counter(name for file in files for name in file.names)
    shared = sum(count for count in counts.values() if count > 1)
    return 2 * shared > counts.total() and all(len(file.names) > 1 for file in files)


def _check_one_genome(files: Sequence[Samples]) -> None:
    first = files[0]
    for file in files[1:]:
        if file.reference is not first.reference:
            raise InputError(
                f"{file.source} and {first.source} do not have one reference, so their samples cannot be stacked."
                + " Give it as --reference." * (None in (file.reference, first.reference))
            )
        is_declared = all(own.contigs and all(own.contigs.values()) for own in (file, first))
        if file.reference is None and is_declared and first.contigs.keys().isdisjoint(file.contigs):
            raise InputError(
                f"{file.source} has the contigs {listed(list(file.contigs), 3)}, and {first.source} has "
                f"{listed(list(first.contigs), 3)}. If those are one genome, give it as --reference."
            )


def _check_repeats(files: Sequence[Samples]) -> None:
    """A sample may be in several files only if those are of the same samples, and of different parts of the genome."""
    holders: dict[str, Samples] = {}
    groups: dict[Samples, list[Samples]] = {}
    for file in files:
        name = next((name for name in file.names if name in holders), file.names[0])
        first = holders.get(name, file)
        if first is not file and (set(first.names) != set(file.names) or "maple" in (first.format, file.format)):
            raise _repeated(name, first, file)
        holders.update(dict.fromkeys(file.names, first))
        groups.setdefault(first, []).append(file)
    for group in groups.values():
        if len(group) > 1:
            _check_apart(group if group[0].reference else with_shared_contigs(group)[0])


def _check_apart(files: Sequence[Samples]) -> None:
    reference, extents = files[0].reference, []
    for number, file in enumerate(files):
        starts, stops = file.covered
        if reference is None:
            low, high = starts >> POSITION_BITS, stops - 1 >> POSITION_BITS
        else:
            low, high = (
                np.searchsorted(reference.positions.starts, ends, side="right") for ends in (starts, stops - 1)
            )
        # One sample's few variants may well lie apart from those of another of that name.
        if len(file.names) > 1 and len(starts):
            first = np.flatnonzero(np.diff(low, prepend=-1))
            low, high = starts[first], np.maximum.reduceat(stops, first) - 1
        extents += [(*ends, number) for ends in set(zip(low.tolist(), high.tolist(), strict=True))]
    reach, holder = -1, 0
    for low, high, number in sorted(extents):
        if low <= reach and number != holder:
            raise _repeated(files[number].names[0], files[min(holder, number)], files[max(holder, number)])
        reach, holder = max((reach, holder), (high, number))


def _repeated(name: str, one: Samples, other: Samples) -> InputError:
    return InputError(
        f"The sample {shown(name)} is in {one.source} and in {other.source}. Leave one out, or give each sample its "
        "own name. If they are parts of one set of calls, join them with bcftools concat."
    )
