"""The alignment in a NEXUS file: its DATA block, or its TAXA and CHARACTERS blocks, and its sets."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Characters, Region
from rami_engine.alignment.characters import DISCRETE_STATES
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED, Command, read_commands, settings, words
from rami_engine.formats.partitions import check_disjoint, nexus_partitions
from rami_engine.formats.ranges import read_ranges
from rami_engine.formats.rows import Row, check_ascii, check_names, check_size
from rami_engine.wording import counted, listed, shown

_TYPES = {
    "dna": DataType.DNA,
    "rna": DataType.DNA,
    "nucleotide": DataType.DNA,
    "protein": DataType.PROTEIN,
    "standard": DataType.MULTISTATE,
    "restriction": DataType.BINARY,
    "binary": DataType.BINARY,
}
_NAME = re.compile(rf"\s*({QUOTED}|\S+)")
_CELL = re.compile(r"\{([^{}()]+)\}|\(([^{}()]+)\)")
_EQUATE = re.compile(r"(\S)\s*=\s*(\{[^}]*\}|\([^)]*\)|\S)")
_CHOSEN_SET = re.compile(r"\s*\*[^=]*=\s*\S")
_MOST_CELLS = 20_000


@dataclass
class _Block:
    """A DATA or CHARACTERS block, up to its matrix."""

    taxa: int | None
    labels: list[str]
    sites: int | None = None
    title: str = ""
    format: dict[str, str] = field(default_factory=dict)

    def is_set(self, option: str) -> bool:
        return self.format.get(option, "no").lower() not in ("no", "false")


class _Cells(dict[str, int]):
    """The code of each distinct cell of several symbols."""

    def character(self, cell: re.Match[str]) -> str:
        members = "".join(sorted(set((cell[1] or cell[2]).upper()) - set(",/&"))) or "?"
        if len(members) == 1:
            return members
        if len(self) > _MOST_CELLS:
            raise LimitError(f"The matrix has more than the limit of {_MOST_CELLS:,} different sets of states.")
        return chr(self.setdefault(members, FIRST_CELL_CODE + len(self)))


def _count(command: Command, key: str, source: str) -> int | None:
    value = settings(command.body).get(key)
    if value is not None and not re.fullmatch("0*[1-9][0-9]{0,17}", value):
        raise InputError(f"{source}, line {command.line}: {key.upper()} is {shown(value)}, not a count above 0.")
    return None if value is None else int(value)


def _read_rows(matrix: Command, block: _Block, length: int, count: int | None, cells: _Cells, source: str) -> list[Row]:
    """The matrix's rows, of which there should be `count`, each with `length` cells."""
    interleaved = block.is_set("interleave")
    labelled = not block.is_set("nolabels") and block.format.get("labels", "").lower() not in ("no", "false")
    equates = dict(_EQUATE.findall(block.format.get("equate", "")))
    expansions = str.maketrans({case: cell for key, cell in equates.items() for case in (key, key.swapcase()[0])})
    rows: list[Row] = []
    by_name: dict[str, Row] = {}
    seen = 0
    lines = list(enumerate(matrix.body.split("\n"), matrix.line))
    if labelled:
        lines = [(number, piece) for number, line in lines for piece in _whole_rows(line, length)]
    for number, line in lines:
        first = _NAME.match(line)
        if first is None:
            continue
        name, rest = unquote(first[1]), line[first.end() :]
        if not labelled:
            labels = block.labels or [str(seen + 1)]
            name, rest = labels[seen % len(labels)], line
        # Files leave INTERLEAVE out, so a first row's name on the line after an unfinished row is believed too.
        if not interleaved and rows and rows[-1].length < length and not _starts_row(line, rows[-1], length, block):
            row, rest = rows[-1], line
        else:
            earlier = by_name.get(name)
            if earlier is None or earlier.length >= length or (count is not None and len(rows) < count):
                earlier = by_name[name] = Row(name, number)
                rows.append(earlier)
            row = earlier
            seen += 1
        piece = "".join(rest.split())
        check_ascii([row.name], [piece], lambda *_, number=number: number, source, row.length)
        if expansions:
            piece = piece.translate(expansions)
        if "{" in piece or "(" in piece:
            piece = _CELL.sub(cells.character, piece)
        row.add(piece, number)
    for row in rows:
        if row.length != length:
            raise InputError(
                f"{source}, line {row.line}: sequence {shown(row.name)} has {counted(row.length, 'site')}, but "
                f"DIMENSIONS says {length:,}. Correct that, quote a name that has blanks, or check: is it aligned?"
            )
    check_names([row.name for row in rows], lambda index: rows[index].line, source)
    if not rows or (count is not None and len(rows) != count):
        raise InputError(
            f"{source}, line {matrix.line}: the matrix has {counted(len(rows), 'sequence')}"
            + (f", but DIMENSIONS says {count:,}. Correct one of them." if count else ".")
        )
    return rows


