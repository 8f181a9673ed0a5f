"""The matrices of TNT and Hennig86, with their character codes."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rami_engine import limits
from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.matrices.joining import side_by_side
from rami_engine.formats.matrices.rows import Cells, Row, check_ascii, check_names, check_size, count_remedy
from rami_engine.formats.text import line_at
from rami_engine.wording import counted, shown

START = re.compile(r"(?:^|;)[ \t]*+xread\b", re.IGNORECASE | re.MULTILINE)
# The title is an atomic group, because Python 3.11.2 mismatches the same as a possessive repeat.
_COUNTS = re.compile(
    r"\s*+(?:/[^\n']*+)?\s*+(?:'(?>(?:[^']|'(?!\s*+[0-9]+\s+[0-9]))*)')?\s*+([0-9]{1,18})\s+([0-9]{1,18})"
)
_BLOCK = re.compile(r"^[ \t]*&[ \t]*(?:\[([^\]]*)\])?", re.MULTILINE)
_CELL = re.compile(r"\[([^\[\]]*)\]")
_WORD = re.compile(r"(?:\[[^\[\]]*+\]|\S)++")
_STATES = re.compile(r"\bnstates\s+([^;]*);", re.IGNORECASE)
_COMMAND = re.compile(r"\s*+([A-Za-z]*+)((?:'[^'\n]*+'|[^;])*+);?")
_CODE = re.compile(r"/\s*([0-9]{1,12})|=\s*[0-9]+|([0-9]{0,12})\.([0-9]{0,12})|([0-9]{1,12})|(\S)")
_NOT_APPLIED = {
    "costs": "step matrices are not models",
    "smatrix": "step matrices are not models",
    "taxcode": "remove the taxa from the matrix to leave them out",
    "force": "give a tree as --constraint",
    "ancstates": "the models are reversible",
    "piwe": "implied weights are for parsimony",
    "xread": "put each matrix in its own file",
}


def read_tnt(text: str, source: str) -> Alignment:
    start = START.search(text)
    assert start is not None
    counts = _COUNTS.match(text, start.end())
    where = f"{source}, line {line_at(text, start.end())}"
    if counts is None:
        raise InputError(f"{where}: XREAD needs the numbers of characters and of taxa, after any title in quotes.")
    sites, taxa = int(counts[1]), int(counts[2])
    check_size(taxa, sites, source)
    end = text.find(";", counts.end())
    if end < 0:
        raise InputError(f'{where}: the matrix has no closing ";". Is the file truncated?')
    default = " ".join(_STATES.findall(text[: start.start() + 1]))
    first, *rest = _BLOCK.split(text[counts.end() : end])
    line = line_at(text, counts.end())
    parts: list[tuple[str, Alignment]] = []
    warnings, kept = [], []
    for kind, body in zip([None, *rest[::2]], [first, *rest[1::2]], strict=True):
        kind = (kind or default).lower()
        if "cont" in kind or "landmark" in kind:
            if body.strip():
                # Its characters still count in the header's number, and in CCODE's.
                kept += [False] * (len(body.strip().partition("\n")[0].split()) - 1)
                warnings.append(f"{source}, line {line}: a block of continuous characters is left out.")
        elif body.strip():
            part = _read_block(body, line, None if rest else sites, _type(kind), source)
            parts.append((f"block{len(parts) + 1}", part))
            kept += [True] * part.sites
            if re.search(r"\bgaps\b", kind):
                warnings.append(f"{source}, line {line}: gaps are read as unknown, not as a fifth state.")
        line += body.count("\n")
    if not parts:
        raise InputError(f"{where}: the matrix has no discrete characters. Rami reads one symbol per state.")
    joined = side_by_side(parts, source)
    if (len(kept), len(joined.names)) != (sites, taxa) and (
        all(kept) or len(kept) != sites or len(joined.names) > taxa
    ):
        raise InputError(
            f"{where}: XREAD says {counted(sites, 'character')} and {taxa:,} taxa, but the matrix has "
            f"{len(kept):,} and {len(joined.names):,}. "
            + count_remedy(len(kept) <= sites and len(joined.names) <= taxa, "that line")
        )
    weights, ordered = _character_codes(text, start.start(), end + 1, sites, source, warnings)
    declared = _by_type(joined.declared, where)
    ordered = ordered[kept]
    for region in declared:
        ordered[region.columns] &= region.type not in (DataType.DNA, DataType.PROTEIN)
    return dataclasses.replace(
        joined,
        declared=declared,
        blocks=joined.declared,
        weights=weights[kept],
        ordered=ordered,
        warnings=(*joined.warnings, *warnings),
        origin=None,
    )


def _type(kind: str) -> DataType | None:
    if "dna" in kind:
        return DataType.DNA
    return DataType.PROTEIN if "prot" in kind else DataType.MULTISTATE if "num" in kind else None


def _by_type(blocks: tuple[Region, ...], where: str) -> tuple[Region, ...]:
    return tuple(
        Region(
            {None: "other", DataType.MULTISTATE: "standard"}.get(type) or str(type),
            np.concatenate([block.columns for block in blocks if block.type is type]),
            type,
            where=where,
        )
        for type in dict.fromkeys(block.type for block in blocks)
    )


def _read_block(body: str, first_line: int, sites: int | None, type: DataType | None, source: str) -> Alignment:
    """A row ends after `sites` cells; in an interleaved matrix, which does not say how many, at the end of its line."""
    cells = Cells()
    rows: list[Row] = []
    for number, line in enumerate(body.split("\n"), first_line):
        words = _WORD.findall(line) if "[" in line else line.split()
        for index, word in enumerate(words):
            is_full = not rows or (index == 0 if sites is None else rows[-1].length >= sites)
            # A row that is short must not swallow the next name.
            is_name = index == 0 and len(words) == 2 and len(words[1]) == sites and bool(rows) and rows[-1].length > 0
            if not rows or is_name or (is_full and (index == 0 or index < len(words) - 1)):
                rows.append(Row(word, number))
            else:
                check_ascii([rows[-1].name], [word], lambda *_, number=number: number, source, rows[-1].length)
                rows[-1].add(_CELL.sub(cells.character, word.upper()), number)
    sites = sites or rows[0].length
    for row in rows:
        if row.length != sites or not sites:
            raise InputError(
                f"{source}, line {row.line}: taxon {shown(row.name)} has {counted(row.length, 'character')}, "
                f"and {sites:,} are expected. A name must have no blanks. Is the matrix aligned?"
            )
    names = tuple(row.name for row in rows)
    check_names(names, lambda taxon: rows[taxon].line, source)
    codes = np.frombuffer("".join(piece for row in rows for piece in row.pieces).encode("utf-16-le"), "<u2")
    return Alignment(
        source=source,
        format="tnt",
        names=names,
        characters=codes.astype(cells.dtype).reshape(len(rows), sites),
        line_of=lambda taxon, site: rows[taxon].line_of(site),
        cells=tuple(cells),
        declared=(Region("", np.arange(sites), type),),
    )


def _commands(text: str, start: int, end: int) -> Iterator[tuple[str, str, int]]:
    """Each command's name, its arguments and its position, up to the `proc /;` that closes the file."""
    for command in _COMMAND.finditer(text, start, end):
        name = command[1].lower()
        if len(name) > 0 and "procedure".startswith(name) and command[2].strip() == "/":
            return
        if len(name) > 1:
            yield name, command[2], command.start(1)


