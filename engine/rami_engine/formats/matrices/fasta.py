"""FASTA."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine import limits
from rami_engine.alignment.alignment import Alignment
from rami_engine.formats.matrices.rows import check_size, stack_sequences
from rami_engine.formats.text import line_at

COMMENT = re.compile(r"^[ \t]*;.*", re.MULTILINE)
_HEADER = re.compile(r"^[^\S\n]*+>(.*)", re.MULTILINE)


def header_starts(text: str) -> list[int]:
    starts: list[int] = []
    position = text.find(">")
    while position >= 0 and len(starts) <= limits.TAXA:
        if not text[text.rfind("\n", 0, position) + 1 : position].strip():
            starts.append(position)
        end = text.find("\n", position)
        position = text.find(">", end) if end >= 0 else -1
    return starts


def names_of(headers: Sequence[str]) -> tuple[str, ...]:
    """The first words, unless two are the same."""
    names = tuple(header.split(None, 1)[0] if header else "" for header in headers)
    return names if len(set(names)) == len(names) else tuple(headers)


def read_headers(text: str) -> list[str]:
    return [header.strip() for header in _HEADER.findall(text)]


def read_fasta(text: str, source: str) -> Alignment:
    if ";" in text:
        text = COMMENT.sub("", text)
    starts = header_starts(text)
    check_size(len(starts), 0, source)
    ends = [*starts[1:], len(text)]
    headers, sequences = [], []
    for start, end in zip(starts, ends, strict=True):
        header, _, body = text[start + 1 : end].partition("\n")
        headers.append(header.strip())
        sequences.append("".join(body.split()))
    names = names_of(headers)

    def line_of_name(taxon: int) -> int:
        return line_at(text, starts[taxon])

    def line_of(taxon: int, site: int) -> int:
        lines = text[starts[taxon] : ends[taxon]].split("\n")[1:]
        filled = np.cumsum([len("".join(line.split())) for line in lines])
        return line_of_name(taxon) + 1 + int(np.searchsorted(filled, site, side="right"))

    characters = stack_sequences(names, sequences, line_of_name, line_of, source)
    return Alignment(source=source, format="fasta", names=names, characters=characters, line_of=line_of)


def write_fasta(names: Sequence[str], characters: NDArray[np.uint8]) -> str:
    """`characters` is [taxon, site], in ASCII. Each sequence takes one line."""
    return "".join(f">{name}\n{row.tobytes().decode()}\n" for name, row in zip(names, characters, strict=True))