def _whole_rows(line: str, length: int) -> list[str]:
    """The line, or its rows if it holds several whole ones: outside interleaving, a line break is only a blank."""
    if len(line) <= 2 * length:
        return [line]
    starts, lacking = [], 0
    for word in _NAME.finditer(line.rstrip()):
        if lacking == 0:
            starts.append(word.start())
            lacking = length
        else:
            lacking -= len(_CELL.sub("?", word[1]))
    return [line[start:end] for start, end in pairwise([*starts, len(line)])] if lacking == 0 else [line]


def _starts_row(line: str, unfinished: Row, length: int, block: _Block) -> bool:
    """Whether a line that could continue a wrapped row rather starts one: a name, then as many cells as a first line.

    That is so if a row is short, or if a file is interleaved without saying so.
    """
    name, *rest = line.split()
    if not rest or not unfinished.pieces[0]:
        return False
    packed = len("".join(rest))
    is_name = (
        name[0] in "'\"" or name in block.labels[:1000] or not re.fullmatch(r"[A-Za-z?.*~!{}()-]+|[\d?.,{}()-]+", name)
    )
    has_cells = any(bracket in line for bracket in "{(")
    return not has_cells and (is_name or packed in (length, len(unfinished.pieces[-1])))


def _declared_types(block: _Block, sites: int, where: str) -> list[Region]:
    datatype = block.format.get("datatype", "").lower()
    if not datatype:
        return []
    stretches = [(datatype, "all")]
    if datatype.startswith("mixed"):
        stretches = re.findall(r"\b([a-z]++)\s*+:([^a-z)]*)", datatype)
    regions: list[Region] = []
    for name, ranges in stretches or [(datatype, "")]:
        if name not in _TYPES:
            raise InputError(f"{where}: DATATYPE is {shown(name)}. Rami reads DNA, RNA, protein and standard data.")
        taken = sum(region.name.partition("_")[0] == name for region in regions)
        label = f"{name}_{taken + 1}" if taken else name
        regions.append(Region(label, read_ranges(ranges, sites, where), _TYPES[name], where=where))
    check_disjoint(regions, sites)
    if sum(len(region.columns) for region in regions) < sites:
        raise InputError(f"{where}: DATATYPE=MIXED leaves some of the {sites:,} sites without a type. Add them.")
    return regions


def _standard_symbols(block: _Block) -> dict[int, int]:
    """How to respell a block's own symbols as Rami's."""
    respelling = {}
    declared = "".join(block.format.get("symbols", "").upper().split())
    if block.format.get("datatype", "").lower() == "standard" and declared.isalpha() and declared.isascii():
        respelling = dict(zip(declared.encode(), DISCRETE_STATES.encode(), strict=False))
    for option, usual in (("missing", "?"), ("gap", "-")):
        symbol = block.format.get(option, usual).upper()
        # MISSING=N on protein data is a slip: N is asparagine.
        if len(symbol) == 1 and not (symbol == "N" and block.format.get("datatype", "").lower() == "protein"):
            respelling[ord(symbol)] = ord(usual)
    return {old: new for old, new in respelling.items() if old != new and old < FIRST_CELL_CODE}