def _character_codes(
    text: str, before: int, after: int, sites: int, source: str, warnings: list[str]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Weights and ordering from the CCODE commands, which count characters from 0. A command may be abbreviated."""
    weights, active = np.ones(sites, np.int64), np.ones(sites, np.bool_)
    ordered, stepped = np.zeros(sites, np.bool_), np.zeros(sites, np.bool_)
    switches = {"+": (ordered, True), "-": (ordered, False), "[": (active, True), "]": (active, False)}
    switches |= {"(": (stepped, True), ")": (stepped, False)}
    skipped: dict[str, str] = {}
    for name, arguments, at in [*_commands(text, 0, before), *_commands(text, after, len(text))]:
        where = f"{source}, line {line_at(text, at)}"
        if not "ccode".startswith(name):
            for whole, reason in _NOT_APPLIED.items():
                if len(name) > 2 and whole.startswith(name) and not (whole == "piwe" and "-" in arguments):
                    skipped.setdefault(whole, f"{where}: {whole.upper()} is not applied: {reason}.")
            continue
        # A switch holds for all the characters that follow it, until a star or its opposite.
        in_force: dict[int, tuple[NDArray[np.generic], int]] = {}
        for code in _CODE.finditer(arguments):
            if code[1] and int(code[1]) <= limits.SITE_WEIGHT:
                in_force[id(weights)] = weights, int(code[1])
            elif code[5] in switches:
                in_force[id(switches[code[5]][0])] = switches[code[5]]
            elif code[5] == "*":
                in_force.clear()
            elif code[4] or code[2] is not None:
                first, last = int(code[4] or code[2] or 0), int(code[4] or code[3] or sites - 1)
                if not first <= last < sites:
                    raise InputError(f"{where}: {shown(code[0])} is out of range. CCODE counts from 0 to {sites - 1}.")
                for array, value in in_force.values():
                    array[first : last + 1] = value
            elif not code[0].startswith("="):
                skipped["ccode"] = f"{where}: CCODE is not applied from {shown(arguments[code.start() :], 30)} on."
                break
    if stepped.any():
        skipped.setdefault(
            "costs", f"{source}: the step matrices of {counted(stepped.sum(), 'character')} are not applied."
        )
    warnings += skipped.values()
    return weights * active, ordered
