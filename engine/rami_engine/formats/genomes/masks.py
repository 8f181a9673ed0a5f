"""From the stretches that a mask names to the sites of an alignment, in all taxa or in some."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.differences import from_entries
from rami_engine.alignment.positions import Positions
from rami_engine.alignment.stretches import Entries, Places, overlaid, union, unknown
from rami_engine.errors import InputError
from rami_engine.formats.genomes.mask_files import MaskFile, Stretch, parse_mask
from rami_engine.formats.genomes.reference import check_entries
from rami_engine.formats.sites.ranges import read_ranges
from rami_engine.formats.text import Source, WrongKindOfFile, decode_text
from rami_engine.wording import counted, listed, shown

_WHOLE_ALIGNMENT = "SEQUENCE"
"""Gubbins' name for the alignment that it was given."""
_LEAST_TELLING_BASES = 10
_BYTES_PER_MARK = {"\n": 500, "\t": 60} | dict.fromkeys(" ,;", 250)


def apply_masks(
    files: Sequence[Source], alignment: Alignment, warnings: list[str], notes: list[str]
) -> tuple[Alignment, NDArray[np.bool_]]:
    """The alignment with the sites unknown that are masked in some taxa, and [site] whether it is masked in all."""
    masked = np.zeros(alignment.sites, np.bool_)
    for file in files:
        mask = _read(file, alignment)
        stretches, starts, stops = _columns(mask, alignment)
        in_some = np.array([bool(stretch.taxa) for stretch in stretches], np.bool_)
        own = np.zeros(alignment.sites, np.bool_)
        for start, stop in zip(*union(starts[~in_some], stops[~in_some]), strict=True):
            own[start:stop] = True
        for line, text in mask.stepped:
            if alignment.positions and alignment.positions.places is not None:
                raise mask.fault(line, "a range with a step needs every site of the genome. Give --reference.")
            own[read_ranges(text, alignment.sites, f"{file.name}, line {line}")] = True
        masked |= own
        if own.any() or not in_some.any():
            notes.append(f"{file.name} masks {counted(int(np.count_nonzero(own)), 'site')}.")
        if in_some.any():
            alignment = _hidden(alignment, _of_taxa(mask, stretches, starts, stops, alignment.names))
        warnings += mask.warnings
        notes += mask.notes
    return alignment, masked


def _read(file: Source, alignment: Alignment) -> MaskFile:
    try:
        text = decode_text(file.content, file.name, per_mark=_BYTES_PER_MARK)
    except WrongKindOfFile as error:
        # A pipeline that found nothing to mask leaves an empty file.
        if not str(error).endswith("is empty."):
            raise
        text = ""
    positions = alignment.positions
    mask = parse_mask(text, file.name, {*positions.contigs, *positions.aliases} if positions else ())
    empty = [stretch for stretch in mask.stretches if stretch.start == stretch.stop]
    if not (mask.stretches or mask.stepped):
        mask.warnings.append(f"{file.name} is an empty mask: it names no site, so none is masked.")
    elif empty:
        mask.warnings.append(
            f"{file.name}: no site is masked by {counted(len(empty), 'line')}, as by line {empty[0].line}. "
            "In BED a start counts from 0, so one that equals its end holds no site."
        )
    return mask


def _columns(mask: MaskFile, alignment: Alignment) -> tuple[list[Stretch], Places, Places]:
    """The stretches on contigs that the data have, and the columns at which each starts and before which it stops."""
    positions = alignment.positions or Positions(("",), np.array([0, alignment.sites]))
    extents = _extents(mask, alignment, positions)
    for contig, (first, last) in extents.items():
        if positions.places is None and mask.lengths.get(contig, last - first) != last - first:
            mask.warnings.append(
                f"{mask.source} gives {shown(contig)} {counted(mask.lengths[contig], 'site')}, but it has "
                f"{last - first:,} in the data. Was the mask made for other sequences?"
            )
            break
    stretches = [stretch for stretch in mask.stretches if stretch.contig in extents]
    places = np.empty((2, len(stretches)), np.int64)
    for number, (line, contig, start, stop, *_) in enumerate(stretches):
        first, last = extents[contig]
        if start > stop:
            raise mask.fault(line, f"the range from {start + 1} to {stop} ends before it starts.")
        # With no reference, a contig's length may be unknown.
        if start < 0 or (stop > last - first and positions.places is None):
            raise mask.fault(
                line, f"the sites {start + 1} to {stop} are out of range. They run from 1 to {last - first}."
            )
        places[:, number] = min(first + start, last), min(first + stop, last)
    starts, stops = positions.columns_before(places)
    return stretches, starts, stops