def _read_matrix(matrix: Command, block: _Block, cells: _Cells, source: str) -> Alignment:
    where = f"{source}, line {matrix.line}"
    sites = block.sites
    if sites is None:
        raise InputError(f'{where}: the number of sites is not given. Add "DIMENSIONS NCHAR=...;" before MATRIX.')
    check_size(block.taxa or 0, sites, source)
    if "continuous" in block.format.get("datatype", "").lower() or block.is_set("tokens"):
        raise InputError(f"{where}: the characters are continuous or words. Rami reads one symbol per state.")
    transposed = block.is_set("transpose")
    if transposed and not block.labels:
        raise InputError(f"{where}: a transposed matrix needs TAXLABELS. Add them.")
    if transposed:
        rows = _read_rows(matrix, dataclasses.replace(block, labels=[]), len(block.labels), sites, cells, source)
    else:
        rows = _read_rows(matrix, block, sites, block.taxa, cells, source)
    check_size(len(rows), sites, source)
    respelling = _standard_symbols(block)
    table = np.arange(max(256, FIRST_CELL_CODE + 2 * len(cells)), dtype=np.uint16)
    table[ord("a") : ord("z") + 1] -= 32
    for old, new in respelling.items():
        table[table == old] = new + (1 << 15)
    table &= (1 << 15) - 1
    for members, code in list(cells.items()):
        table[code] = cells.setdefault(members.translate(respelling), FIRST_CELL_CODE + len(cells))
    narrow = FIRST_CELL_CODE + len(cells) <= 256
    characters: Characters = np.empty((len(rows), rows[0].length), np.uint8 if narrow else np.uint16)
    for index, row in enumerate(rows):
        characters[index] = table.take(np.frombuffer("".join(row.pieces).encode("utf-16-le"), "<u2"))
    if transposed:
        characters = characters.T.copy()
    names = tuple(block.labels if transposed else (row.name for row in rows))
    check_names(names, lambda taxon: matrix.line, source)
    if block.labels and not transposed:
        _check_labels(rows, block.labels, source)
    if len(match := block.format.get("matchchar", "").upper()) == 1:
        matches = characters == ord(match)
        if matches[0].any():
            line = rows[0].line_of(int(matches[0].argmax()))
            raise InputError(f"{source}, line {line}: the first sequence has the MATCHCHAR {shown(match)}. Replace it.")
        np.copyto(characters, characters[0].copy(), where=matches)
    return Alignment(
        source=source,
        format="nexus",
        names=names,
        characters=characters,
        line_of=lambda taxon, site: rows[site].line_of(taxon) if transposed else rows[taxon].line_of(site),
        declared=tuple(_declared_types(block, sites, where)),
    )


def _check_labels(rows: Sequence[Row], labels: Sequence[str], source: str) -> None:
    known = {label.replace(" ", "_").lower() for label in labels}
    for row in rows:
        if row.name.replace(" ", "_").lower() not in known:
            raise InputError(f"{source}, line {row.line}: {shown(row.name)} is not in TAXLABELS. Make the names agree.")


