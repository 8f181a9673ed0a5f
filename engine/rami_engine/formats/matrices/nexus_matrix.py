"""The alignment in a NEXUS file: its DATA or CHARACTERS blocks, with their taxa."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from rami_engine import limits
from rami_engine.alignment.alignment import Alignment, Characters, Region
from rami_engine.alignment.characters import DISCRETE_STATES, count_characters, count_symbols
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.matrices.joining import side_by_side
from rami_engine.formats.matrices.nexus_sets import commands_by_matrix, linked, with_assumptions, with_charsets
from rami_engine.formats.matrices.rows import Cells, Row, check_ascii, check_names, check_size, respell
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED, Command, loose, read_commands, settings, words
from rami_engine.formats.sites.partitions import check_disjoint
from rami_engine.formats.sites.ranges import read_ranges
from rami_engine.formats.text import WrongKindOfFile
from rami_engine.wording import counted, shown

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

    @property
    def respects_case(self) -> bool:
        datatype = self.format.get("datatype", "standard" if "symbols" in self.format else "")
        return self.is_set("respectcase") and datatype.lower() == "standard"

    @property
    def is_discrete(self) -> bool:
        return not self.format.get("datatype", "").lower().startswith("continuous") and not self.is_set("tokens")


def _count(command: Command, key: str, source: str) -> int | None:
    value = settings(command.body).get(key)
    if value is not None and not re.fullmatch("0*[1-9][0-9]{0,17}", value):
        raise InputError(f"{source}, line {command.line}: {key.upper()} is {shown(value)}, not a count above 0.")
    return None if value is None else int(value)


def _read_rows(matrix: Command, block: _Block, length: int, count: int | None, cells: Cells, source: str) -> list[Row]:
    """The matrix's rows, of which there should be `count`, each with `length` cells."""
    interleaved = block.is_set("interleave")
    labelled = not block.is_set("nolabels") and block.format.get("labels", "").lower() not in ("no", "false")
    equates = {key: cell for key, cell in _EQUATE.findall(block.format.get("equate", "")) if cell.isascii()}
    if not block.respects_case:
        equates = {key.swapcase()[0]: cell for key, cell in equates.items()} | equates
    expansions = str.maketrans(equates)
    rows: list[Row] = []
    by_name: dict[str, Row] = {}
    by_loose_name: dict[str, Row] = {}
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
            earlier = by_name.get(name) or by_loose_name.get(loose(name))
            if earlier is None or earlier.length >= length or (count is not None and len(rows) < count):
                earlier = by_name[name] = by_loose_name[loose(name)] = Row(name, number)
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


def _spelling(block: _Block, used: set[str], where: str, warnings: list[str]) -> dict[str, str]:
    """How to respell the symbols that a matrix uses as Rami's."""
    datatype = block.format.get("datatype", "").lower()
    declared = "".join(dict.fromkeys("".join(block.format.get("symbols", "").split())))
    marks = {block.format.get(option, usual): usual for option, usual in (("missing", "?"), ("gap", "-"))}
    # MISSING=N on protein data is a slip: N is asparagine.
    marks = {mark: usual for mark, usual in marks.items() if not (mark.upper() == "N" and datatype == "protein")}
    letters = {symbol for symbol in (*declared, *used, *marks, block.format.get("matchchar", "")) if symbol.isalpha()}
    has_both_cases = len({letter.upper() for letter in letters}) < len(letters)
    if has_both_cases and block.respects_case:
        others = used - {*declared, *marks, block.format.get("matchchar")}
        states = [*declared.replace("~", ""), *sorted(filter(str.isalnum, others))]
        # Mesquite declares more symbols than a matrix needs.
        if not used.isdisjoint(states[limits.STATES :]):
            states = [symbol for symbol in states if symbol in used]
        if not used.isdisjoint(states[limits.STATES :]):
            raise LimitError(f"{where}: the matrix has {len(states)} states, and the limit is {limits.STATES}.")
        return dict(zip(states, DISCRETE_STATES, strict=False)) | marks
    folded = "".join(dict.fromkeys(declared.upper()))
    if len(folded) < len(declared) and datatype.startswith(("standard", "mixed")):
        warnings.append(
            f"{where}: SYMBOLS has letters in both cases, which are read as the same state. To tell them apart, "
            "give DATATYPE=STANDARD and RESPECTCASE."
        )
    own = dict(zip(folded, DISCRETE_STATES, strict=False)) if datatype == "standard" and folded.isalpha() else {}
    own |= {mark.upper(): usual for mark, usual in marks.items()}
    return {symbol: own.get(symbol.upper(), symbol.upper()) for symbol in used}