def _extents(mask: MaskFile, alignment: Alignment, positions: Positions) -> dict[str, tuple[int, int]]:
    """The first place, and the end, of each contig of the mask that the data have."""
    ends, contigs = positions.starts.tolist(), positions.contigs
    firsts = {stretch.contig: stretch for stretch in reversed(mask.stretches)}
    named = [name for name in sorted(firsts, key=lambda name: firsts[name].line) if name]
    if "" in firsts and len(contigs) > 1:
        raise mask.fault(
            firsts[""].line,
            f"the data have several contigs, so name one for each site, as in {contigs[0]}:{firsts[''].start + 1}.",
        )
    if alignment.positions is None and len(named) > 1:
        raise mask.fault(firsts[named[1]].line, f"the mask names the contigs {listed(named)}, and the data have one.")
    whole = 0, ends[-1]
    if alignment.positions is None or (named == [_WHOLE_ALIGNMENT] and _WHOLE_ALIGNMENT not in contigs):
        return dict.fromkeys(firsts, whole)
    known = dict.fromkeys(positions.aliases, whole) | {
        name: (ends[at], ends[at + 1]) for at, name in enumerate(contigs)
    }
    extents = {name: known[name] for name in named if name in known}
    alike: dict[str, list[str]] = {}
    for name in known:
        alike.setdefault(_stem(name), []).append(name)
    taken = {
        name: alike[_stem(name)][0] for name in named if name not in known and len(alike.get(_stem(name), ())) == 1
    }
    taken = {name: contig for name, contig in taken.items() if contig not in extents}
    if len(named) == len(contigs) == 1 and not extents and _is_one_genome(mask, named[0], alignment, ends[-1]):
        taken = {named[0]: contigs[0]}
    if taken:
        name, contig = next(iter(taken.items()))
        others = f", and {len(taken) - 1:,} more likewise" * (len(taken) > 1)
        mask.warnings.append(f"{mask.source}: the contig {shown(name)} is taken to be {shown(contig)}{others}.")
    extents |= {name: known[contig] for name, contig in taken.items()}
    if named and not extents:
        raise InputError(
            f"{mask.source} names {listed(named, 5)}, and the data have {listed(contigs, 5)}, so it would mask no "
            "site. If it is for this genome, give its contigs the data's names."
        )
    if absent := [name for name in named if name not in extents]:
        mask.warnings.append(
            f"{mask.source}: {counted(len(absent), 'contig')} not in the data, which have {listed(contigs, 3)}: "
            f"{listed(absent, 5)}."
        )
    return extents | {"": whole}


def _stem(contig: str) -> str:
    """Without a description, an accession's version, or UCSC's prefix."""
    word = (contig.lower().split() or [""])[0]
    return re.sub(r"^chr(?=[0-9]|[xy]$)|(?<=[0-9]{5})\.[0-9]+$", "", word)


def _is_one_genome(mask: MaskFile, contig: str, alignment: Alignment, length: int) -> bool:
    """Whether the mask's only contig is the data's under another name, as MN908947.3 is NC_045512.2."""
    if contig in mask.lengths:
        return mask.lengths[contig] == length
    # A MAPLE file names no contig, and often not even its reference.
    assert alignment.differences is not None and alignment.positions is not None
    if alignment.format == "maple" and alignment.positions.contigs[0].lower() in ("ref", "reference"):
        return True
    told = {one.start: "ACGT".find(one.bases[0]) for one in mask.stretches if one.bases[:1] in tuple("ACGT")}
    if len(told) < _LEAST_TELLING_BASES or alignment.positions.places is not None or max(told) >= length:
        return False
    return alignment.differences.reference[list(told)].tolist() == list(told.values())


def _of_taxa(mask: MaskFile, stretches: list[Stretch], starts: Places, stops: Places, names: Sequence[str]) -> Entries:
    # Gubbins writes an underscore for a blank, and for other characters that a tree cannot hold.
    spellings: dict[str, list[int]] = {}
    for taxon, name in enumerate(names):
        spellings.setdefault(re.sub(r"\W", "_", name), []).append(taxon)
    exact = {name: [taxon] for taxon, name in enumerate(names)}
    named = dict.fromkeys(name for stretch in stretches for name in stretch.taxa)
    found = {name: exact.get(name) or spellings.get(re.sub(r"\W", "_", name), []) for name in named}
    absent = [name for name, taxa in found.items() if len(taxa) != 1]
    if len(absent) == len(found):
        raise InputError(f"{mask.source} masks sites of {listed(absent, 5)}, and the data have {listed(names, 5)}.")
    if absent:
        mask.warnings.append(
            f"{mask.source}: {counted(len(absent), 'taxon', 'taxa')} not in the data: {listed(absent, 5)}."
        )
    pairs = [(found[name][0], at) for at, one in enumerate(stretches) for name in one.taxa if len(found[name]) == 1]
    owners, origins = np.array(pairs).T
    hidden = unknown(owners, starts[origins], stops[origins])
    mask.notes.append(
        f"{mask.source} makes {counted(int((hidden.stops - hidden.starts).sum()), 'character')} unknown, in "
        f"{counted(len(np.unique(hidden.owners)), 'sequence')}."
    )
    return hidden


def _hidden(alignment: Alignment, hidden: Entries) -> Alignment:
    if (own := alignment.differences) is not None:
        check_entries(len(own.masks) + 2 * len(hidden.masks), own.sites, alignment.source)
        entries = overlaid(Entries(own.owners, own.starts, own.stops, own.masks), hidden)
        return dataclasses.replace(alignment, differences=from_entries(own.reference, own.taxa, *entries))
    characters = alignment.characters.copy()
    for taxon, start, stop in zip(*hidden[:3], strict=True):
        characters[taxon, start:stop] = ord("?")
    return dataclasses.replace(alignment, characters=characters)