def _side_by_side(parts: Sequence[tuple[str, Alignment]], source: str) -> Alignment:
    """Several matrices on the same taxa, as Mesquite writes them, become one alignment with a partition each."""
    first = parts[0][1]
    starts = np.cumsum([0, *(part.sites for _, part in parts)]).tolist()
    orders: list[list[int]] = []
    declared: list[Region] = []
    for number, (title, part) in enumerate(parts):
        if odd := sorted(set(part.names) ^ set(first.names)):
            raise InputError(
                f"{source}, line {part.line_of(0, 0)}: this matrix and the first differ in the taxa {listed(odd)}. "
                "Put each matrix in its own file."
            )
        position = {name: taxon for taxon, name in enumerate(part.names)}
        orders.append([position[name] for name in first.names])
        for region in part.declared or [Region("", np.arange(part.sites))]:
            name = (title or f"matrix{number + 1}") + (f"_{region.name}" if len(part.declared) > 1 else "")
            where = f"{source}, line {part.line_of(0, 0)}"
            declared.append(Region(name, region.columns + starts[number], region.type, where=where))
    check_disjoint(declared, starts[-1])

    def line_of(taxon: int, site: int) -> int:
        number = int(np.searchsorted(starts, site, side="right")) - 1
        return parts[number][1].line_of(orders[number][taxon], site - starts[number])

    blocks: list[NDArray[Any]] = [part.characters[order] for (_, part), order in zip(parts, orders, strict=True)]
    return dataclasses.replace(first, characters=np.hstack(blocks), line_of=line_of, declared=tuple(declared))


def _with_sets(alignment: Alignment, commands: Sequence[Command], several: bool) -> Alignment:
    """Sets inside an alignment are often notes, not a scheme, so those that are no partition get only a warning."""
    source, sites = alignment.source, alignment.sites
    sets = [command for command in commands if command.block in ("sets", "assumptions", "data", "characters")]
    exclusions = tuple(
        f"{source}, line {command.line}: {command.keyword.upper()} is not applied. "
        "To leave sites out, omit them from a partition file."
        for command in commands
        if command.keyword == "exclude" or (command.keyword == "exset" and _CHOSEN_SET.match(command.body))
    )
    alignment = dataclasses.replace(alignment, warnings=exclusions[:1])
    warnings = []
    if several:
        if any(command.keyword == "charset" for command in sets):
            warnings.append(f"{source} has several matrices, so its CHARSETs are not used. Each matrix is a partition.")
        return dataclasses.replace(alignment, partition_warnings=tuple(warnings))
    regions = nexus_partitions(sets, sites, source)
    if not regions and (skipped := next((command for command in commands if command.keyword == "charset"), None)):
        warnings.append(
            f"{source}, line {skipped.line}: the {skipped.block.upper() or 'unnamed'} block is skipped. "
            "To partition by its CHARSETs, give this file as --model too."
        )
    try:
        check_disjoint(regions, sites)
    except InputError as error:
        warnings.append(f"{error} The file's sets are not used; a CHARPARTITION or a partition file can choose some.")
        regions = []
    return dataclasses.replace(alignment, partitions=tuple(regions), partition_warnings=tuple(warnings))


def read_nexus(text: str, source: str) -> Alignment:
    commands = read_commands(text, source)
    cells = _Cells()
    parts = []
    taxa_block = block = _Block(None, [])
    for command in commands:
        if command.block not in ("taxa", "data", "characters"):
            continue
        if command.keyword == "begin":
            block = _Block(taxa_block.taxa, taxa_block.labels) if command.block == "characters" else _Block(None, [])
            if command.block == "taxa":
                taxa_block = block
        elif command.keyword == "dimensions":
            block.taxa = _count(command, "ntax", source) or block.taxa
            block.sites = _count(command, "nchar", source)
        elif command.keyword == "taxlabels":
            block.labels = words(command.body)
        elif command.keyword == "title":
            block.title = " ".join(words(command.body))
        elif command.keyword == "format":
            block.format = settings(command.body)
        elif command.keyword == "matrix":
            parts.append((block.title, _read_matrix(command, block, cells, source)))
    if not parts:
        raise InputError(
            f"{source} is a NEXUS file with no MATRIX in a DATA or CHARACTERS block, so it is no alignment."
        )
    alignment = parts[0][1] if len(parts) == 1 else _side_by_side(parts, source)
    return _with_sets(dataclasses.replace(alignment, cells=tuple(cells)), commands, len(parts) > 1)
