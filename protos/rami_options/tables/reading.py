"""From a CSV or TSV file to the rows of the taxa. Each guess between two readings is told in a warning."""

import codecs
import csv
import importlib
import io
import itertools
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rami_options.declaring import OptionError

Line = tuple[int, list[str]]
"""Its number, and its cells."""

_SAMPLED_LINES = 200
"""The delimiter and the usual width are those of so many first lines."""
_QUOTED_CELL = re.compile(r'"((?:[^"]++|"")*+)"')
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_MOST_SWELLING = 500
_MOST_CELLS_PER_BYTE = 20
"""Short rows are filled up, which must not take memory out of all proportion to the file."""


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[str]
    """The row that looks like the titles. Only the taxa's names can show that it is not."""
    rows: list[list[str]]
    above: Sequence[list[str]] = ()
    """The rows before `columns`."""
    delimiter: str = ","
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class TaxonTable:
    columns: list[str]
    rows: dict[str, list[str]]
    """By taxon, without the column of the names. Empty if no column has any of them."""
    warnings: list[str]


def _unpacked(content: bytes, source: str) -> bytes:
    if not (name := next((name for start, name in _PACKERS.items() if content.startswith(start)), "")):
        return content
    try:
        content = importlib.import_module(name).open(io.BytesIO(content)).read(most := _MOST_SWELLING * len(content))
    except Exception as error:  # Each of the three has errors of its own, with no common class.
        raise OptionError(f"{source} cannot be unpacked: {error}. Is it truncated?") from None
    if len(content) == most:
        raise OptionError(f"{source} unpacks to over {_MOST_SWELLING:,} times its size. Unpack it first.")
    return content


