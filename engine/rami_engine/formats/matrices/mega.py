"""MEGA's sequence format."""

import dataclasses
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import Row, check_names, count_remedy, from_rows
from rami_engine.formats.newick import comment_end
from rami_engine.formats.nexus import settings
from rami_engine.formats.text import WrongKindOfFile, line_at
from rami_engine.wording import counted, shown

START = re.compile(r"\s*+#\s*mega\w*", re.IGNORECASE)
_TYPES = {"dna": DataType.DNA, "rna": DataType.DNA, "nucleotide": DataType.DNA, "protein": DataType.PROTEIN}
# A name may hold brackets, quotes and "!", so it is taken whole before any of those counts.
_TOKEN = re.compile(
    r"""\s*+(?:
        \#[ \t]*+(?P<name>(?:\{[^{}\n]*+\}|\S)*+)
      | !(?P<command>[ \t]*+[A-Za-z][^;]*+;?)
      | (?P<comment>"[^"]*+"|\[)
      | (?P<data>[^\n\["\#]++|")
    )""",
    re.VERBOSE,
)
_GROUP = re.compile(r"_?\{[^{}]*\}$")


def read_mega(text: str, source: str) -> Alignment:
    start = START.match(text)
    assert start is not None
    rows: dict[str, Row] = {}
    headings: dict[str, list[int]] = {}
    format: dict[str, str] = {}
    genes: list[tuple[int, str]] = []
    row, position, line, counted_to = None, start.end(), 1, 0
    while token := _TOKEN.match(text, position):
        kind, position = token.lastgroup or "", token.end()
        value = token[kind]
        line, counted_to = line + text.count("\n", counted_to, token.start(kind)), token.start(kind)
        if kind == "name":
            name = _GROUP.sub("", value) or value
            row = rows.setdefault(name, Row(name, line))
            headings.setdefault(name, []).append(line)
        elif kind == "command":
            if not value.endswith(";") or re.search(r"\n\s*[#!]", value):
                # The title often lacks its semicolon.
                following = re.search(r"\n\s*[#!]", value)
                if not re.match(r"\s*(title|description)", value, re.IGNORECASE):
                    remedy = "Add one." if following else "Is the file truncated?"
                    raise InputError(f'{source}, line {line}: this command has no ";". {remedy}')
                position = token.start(kind) + following.start() if following else position
                continue
            given = settings(value.rstrip(";"))
            if next(iter(given), "") == "format":
                format |= given
                _check_type(format, source, line)
            elif next(iter(given), "") in ("gene", "domain") and given.get("property", "").lower() != "domainend":
                genes.append((next(iter(rows.values())).length if rows else 0, next(iter(given.values()))))
        elif value == "[":
            if (position := comment_end(text, token.start(kind))) < 0:
                raise InputError(f'{source}, line {line}: this comment has no "]". Is the file truncated?')
        elif kind == "data" and row is not None:
            row.add("".join(value.split()), line)
        elif kind == "data":
            # The first version's "TITLE: ..." runs to the end of its line, whatever that holds.
            position = end if (end := text.find("\n", position)) >= 0 else len(text)
    if not rows:
        raise InputError(f"{source}, line {line_at(text, len(text.rstrip()))}: the file ends before any sequence.")
    # Interleaving names every sequence equally often.
    usual = Counter(map(len, headings.values())).most_common(1)[0][0]
    if usual == 1 and (repeated := next((name for name, lines in headings.items() if lines[1:]), None)) is not None:
        check_names([repeated, repeated], headings[repeated].__getitem__, source)
    return _as_formatted(from_rows(list(rows.values()), source, "mega"), format, genes)


def _check_type(format: dict[str, str], source: str, line: int) -> None:
    if (type := format.get("datatype", "dna")).lower() not in _TYPES:
        raise WrongKindOfFile(f"{source}, line {line}: DataType is {shown(type)}, so the file is no alignment.")


def _as_formatted(alignment: Alignment, format: dict[str, str], genes: list[tuple[int, str]]) -> Alignment:
    source, characters = alignment.source, alignment.characters
    for key, actual, what in (
        ("nseqs", len(characters), "sequence"),
        ("ntaxa", len(characters), "sequence"),
        ("nsites", alignment.sites, "site"),
    ):
        if format.get(key, str(actual)).lstrip("0") != str(actual):
            is_short = (len(said := format[key].lstrip("0")), said) > (len(str(actual)), str(actual))
            raise InputError(
                f"{source}: !Format says {key.upper()}={format[key][:20]}, but the file has {counted(actual, what)}. "
                + count_remedy(is_short and said.isdigit(), "the format line")
            )
    type = _TYPES.get(format.get("datatype", "").lower())
    symbols = {"-": format.get("indel") or format.get("gap"), "?": format.get("missing")}
    for usual, symbol in symbols.items():
        if symbol and len(symbol) == 1 and not (symbol in "Nn" and type is DataType.PROTEIN):
            characters[characters == ord(symbol.upper()[0])] = ord(usual)
    same = (format.get("identical") or format.get("matchchar") or ".").upper()[0]
    matches = characters == ord(same)
    if not matches[0].any():
        np.copyto(characters, characters[0].copy(), where=matches)
    # A gene's exons are apart in the file, and one partition.
    columns: dict[str, list[int]] = {}
    for (first, name), (end, _) in pairwise([(0, "unassigned"), *genes, (alignment.sites, "")] if genes else []):
        columns.setdefault(name or "unassigned", []).extend(range(first, end))
    return dataclasses.replace(
        alignment,
        declared=(Region("all", np.arange(alignment.sites), type),) if type else (),
        blocks=tuple(Region(name, np.array(sites), where=source) for name, sites in columns.items() if sites),
    )
