"""PHYLIP. A file does not say which dialect it is in, so each is tried against the header's counts."""

import dataclasses
import re
import string
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import Row, check_ascii, check_size, count_remedy, from_rows
from rami_engine.wording import counted, shown

HEADER = re.compile(r"\s*([0-9]{1,18})[^\S\n]+([0-9]{1,18})((?:[^\S\n]+[A-Za-z]+)*)[^\S\n]*(?:\n|\Z)")
_WIDE_GAP = re.compile(r"\t|\s\s")
_STRICT_WIDTH = 10
_NUCLEOTIDES = "ACGTURYSWKMBDHVNX"
_GAPS = "-?.*~"
_KINDS = (string.ascii_uppercase, string.ascii_lowercase, string.digits)


class _Line(NamedTuple):
    number: int
    text: str
    packed: str
    """The text without blanks."""


Naming = Callable[[str], str]
Layout = Callable[[Sequence[_Line], int, int, Naming], list[Row]]


def _relaxed(text: str) -> str:
    return text.split(None, 1)[0]


def _strict(text: str) -> str:
    return text[:_STRICT_WIDTH].strip()


def _spaced(text: str) -> str:
    """A name of any length with single blanks in it, set off by a tab or by two blanks."""
    name, *rest = _WIDE_GAP.split(text.strip(), maxsplit=1)
    return name.rstrip() if rest else _relaxed(text)


def _start_row(line: _Line, naming: Naming) -> Row:
    row = Row(naming(line.text), line.number)
    row.add(line.packed[len("".join(row.name.split())) :], line.number)
    return row


def _sequential(lines: Sequence[_Line], taxa: int, sites: int, naming: Naming) -> list[Row]:
    rows: list[Row] = []
    for line in lines:
        if rows and rows[-1].length < sites:
            rows[-1].add(line.packed, line.number)
        else:
            rows.append(_start_row(line, naming))
    return rows


def _one_line_each(lines: Sequence[_Line], taxa: int, sites: int, naming: Naming) -> list[Row]:
    return [_start_row(line, naming) for line in lines]


def _interleaved(lines: Sequence[_Line], taxa: int, sites: int, naming: Naming) -> list[Row]:
    rows = _one_line_each(lines[:taxa], taxa, sites, naming)
    later = lines[taxa:]
    # Some programs repeat the names in every block.
    named = all(naming(line.text) == rows[index % taxa].name for index, line in enumerate(later))
    for index, line in enumerate(later):
        rows[index % taxa].add(_start_row(line, naming).pieces[0] if named else line.packed, line.number)
    return rows


def _alphabet(rows: Sequence[Row]) -> set[str]:
    return set("".join(piece[:200] for row in rows[:200] for piece in row.pieces[:200]).upper())


def _cuts_into_data(rows: Sequence[Row]) -> bool:
    """Whether ten-character names are really short names and their first sites, under a header that counts too few."""
    tails = ["".join(row.name.split()[1:]).upper() for row in rows]
    if not all(tails) or any(len(row.name) < _STRICT_WIDTH - 1 for row in rows):
        return False
    return set("".join(tails)) <= _alphabet(rows) | set("ACGT-")


def _matrix_lines(lines: Sequence[_Line], taxa: int, sites: int, layout: Layout, naming: Naming) -> int:
    """How many of the lines the header's counts take up."""
    if layout is _sequential:
        rows = _sequential(lines, taxa, sites, naming)
        return (
            next(at for at, line in enumerate(lines) if line.number == rows[taxa].line) if rows[taxa:] else len(lines)
        )
    first = _start_row(lines[0], naming)
    named, length, end = naming(lines[taxa].text) == first.name, first.length, taxa
    while length < sites and end < len(lines):
        length += _start_row(lines[end], naming).length if named else len(lines[end].packed)
        end += taxa
    return min(end, len(lines))