def _decoded(content: bytes, source: str) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if content.startswith(b"PK\x03\x04") or b"\0" in content:
        raise OptionError(f"{source} is not a text file. Save it as CSV or TSV.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _delimiter(text: str) -> str:
    """The one that most lines have, and the same number of times. A blank, if there is no other."""
    lines = [line[0] for line in itertools.islice(re.finditer(r"[^\r\n]+", text), _SAMPLED_LINES)]
    if lines and ("\t" in lines[0] or 2 * sum("\t" in line for line in lines) > len(lines)):
        return "\t"
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def fit(delimiter: str) -> tuple[int, int]:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return counts.total(), max(counts.values(), default=0)

    best = max(";,|\t", key=fit)
    return best if 2 * fit(best)[0] >= len(lines) or (lines and best in lines[0] and best != "|") else " "


def _split(text: str, delimiter: str, source: str) -> tuple[list[Line], list[str]]:
    """Programs write tabs without quoting, and a cell may then have a quote that is no more than a character."""

    def literally() -> list[Line]:
        lines = enumerate((line.split("\t") for line in io.StringIO(text, newline="")), 1)
        return [(number, [_unquoted(cell.strip()) for cell in row]) for number, row in lines]

    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        # Most cells repeat others, so this takes far less memory.
        lines = [(reader.line_num, [sys.intern(cell.strip()) for cell in row]) for row in reader]
    except csv.Error as error:
        if delimiter == "\t":
            return literally(), []
        raise OptionError(f"{source}, line {reader.line_num}: {error}. Check its quotes.") from None
    for number, row in lines:
        if any(delimiter in cell and (delimiter == "\t" or "\n" in cell or "\r" in cell) for cell in row):
            where = f"{source}, line {number}: quotes enclose what could be several cells."
            if delimiter == "\t" and _widest(plain := literally()) <= _widest(lines):
                return plain, [f"{where} They are read as plain characters, and each tab ends a cell."]
            return lines, [f"{where} It is read as one."]
    return lines, []


def _unquoted(cell: str) -> str:
    return quoted[1].replace('""', '"').strip() if (quoted := _QUOTED_CELL.fullmatch(cell)) else cell


def _widest(lines: Sequence[Line]) -> int:
    return max(len(row) for _, row in lines)


def _width(row: Sequence[str]) -> int:
    """Up to the last cell that is not empty."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _first_of_table(lines: Sequence[Line]) -> int:
    """Past the headings and comments: rows with far fewer cells than the rest, or a few fewer and set apart."""
    usual = Counter(_width(row) for _, row in reversed(lines[:_SAMPLED_LINES])).most_common(1)[0][0]
    for at, ((number, row), (next_number, next_row)) in enumerate(itertools.pairwise(lines)):
        width = _width(row)
        is_comment = row[0].startswith("#") and (next_row[0].startswith("#") or len(row) != len(next_row))
        is_sparse = width < 2 or (usual > 2 and 2 * sum(map(bool, row)) <= usual)
        if not (is_sparse or (width < usual and next_number > number + 1) or is_comment):
            return at
    return 0


def read_table(content: bytes, source: str) -> Table:
    text = _decoded(_unpacked(content, source), source)
    if declared := re.match(r"[\r\n]*+sep=([^\r\n\"\0])(?=[\r\n])", text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text)
    lines, warnings = _split(text, delimiter, source)
    lines = [(number, row) for number, row in lines if any(row)]
    first = _first_of_table(lines) if lines else 0
    if len(lines) < 2 or (width := max(len(lines[first][1]) * (delimiter != " "), _width(lines[first][1]))) < 2:
        raise OptionError(f"{source} needs a row of titles, a row for each taxon, and a column beside the names.")
    for number, row in lines[first:]:
        if any(row[width:]):
            raise OptionError(f"{source}, line {number}: {len(row)} cells, but line {lines[first][0]} has {width}.")
    if width * len(lines) > _MOST_CELLS_PER_BYTE * len(text):
        raise OptionError(f"{source}, line {lines[first][0]}: {width:,} titles, but the rows have far fewer cells.")
    rows = [row if len(row) == width else (row + [""] * width)[:width] for _, row in lines]
    body = [row for row in rows[first + 1 :] if row != rows[first]]
    return Table(source, rows[first], body, rows[:first], delimiter, warnings)


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace(" ", "_")


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def for_taxa(table: Table, taxa: Sequence[str]) -> TaxonTable:
    """The names are in the column that has most of them. Columns that are empty for these taxa are left out."""
    wanted, source, warnings = set(map(_loosely, taxa)), table.source, list(table.warnings)
    titles, body, top = table.columns, table.rows, [*table.above, table.columns]
    found = [wanted.intersection(map(_loosely, {row[at] for row in top + body})) for at in range(len(titles))]
    key = max(range(len(titles)), key=lambda at: len(found[at]))
    above = found[key].difference(_loosely(row[key]) for row in body)
    # The first row may also be that of a sample which is not in the tree. Its cells then turn up again below.
    is_data = all(any(row[at] == title for row in body) for at, title in enumerate(titles) if at != key and title)
    if above or (is_data and all(titles)):
        titles, body = [""] * len(titles), [*top, *body]
        warnings.append(f"{source} is read as having no row of titles, since its first row is like the others.")
    titles = [title or f"Column {number}" for number, title in enumerate(titles, 1)]
    exact = {row[key]: row for row in reversed(body)}
    loose = {_loosely(row[key]): row for row in reversed(body)}
    rows = {name: row for name in taxa if (row := exact.get(name) or loose.get(_loosely(name)))}
    if missing := [name for name in taxa if name not in rows]:
        warnings.append(f"{source} has no row for {_some(missing)}. Check the column {titles[key]!r}.")
    counts = Counter(row[key] for row in body)
    if repeated := [name for name, row in rows.items() if counts[row[key]] > 1]:
        warnings.append(f"{source} has several rows for {_some(repeated)}. The first is used.")
    kept = [at for at in range(len(titles)) if at != key and any(row[at] for row in rows.values())]
    return TaxonTable(
        [titles[at] for at in kept], {name: [row[at] for at in kept] for name, row in rows.items()}, warnings
    )
