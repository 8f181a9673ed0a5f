"""PHYLIP. A file does not say which dialect it is in, so each is tried against the header's counts."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.rows import Row, check_ascii, check_size, from_rows
from rami_engine.wording import counted, shown

HEADER = re.compile(r"\s*([0-9]{1,18})[^\S\n]+([0-9]{1,18})((?:[^\S\n]+[A-Za-z]+)*)[^\S\n]*(?:\n|\Z)")
_WIDE_GAP = re.compile(r"\t|\s\s")
_STRICT_WIDTH = 10


class _Line(NamedTuple):
    number: int
    text: str
    packed: str
    """The text without blanks."""


Naming = Callable[[str], str]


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


def _mismatch(attempts: Sequence[list[Row]], taxa: int, sites: int, source: str) -> InputError:
    def plausibility(rows: list[Row]) -> tuple[bool, bool, int]:
        right = sum(row.length == sites for row in rows)
        even = len(rows) > 1 and len({row.length for row in rows}) == 1
        return even and (len(rows) == taxa or right > 0), len(rows) == taxa, right

    rows = max(attempts, key=plausibility)
    sequences = ["".join(row.pieces) for row in rows]
    check_ascii([row.name for row in rows], sequences, lambda taxon, site: rows[taxon].line_of(site), source)
    odd = next((row for row in rows if row.length != sites), None)
    if odd is None:
        return InputError(
            f"{source}, line {rows[min(taxa, len(rows) - 1)].line}: the header says {counted(taxa, 'sequence')}, "
            f"but the file has {len(rows):,}. "
            + ("It is truncated, or the header is wrong." if len(rows) < taxa else "Correct the header.")
        )
    if len({row.length for row in rows}) > 1:
        remedy = "The file may be truncated. If not, is it aligned?"
    else:
        remedy = "The file is truncated, or the header is wrong." if odd.length < sites else "Correct the header."
    return InputError(
        f"{source}, line {odd.line}: sequence {shown(odd.name)} has {counted(odd.length, 'site')}, "
        f"but the header says {counted(taxa, 'sequence')} of {sites:,}. {remedy}"
    )


def read_phylip(text: str, source: str) -> Alignment:
    header = HEADER.match(text)
    assert header is not None
    taxa, sites, options = int(header[1]), int(header[2]), header[3].upper().split()
    check_size(taxa, sites, source)
    numbered = enumerate(text[header.end() :].split("\n"), header[0].count("\n") + 1)
    lines = [_Line(number, line, packed) for number, line in numbered if (packed := "".join(line.split()))]
    if not (taxa and sites and lines):
        raise InputError(
            f"{source}: the header says {counted(taxa, 'sequence')} of {counted(sites, 'site')}, "
            f"and {counted(len(lines), 'line')} follow. The file is truncated, or the header is wrong."
        )
    layouts = [_interleaved, _sequential] if len(lines) > taxa else [_one_line_each]
    attempts, fitting = [], {}
    for layout in layouts:
        for naming in (_relaxed, _strict, _spaced):
            rows = layout(lines, taxa, sites, naming)
            if naming is _strict and _cuts_into_data(rows):
                continue
            if len(rows) == taxa and all(row.length == sites for row in rows):
                fitting[layout] = rows
                break
            attempts.append(rows)
    if not fitting:
        if again := next((line for line in lines if line.text.split()[:2] == [header[1], header[2]]), None):
            raise InputError(
                f"{source}, line {again.number}: a second alignment starts here. Put each in its own file."
            )
        raise _mismatch([*attempts, _one_line_each(lines, taxa, sites, _relaxed)], taxa, sites, source)
    if len(fitting) == 1 or taxa == 1:
        return from_rows(fitting.popitem()[1], source, "phylip")
    interleaved, sequential = fitting[_interleaved], fitting[_sequential]
    # The wrong layout reads names as data, which shows as extra characters.
    excess = ("S" in options) - ("I" in options) or len(_alphabet(interleaved)) - len(_alphabet(sequential))
    if excess == 0:
        raise InputError(
            f"{source}: the header's counts fit both the interleaved and the sequential layout. "
            "Add I or S to the header's line to say which it is."
        )
    return from_rows(sequential if excess > 0 else interleaved, source, "phylip")


def write_phylip(names: Sequence[str], characters: NDArray[np.uint8]) -> str:
    """Relaxed sequential PHYLIP, in which a name's blanks become underscores."""
    rows = (
        f"{'_'.join(name.split())}  {row.tobytes().decode()}\n" for name, row in zip(names, characters, strict=True)
    )
    return f"{len(names)} {characters.shape[1]}\n" + "".join(rows)