def _read_matrix(matrix: Command, block: _Block, cells: Cells, source: str) -> Alignment:
    where = f"{source}, line {matrix.line}"
    sites = block.sites
    if sites is None:
        raise InputError(f'{where}: the number of sites is not given. Add "DIMENSIONS NCHAR=...;" before MATRIX.')
    check_size(block.taxa or 0, sites, source)
    transposed = block.is_set("transpose")
    if transposed and not block.labels:
        raise InputError(f"{where}: a transposed matrix needs TAXLABELS. Add them.")
    if transposed:
        rows = _read_rows(matrix, dataclasses.replace(block, labels=[]), len(block.labels), sites, cells, source)
    else:
        rows = _read_rows(matrix, block, sites, block.taxa, cells, source)
    check_size(len(rows), sites, source)
    written: Characters = np.empty((len(rows), rows[0].length), cells.dtype)
    for index, row in enumerate(rows):
        written[index] = np.frombuffer("".join(row.pieces).encode("utf-16-le"), "<u2")
    used = {symbol for symbol in count_symbols(count_characters(written), tuple(cells)) if symbol.isascii()}
    warnings: list[str] = []
    spelling = _spelling(block, used, where, warnings)
    characters, respelled = respell(written, tuple(cells), spelling)
    if transposed:
        characters = characters.T.copy()
    names = tuple(block.labels if transposed else (row.name for row in rows))
    check_names(names, lambda taxon: matrix.line, source)
    if block.labels and not transposed:
        _check_labels(rows, block.labels, source)
    if len(match := block.format.get("matchchar", "")) == 1 and match.isascii():
        matches = (written.T if transposed else written) == ord(match)
        if not block.respects_case:
            matches |= (written.T if transposed else written) == ord(match.swapcase())
        if matches[0].any():
            line = rows[0].line_of(int(matches[0].argmax()))
            raise InputError(f"{source}, line {line}: the first sequence has the MATCHCHAR {shown(match)}. Replace it.")
        np.copyto(characters, characters[0].copy(), where=matches)
    return Alignment(
        source=source,
        format="nexus",
        names=names,
        characters=characters,
        cells=respelled,
        line_of=lambda taxon, site: rows[site].line_of(taxon) if transposed else rows[taxon].line_of(site),
        declared=tuple(_declared_types(block, sites, where)),
        warnings=tuple(warnings),
    )


def _check_labels(rows: Sequence[Row], labels: Sequence[str], source: str) -> None:
    known = {loose(label) for label in labels}
    for row in rows:
        if loose(row.name) not in known:
            raise InputError(f"{source}, line {row.line}: {shown(row.name)} is not in TAXLABELS. Make the names agree.")


def _matrices(commands: Sequence[Command], source: str) -> Iterator[tuple[_Block, Command]]:
    """Each MATRIX with its block. A CHARACTERS block has the taxa that it links to, or else the latest."""
    taxa_blocks = [_Block(None, [])]
    block = _Block(None, [])
    for command in commands:
        if command.block not in ("taxa", "data", "characters"):
            continue
        if command.keyword == "begin":
            block = _Block(None, [])
            if command.block == "taxa":
                taxa_blocks.append(block)
            elif command.block == "characters":
                block.taxa, block.labels = taxa_blocks[-1].taxa, taxa_blocks[-1].labels
        elif command.keyword == "link" and (title := linked(command.body, "taxa")):
            own = next((other for other in taxa_blocks if loose(other.title) == title), taxa_blocks[-1])
            block.taxa, block.labels = own.taxa, own.labels
        elif command.keyword == "dimensions":
            if "newtaxa" in settings(command.body):
                block.labels = []
            block.taxa = _count(command, "ntax", source) or block.taxa
            block.sites = _count(command, "nchar", source)
        elif command.keyword == "taxlabels":
            block.labels = words(command.body)
        elif command.keyword == "title":
            block.title = " ".join(words(command.body))
        elif command.keyword == "format":
            block.format = settings(command.body)
        elif command.keyword == "matrix":
            yield block, command


def _joined(parts: Sequence[tuple[str, Alignment]], source: str) -> Alignment:
    """Several matrices, as Mesquite writes them, become one alignment with a partition each."""
    spellings: dict[str, str] = {}
    titles = Counter(title for title, _ in parts)
    renamed = []
    for number, (title, part) in enumerate(parts, 1):
        names = tuple(spellings.setdefault(loose(name), name) for name in part.names)
        part = dataclasses.replace(part, names=names) if len(set(names)) == len(names) else part
        renamed.append((title if title and titles[title] == 1 else f"{title or 'matrix'}{number}", part))
    return dataclasses.replace(side_by_side(renamed, source), origin=None)


def read_nexus(text: str, source: str) -> Alignment:
    commands = read_commands(text, source)
    matrices = list(_matrices(commands, source))
    if not matrices:
        raise WrongKindOfFile(
            f"{source} is a NEXUS file with no MATRIX in a DATA or CHARACTERS block, so it is no alignment."
        )
    kept = [block.is_discrete for block, _ in matrices]
    if not any(kept):
        raise InputError(
            f"{source}, line {matrices[0][1].line}: the characters are continuous or words. "
            "Rami reads one symbol per state."
        )
    own_commands = commands_by_matrix(commands, [loose(block.title) for block, _ in matrices], kept)
    parts, warnings = [], []
    for (block, matrix), own in zip(matrices, own_commands, strict=True):
        if not block.is_discrete:
            name = f" {shown(block.title)}" if block.title else ""
            warnings.append(
                f"{source}, line {matrix.line}: the block{name} is left out, because its characters are continuous "
                "or words."
            )
            continue
        part = with_assumptions(_read_matrix(matrix, block, Cells(), source), own, source)
        parts.append((block.title, with_charsets(part, own) if sum(kept) == 1 else part))
    alignment = parts[0][1]
    if len(parts) > 1:
        alignment = _joined(parts, source)
        if any(command.keyword == "charset" for command in commands):
            unused = f"{source} has several matrices, so its CHARSETs are not used. Each matrix is a partition."
            alignment = dataclasses.replace(alignment, partition_warnings=(unused,))
    return dataclasses.replace(alignment, warnings=(*warnings, *alignment.warnings))
