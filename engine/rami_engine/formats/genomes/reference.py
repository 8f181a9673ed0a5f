"""A reference genome, and sequences that are given as differences from one."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.characters import mask_table
from rami_engine.alignment.dataset import DataType
from rami_engine.alignment.differences import UNKNOWN, Differences, from_entries
from rami_engine.alignment.positions import Positions
from rami_engine.alignment.stretches import Entries, for_each, overlaid
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import check_names, check_size
from rami_engine.formats.text import Source, decode_text, line_at
from rami_engine.wording import shown

BLANKS = b" \t\n\v\f"
MASKS = bytes(
    mask_table(DataType.DNA, 4)[[ord(chr(code).upper()) if code < 128 else 0 for code in range(256)]].tolist()
)
"""For `bytes.translate`: each character's mask, in either case, or 0 if it means nothing in DNA."""
_FIRST_STATE = np.array([max((mask & -mask).bit_length() - 1, 0) for mask in range(16)], np.uint8)
_HEADER = re.compile(r"^[ \t]*>(.*)", re.MULTILINE)
_BYTES_PER_ENTRY, _BYTES_PER_SITE, _BYTES_PER_CONTIG = 125, 70, 600


@dataclass(frozen=True, eq=False)
class Reference:
    source: str
    positions: Positions
    masks: bytes
    """[place]."""

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of the contigs, by name."""
        return {name: number for number, name in enumerate(self.positions.contigs)}


def read_reference(file: Source) -> Reference:
    return parse_reference(decode_text(file.content, file.name, per_mark={">": _BYTES_PER_CONTIG}), file.name)


def parse_reference(text: str, source: str) -> Reference:
    headers = list(_HEADER.finditer(text))
    if not headers or text[: headers[0].start()].strip():
        raise InputError(f'{source}, line 1: a reference must be FASTA, which starts with ">".')
    names = tuple((header[1].split() or ["reference"])[0] for header in headers)
    check_names(names, lambda contig: line_at(text, headers[contig].start()), source)
    pieces = []
    for name, header, end in zip(names, headers, [*(other.start() for other in headers[1:]), len(text)], strict=True):
        body = text[header.end() : end]
        pieces.append(body.encode().translate(MASKS, BLANKS))
        if 0 in pieces[-1] or not pieces[-1]:
            raise stray_error(body, name, source, line_at(text, header.start()))
    starts = np.cumsum([0, *map(len, pieces)])
    check_size(0, int(starts[-1]), source)
    memory_limit.hold(starts, int(starts[-1]), source)
    return Reference(source, Positions(names, starts), b"".join(pieces))


def stray_error(body: str, name: str, source: str, first_line: int) -> InputError:
    """For the lines of a DNA sequence that has an unknown character, or no character at all."""
    allowed = "".join(chr(code) for code in range(128) if MASKS[code]) + BLANKS.decode()
    stray = re.search(f"[^{re.escape(allowed)}]", body)
    if stray is None:
        return InputError(f"{source}, line {first_line}: sequence {shown(name)} has no characters.")
    site = len("".join(body[: stray.start()].split())) + 1
    return InputError(
        f"{source}, line {first_line + line_at(body, stray.start()) - 1}: sequence {shown(name)} has "
        f'{shown(stray[0])} at site {site}, an unknown character in DNA data. Replace it, with "N" if it is unknown.'
    )


def against(reference: NDArray[np.uint8], taxa: int, entries: Entries, source: str) -> Differences:
    """As `from_entries`, for a reference of masks. Where that is ambiguous, so is each taxon that says nothing."""
    check_entries(len(entries.masks), len(reference), source)
    unsure = np.flatnonzero(reference & (reference - 1))
    runs = np.flatnonzero(np.diff(unsure, prepend=-2) > 1)
    runs = np.union1d(runs, np.flatnonzero(np.diff(reference[unsure])) + 1)
    check_entries(len(entries.masks) + taxa * len(runs), len(reference), source)
    if len(runs):
        starts = unsure[runs]
        stops = starts + np.diff(runs, append=len(unsure))
        entries = overlaid(for_each(np.arange(taxa, dtype=np.int32), starts, stops, reference[starts]), entries)
    # Only unknown stretches stay whole.
    sizes = np.where(entries.masks == UNKNOWN, 1, entries.stops - entries.starts)
    check_entries(int(sizes.sum()), len(reference), source)
    return from_entries(_FIRST_STATE[reference], taxa, *entries)


def check_entries(entries: int, sites: int, source: str) -> None:
    """Whether so many differences, on so long a genome, can be sorted and then compressed to patterns."""
    memory_limit.check(_BYTES_PER_ENTRY * entries + _BYTES_PER_SITE * sites, source)


def genomes(names: tuple[str, ...], differences: Differences, *, source: str, format: str, **others: Any) -> Alignment:
    """An alignment with no matrix. Its characters were checked as they were read, so no message needs their lines."""
    memory_limit.hold(differences.masks, 9 * len(differences.masks) + 10 * differences.sites + 200 * len(names), source)
    return Alignment(
        source=source,
        format=format,
        names=names,
        characters=np.empty((len(names), 0), np.uint8),
        line_of=lambda taxon, site: 0,
        differences=differences,
        **others,
    )
