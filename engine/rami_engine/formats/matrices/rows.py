"""The checks that every alignment format shares, between a reader's rows and an alignment."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine import limits
from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Characters
from rami_engine.errors import InputError, LimitError
from rami_engine.wording import counted, shown

LineOf = Callable[[int, int], int]
_MOST_CELLS = 20_000


@dataclass(slots=True)
class Row:
    """One sequence, as pieces without blanks, each with its line."""

    name: str
    line: int
    pieces: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    length: int = 0

    def add(self, piece: str, line: int) -> None:
        self.pieces.append(piece)
        self.lines.append(line)
        self.length += len(piece)

    def line_of(self, site: int) -> int:
        for piece, line in zip(self.pieces, self.lines, strict=True):
            site -= len(piece)
            if site < 0:
                return line
        return self.line


class Cells(dict[str, int]):
    """The code of each distinct cell of several symbols."""

    def code(self, members: str) -> int:
        if len(self) > _MOST_CELLS:
            raise LimitError(f"The matrix has more than the limit of {_MOST_CELLS:,} different sets of states.")
        return self.setdefault(members, FIRST_CELL_CODE + len(self))

    def character(self, cell: re.Match[str]) -> str:
        """For a match whose last group holds the symbols."""
        members = "".join(sorted(set(cell[cell.lastindex or 0]) - set(",/& \t\n"))) or "?"
        return members if len(members) == 1 else chr(self.code(members))

    @property
    def dtype(self) -> Any:
        return np.uint8 if FIRST_CELL_CODE + len(self) <= 256 else np.uint16


def respell(
    characters: Characters, cells: Sequence[str], spelling: Mapping[str, str]
) -> tuple[Characters, tuple[str, ...]]:
    """The characters and their cells, with each ASCII symbol replaced as `spelling` says."""
    new = Cells()
    table = [ord(spelling.get(chr(code), chr(code))) for code in range(FIRST_CELL_CODE)]
    table += [new.code("".join(sorted({spelling.get(member, member) for member in cell}))) for cell in cells]
    return np.array(table, new.dtype)[characters], tuple(new)


def check_size(taxa: int, sites: int, source: str) -> None:
    if taxa > limits.TAXA:
        raise LimitError(f"{source} has more sequences than the limit of {limits.TAXA:,}.")
    if sites > limits.SITES:
        raise LimitError(f"{source} has {sites:,} sites, and the limit is {limits.SITES:,}.")


def count_remedy(is_short: bool, what: str) -> str:
    """For a file that holds less, or more, than `what` says."""
    return f"The file is truncated, or {what} is wrong." if is_short else f"Correct {what}."


def length_remedy(length: int, sites: int, *, only_last: bool) -> str:
    """For a sequence that is not as long as the others."""
    if not only_last:
        return "The lengths must be equal: is it aligned?"
    return f"{'The file may be truncated' if length < sites else 'Other text may follow it'}. If not, is it aligned?"


def check_names(names: Sequence[str], line_of_name: Callable[[int], int], source: str) -> None:
    seen: dict[str, int] = {}
    for taxon, name in enumerate(names):
        if not name.strip():
            raise InputError(f"{source}, line {line_of_name(taxon)}: sequence {taxon + 1} has no name. Give it one.")
        if seen.setdefault(name, taxon) != taxon:
            raise InputError(
                f"{source}, line {line_of_name(taxon)}: the name {shown(name)} is repeated from line "
                f"{line_of_name(seen[name])}. Give each sequence its own name."
            )


def check_ascii(names: Sequence[str], sequences: Sequence[str], line_of: LineOf, source: str, offset: int = 0) -> None:
    for taxon, sequence in enumerate(sequences):
        if not sequence.isascii():
            site = next(site for site, character in enumerate(sequence) if not character.isascii())
            raise InputError(
                f"{source}, line {line_of(taxon, site)}: sequence {shown(names[taxon])} has the unknown character "
                f"{shown(sequence[site])} (U+{ord(sequence[site]):04X}) at site {offset + site + 1}. "
                "A word processor may have put it there. Replace it."
            )


def stack_sequences(
    names: Sequence[str], sequences: Sequence[str], line_of_name: Callable[[int], int], line_of: LineOf, source: str
) -> NDArray[np.uint8]:
    """[taxon, site], in upper case."""
    if not names:
        raise InputError(f"{source} holds no sequences.")
    sites = Counter(map(len, sequences)).most_common(1)[0][0] or max(map(len, sequences))
    check_size(len(names), sites, source)
    check_names(names, line_of_name, source)
    check_ascii(names, sequences, line_of, source)
    if odd := [taxon for taxon, sequence in enumerate(sequences) if len(sequence) != sites]:
        usual = next(name for name, sequence in zip(names, sequences, strict=True) if len(sequence) == sites)
        raise InputError(
            f"{source}, line {line_of_name(odd[0])}: sequence {shown(names[odd[0]])} has "
            f"{counted(len(sequences[odd[0]]), 'site')}, but {shown(usual)} has {sites:,}"
            + (f" ({len(odd):,} sequences differ from it)" if len(odd) > 1 else "")
            + f". {length_remedy(len(sequences[-1]), sites, only_last=odd == [len(names) - 1])}"
        )
    if sites == 0:
        raise InputError(f"{source}, line {line_of_name(0)}: the sequences have names but no characters.")
    characters = bytearray(len(names) * sites)
    for taxon, sequence in enumerate(sequences):
        characters[taxon * sites : (taxon + 1) * sites] = sequence.encode().upper()
    return np.frombuffer(characters, np.uint8).reshape(len(names), sites)


def from_rows(rows: Sequence[Row], source: str, format: str) -> Alignment:
    def line_of(taxon: int, site: int) -> int:
        return rows[taxon].line_of(site)

    names = tuple(row.name for row in rows)
    sequences = ["".join(row.pieces) for row in rows]
    characters = stack_sequences(names, sequences, lambda taxon: rows[taxon].line, line_of, source)
    return Alignment(source=source, format=format, names=names, characters=characters, line_of=line_of)