def _further_data(rest: Sequence[_Line], rows: Sequence[Row]) -> _Line | None:
    """The first line after a whole matrix that looks like more of it, and not like a note."""
    seen = set("".join(piece[:200] for row in rows[:200] for piece in row.pieces[:200]))
    if not any(symbol.isalpha() for symbol in seen - set("NXnx")):
        alphabet = set(string.digits)
    elif _alphabet(rows) <= set(_NUCLEOTIDES + _GAPS):
        alphabet = set(_NUCLEOTIDES + _NUCLEOTIDES.lower())
    else:
        # Any letter is an amino acid, so only its case tells a note from a protein.
        alphabet = set().union(*(kind for kind in _KINDS if seen.intersection(kind)))
    alphabet |= seen | set(_GAPS)
    widths = {len(piece) for piece in rows[0].pieces if piece} | {rows[0].length}

    def is_data(piece: str, least: int) -> bool:
        piece = piece.upper() if len(piece) in widths and piece.islower() and len(piece) > _STRICT_WIDTH else piece
        fits = 10 * sum(symbol in alphabet for symbol in piece) >= 9 * len(piece) >= 9 * least
        return fits and (len(piece) in widths or any(symbol.isalnum() for symbol in piece))

    least = min(_STRICT_WIDTH, *widths)
    for line in takewhile(lambda line: not line.packed.startswith("//"), rest):
        if line.packed[0] not in "#[(" and (
            is_data(line.packed, 1 if line is rest[0] else least)
            or any(is_data(_start_row(line, naming).pieces[0], least) for naming in (_relaxed, _spaced))
            or is_data(piece := _start_row(line, _strict).pieces[0], len(piece) if len(piece) in widths else 30)
        ):
            return line
    return None


def _mismatch(attempts: Sequence[list[Row]], taxa: int, sites: int, source: str, further: _Line | None) -> InputError:
    """`further` is a line of data beyond those that the header counts."""

    def plausibility(rows: list[Row]) -> tuple[bool, bool, int]:
        right = sum(row.length == sites for row in rows)
        even = len(rows) > 1 and len({row.length for row in rows}) == 1
        return even and (len(rows) == taxa or right > 0), len(rows) == taxa, right

    rows = max(attempts, key=plausibility)
    if further and not plausibility(rows)[0]:
        return InputError(
            f"{source}, line {further.number}: more data follow the header's {counted(taxa, 'sequence')} of "
            f"{counted(sites, 'site')}. Correct the header, or remove them."
        )
    sequences = ["".join(row.pieces) for row in rows]
    check_ascii([row.name for row in rows], sequences, lambda taxon, site: rows[taxon].line_of(site), source)
    odd = next((row for row in rows if row.length != sites), None)
    if odd is None:
        return InputError(
            f"{source}, line {rows[min(taxa, len(rows) - 1)].line}: the header says {counted(taxa, 'sequence')}, "
            f"but the file has {len(rows):,}. {count_remedy(len(rows) < taxa, 'the header')}"
        )
    lengths = [row.length for row in rows]
    if len(set(lengths)) == 1:
        remedy = count_remedy(odd.length < sites, "the header")
    elif lengths[0] <= sites and lengths == sorted(lengths, reverse=True):
        remedy = "The file may be truncated. If not, is it aligned?"
    else:
        remedy = "The lengths must be equal: is it aligned?"
    return InputError(
        f"{source}, line {odd.line}: sequence {shown(odd.name)} has {counted(odd.length, 'site')}, "
        f"but the header says {counted(taxa, 'sequence')} of {sites:,}. {remedy}"
    )


def _fits(
    lines: Sequence[_Line], taxa: int, sites: int, attempts: list[list[Row]], *, whole: bool
) -> dict[Layout, list[Row]]:
    """The rows of each layout that has the header's counts, in all the lines or in their first. Others are attempts."""
    fitting: dict[Layout, list[Row]] = {}
    for layout in (_interleaved, _sequential) if len(lines) > taxa else (_one_line_each,):
        for naming in (_relaxed, _strict, _spaced):
            end = len(lines) if whole else _matrix_lines(lines, taxa, sites, layout, naming)
            rows = layout(lines[:end], taxa, sites, naming)
            if naming is _strict and _cuts_into_data(rows):
                continue
            if len(rows) == taxa and all(row.length == sites for row in rows):
                fitting[layout] = rows
                break
            attempts.append(rows)
    return fitting


