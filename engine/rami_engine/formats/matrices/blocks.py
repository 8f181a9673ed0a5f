"""Clustal and Stockholm: blocks of lines that each hold a name and a piece of its sequence."""

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import Row, from_rows
from rami_engine.wording import shown

_Piece = tuple[int, str, str]


def _gather(pieces: list[_Piece], source: str) -> list[Row]:
    """Join the pieces, given as line, name and characters. Every block must name each sequence once."""
    rows: dict[str, Row] = {}
    block = 1
    filled = 0
    for line, name, characters in pieces:
        row = rows.setdefault(name, Row(name, line))
        if len(row.pieces) == block and filled == len(rows):
            block, filled = block + 1, 0
        if len(row.pieces) != block - 1:
            cause = "is repeated, or its block lacks a sequence" if row.pieces else "is new, after a repeated name"
            raise InputError(
                f"{source}, line {line}: the name {shown(name)} {cause}. Every block must name each sequence once."
            )
        row.add(characters, line)
        filled += 1
    return list(rows.values())


def read_clustal(text: str, source: str) -> Alignment:
    lines = [(number, words) for number, line in enumerate(text.split("\n"), 1) if (words := line.split())]
    pieces = []
    for number, words in lines[1:]:
        if not "".join(words).strip("*:."):
            continue  # The marks of conserved columns.
        if len(words) > 2 and words[-1].isdigit() and not words[1].isdigit():
            words.pop()  # The running count of residues.
        pieces.append((number, words[0], "".join(words[1:])))
    return from_rows(_gather(pieces, source), source, "clustal")


def read_stockholm(text: str, source: str) -> Alignment:
    pieces, ended = [], False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if words and ended:
            if "STOCKHOLM" not in line.upper():
                raise InputError(f"{source}, line {number}: text follows the closing //. Remove it.")
            raise InputError(f"{source}, line {number}: a second alignment starts here. Put each in its own file.")
        if words == ["//"]:
            ended = True
        elif words and not words[0].startswith("#"):
            # The format defines a dot as a gap.
            pieces.append((number, words[0], "".join(words[1:]).replace(".", "-")))
    if not ended:
        raise InputError(f"{source}, line {number}: the closing // is missing, so the file is truncated.")
    return from_rows(_gather(pieces, source), source, "stockholm")