def _choose(fitting: dict[Layout, list[Row]], options: Sequence[str], source: str) -> list[Row]:
    first, *others = fitting.values()
    if not others or len(first) == 1 or first == others[0]:
        return first
    interleaved, sequential = fitting[_interleaved], fitting[_sequential]
    # The wrong layout reads names as data, which shows as extra characters.
    excess = ("S" in options) - ("I" in options) or len(_alphabet(interleaved)) - len(_alphabet(sequential))
    if excess == 0:
        raise InputError(
            f"{source}: the header's counts fit both the interleaved and the sequential layout. "
            "Add I or S to the header's line to say which it is."
        )
    return sequential if excess > 0 else interleaved


def _skip_genes(lines: list[_Line], sites: int, source: str) -> tuple[str, ...]:
    """Removes PAML's line of genes: their number, and then their lengths or the gene of each site."""
    if not lines or not (genes := re.fullmatch(r"\s*+G\s++[0-9]++([\s0-9]*+)", lines[0].text)):
        return ()
    number, marks = lines.pop(0).number, 0
    while not genes[1].strip() and marks < sites and lines and lines[0].packed.isdecimal():
        marks += len(lines.pop(0).packed)
    return (f"{source}, line {number}: PAML's genes are not used. To keep them apart, give them as --partitions.",)


def read_phylip(text: str, source: str) -> Alignment:
    header = HEADER.match(text)
    assert header is not None
    taxa, sites, options = int(header[1]), int(header[2]), header[3].upper().split()
    check_size(taxa, sites, source)
    numbered = enumerate(text[header.end() :].split("\n"), header[0].count("\n") + 1)
    lines = [_Line(number, line, packed) for number, line in numbered if (packed := "".join(line.split()))]
    warnings = _skip_genes(lines, sites, source) if "G" in options else ()
    if not (taxa and sites and lines):
        raise InputError(
            f"{source}: the header says {counted(taxa, 'sequence')} of {counted(sites, 'site')}, "
            f"and {counted(len(lines), 'line')} follow. {count_remedy(taxa * sites > 0, 'the header')}"
        )
    attempts: list[list[Row]] = []
    if fitting := _fits(lines, taxa, sites, attempts, whole=True):
        return dataclasses.replace(from_rows(_choose(fitting, options, source), source, "phylip"), warnings=warnings)
    again = next((line for line in lines if line.text.split()[:2] == [header[1], header[2]]), None)
    further = None
    if len(lines) > taxa and (fitting := _fits(lines, taxa, sites, attempts, whole=False)):
        rows = _choose(fitting, options, source)
        rest = [line for line in lines if line.number > rows[-1].lines[-1]]
        if rest and not (further := _further_data(rest, rows)):
            warning = (
                f"{source}, line {rest[0].number}: {counted(len(rest), 'line')} of text after the alignment skipped "
                f"as notes: {shown(rest[0].text.strip(), 60)}."
            )
            return dataclasses.replace(from_rows(rows, source, "phylip"), warnings=(*warnings, warning))
        again = next((line for line in rest if further and line <= further and HEADER.match(line.text)), None)
    if again:
        raise InputError(f"{source}, line {again.number}: a second alignment starts here. Put each in its own file.")
    raise _mismatch([*attempts, _one_line_each(lines, taxa, sites, _relaxed)], taxa, sites, source, further)


def write_phylip(names: Sequence[str], characters: NDArray[np.uint8]) -> str:
    """Relaxed sequential PHYLIP, in which a name's blanks become underscores."""
    rows = (
        f"{'_'.join(name.split())}  {row.tobytes().decode()}\n" for name, row in zip(names, characters, strict=True)
    )
    return f"{len(names)} {characters.shape[1]}\n" + "".join(rows)
