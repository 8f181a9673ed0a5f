"""The stretches that a mask names, in each of its forms: BED, GFF, VCF, a table with titles, and a list of sites."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from rami_engine.errors import InputError
from rami_engine.formats.genomes import vcf
from rami_engine.wording import counted, shown

_NUMBER = re.compile(r"[0-9]{1,15}")
_RANGE = re.compile(r"(?:(.+):)?([0-9]{1,15})(?:(?:-|\u2013|\.\.)([0-9]{1,15}))?")
_STEPS = re.compile(r"[0-9\s,.-]*+[\\/][0-9\s,.\\/-]*+")
_SEPARATORS = re.compile(r"[\s,;]+")
_EMPTY = re.compile(r'[\s",;]*+')
_COMMENT = re.compile(r"\s*+#(?!N/A|[A-Z/0]{3,5}[!?])")
"""A spreadsheet's error in a first cell starts alike."""
_REAL = re.compile(r"(?<![^\s,;])(?:[0-9]{1,15}\.0+|[1-9](?:\.[0-9]{1,2})?e\+0[2-9])(?![^\s,;])")
"""A whole number as pandas and R may write it. A spreadsheet's 1.23E+06 has lost its digits."""
_TRACK = re.compile(r"(?:track|browser)(?:$|\s++(?![0-9]))")
_FEATURE = re.compile(r"(?:[^\t]*+\t){3} *+[0-9]++ *+\t *+[0-9]++ *+\t[^\t]*+\t[-+.?](?:\t|$)")
_TAXA = re.compile(r'(?:^|;)\s*+taxa[= ]\s*+(?:"([^"]*+)"|([^;]*+))')
_WHOLE_SEQUENCES = ("region", "source", "chromosome", "contig", "supercontig", "scaffold", "plasmid", "databank_entry")
_TITLES = {
    "contig": re.compile(r"(chr(om(osome)?)?|contig|scaffold|seq(uence)?|ref(erence)?|replicon)(name|id)?s?"),
    "start": re.compile(
        r"(chrom|range|region|mask|pos(ition)?)?(start|beg(in)?|from|first|left|lower)(pos(ition)?|site|bp)?"
    ),
    "end": re.compile(r"(chrom|range|region|mask|pos(ition)?)?(end|stop|to|last|right|upper)(pos(ition)?|site|bp)?"),
    "site": re.compile(r"(pos(ition)?|site|column|coordinate)s?"),
}

Line = tuple[int, str]


class Stretch(NamedTuple):
    line: int
    contig: str
    """Empty if the line names none."""
    start: int
    stop: int
    """Positions from 0, and the stop is the first that is not masked."""
    taxa: tuple[str, ...] = ()
    """Empty for all."""
    bases: str = ""
    """At its start, if the file says."""


@dataclass
class MaskFile:
    source: str
    contigs: Collection[str]
    """The data's, which may be numbers."""
    stretches: list[Stretch] = field(default_factory=list)
    stepped: list[Line] = field(default_factory=list)
    """Ranges with a step, as in a partition file."""
    lengths: dict[str, int] = field(default_factory=dict)
    """Of the contigs, as far as the file says."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {cause}")


def parse_mask(text: str, source: str, contigs: Collection[str]) -> MaskFile:
    mask = MaskFile(source, contigs)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not _EMPTY.fullmatch(line)]
    rows = [(number, line) for number, line in lines if not (_COMMENT.match(line) or _TRACK.match(line.lstrip()))]
    first = rows[0][1] if rows else ""
    if vcf.START.match(text):
        mask.stretches += _variants(mask, lines)
    elif re.match(r"\s*##\s*gff-version", text) or (_FEATURE.match(first) and not _is_bed(first.split("\t"))):
        mask.stretches += _features(mask, lines)
    elif re.match(r"@(HD|SQ)\s", first):
        # Picard's and GATK's list of intervals.
        mask.stretches += _table(
            mask, [row for row in rows if row[1][0] != "@"], {"contig": 0, "start": 1, "end": 2}, 1
        )
    elif rows:
        above = [line for line in lines[: lines.index(rows[0])] if line[1].lstrip()[0] == "#"][-1:]
        has_track = any(_TRACK.match(line.lstrip()) for _, line in lines)
        rows = [(number, _REAL.sub(_as_whole, line)) for number, line in rows]
        mask.stretches += _rows(mask, rows, above, has_track)
    return mask


def _as_whole(number: re.Match[str]) -> str:
    return str(round(float(number[0])))


def _variants(mask: MaskFile, lines: list[Line]) -> Iterator[Stretch]:
    cautions = 0
    for number, line in lines:
        if (line := line.strip())[0] == "#":
            if (declared := vcf.CONTIG.match(line[:1000])) and declared[2]:
                mask.lengths[declared[1].strip()] = int(declared[2])
            continue
        cells = [cell.strip() for cell in line.split("\t" if "\t" in line else None, 8)[:8]]
        if len(cells) < 2 or not _NUMBER.fullmatch(cells[1]):
            raise mask.fault(number, f"{shown(line, 40)} is not a record of a VCF, which starts with CHROM and POS.")
        contig, position, _, bases, alternatives, _, status, info = cells + ["."] * (8 - len(cells))
        # The list of problematic sites in SARS-CoV-2 tells those to mask from those to treat with caution.
        cautions += status == "caution"
        if status != "caution" and (start := int(position) - 1) >= 0:
            stop = max(start + (len(bases) or 1), vcf.stated_end(start + 1, alternatives, info))
            yield Stretch(number, contig, start, stop, bases=bases)
    if cautions:
        mask.notes.append(f"{mask.source}: {counted(cautions, 'record')} marked caution, and not masked.")


def _features(mask: MaskFile, lines: list[Line]) -> Iterator[Stretch]:
    landmarks = 0
    for number, line in lines:
        if (line := line.strip()).startswith((">", "##FASTA")):
            break
        if region := re.fullmatch(r"##sequence-region\s+(\S+)\s+1\s+([0-9]{1,15})", line):
            mask.lengths[unquote(region[1])] = int(region[2])
        if line[0] == "#" or _TRACK.match(line):
            continue
        cells = [cell.strip() for cell in line.split("\t" if "\t" in line else None, 8)]
        if len(cells) < 5 or not (_NUMBER.fullmatch(cells[3]) and _NUMBER.fullmatch(cells[4])):
            raise mask.fault(number, f"{shown(line, 40)} is not GFF, whose fourth and fifth columns are a range.")
        contig, start, stop = unquote(cells[0]), int(cells[3]) - 1, int(cells[4])
        # An annotation starts with a feature for the sequence itself, which nobody means to mask.
        if cells[2] in _WHOLE_SEQUENCES and start == 0 and stop == mask.lengths.get(contig):
            landmarks += 1
            continue
        taxa: list[str] = []
        if named := _TAXA.search("".join(cells[8:])):
            taxa = named[1].split() if named[2] is None else list(map(unquote, named[2].replace(",", " ").split()))
        yield Stretch(number, contig, start, stop, tuple(taxa))
    if landmarks:
        mask.warnings.append(f"{mask.source}: {counted(landmarks, 'feature')} for a whole sequence not masked.")


def _cells(line: str, heading: str = "") -> list[str]:
    """Of a table's row, also as a spreadsheet saves it. A heading's commas tell that blanks part no cells."""
    mark = re.search("[,;]", heading) if "\t" not in heading else None
    mark = mark or re.match(r'\s*+(?:"[^"]*+"|[^,;\s]*+) *+[,;]', line)
    separator = "\t" if "\t" in line.rstrip() else "[,;]" if mark else r"\s+"
    line = re.sub('"([^"]*+)"', lambda quoted: re.sub("[,;]", "", quoted[1]), line).replace('"', "")
    return [cell.strip() for cell in re.split(separator, line.lstrip(" ").rstrip())]


def _is_bed(cells: list[str]) -> bool:
    return len(cells) > 2 and all(_NUMBER.fullmatch(cell) for cell in cells[1:3])


def _titles(line: str) -> dict[str, int]:
    """The column of each title that is known."""
    line = line.strip(" #").lower()
    cells = re.split("[\t,;]", line) if re.search("[\t,;]", line.strip()) else line.split()
    columns: dict[str, int] = {}
    for column, cell in enumerate(cells):
        word = re.sub("[^a-z]", "", cell.partition("(")[0]).removesuffix("based")
        for role, pattern in _TITLES.items():
            # After a position, REF is its base.
            if pattern.fullmatch(word) and not (word in ("ref", "reference") and "site" in columns):
                columns.setdefault(role, column)
    return columns


def _rows(mask: MaskFile, rows: list[Line], above: list[Line], has_track: bool) -> Iterator[Stretch]:
    """`above` is the comment before the first row, if there is one."""
    heading = ""
    if rows[0][1].startswith(">"):
        raise mask.fault(rows[0][0], "this is FASTA, or dustmasker's ranges, which count from 0. Give them as BED.")
    titled = next((at for at, (_, line) in enumerate(rows[:5]) if _is_heading(line)), 0)
    if titled and not any(_is_bed(_cells(line)) or _RANGE.fullmatch(_cells(line)[0]) for _, line in rows[:titled]):
        mask.warnings.append(f"{mask.source}: {counted(titled, 'line')} above the columns' titles skipped.")
        rows = rows[titled:]
    if not re.search(r"(?<!\w)[0-9](?!.?based)", rows[0][1]) and (len(rows) > 1 or _titles(rows[0][1])):
        heading, rows = rows[0][1], rows[1:]
    elif above and len(_cells(above[0][1].strip(" #"))) == len(_cells(rows[0][1])):
        heading = above[0][1] if len(_titles(above[0][1])) > 1 else ""
    columns = _titles(heading)
    if not rows:
        return iter(())
    # R numbers the rows, and gives those numbers no title.
    if columns and all(_is_numbered(line, number, heading) for number, (_, line) in enumerate(rows, 1)):
        columns = {role: column + 1 for role, column in columns.items()}
    if "start" in columns and "end" in columns:
        return _ranges(mask, rows, columns, heading.lower())
    # Below a lone title, a line may still list several sites.
    is_table = len(columns) > 1 or re.search("[\t,;]", heading.strip())
    if "site" in columns and columns.keys() <= {"site", "contig"} and (is_table or columns["site"]):
        return _table(mask, rows, columns | {"start": columns["site"], "end": columns["site"]}, 1, heading)
    is_bed = _are_bare_numbers_bed(mask, rows, has_track, has_columns=bool(re.search("[\t,;]", heading.strip())))
    return (stretch for number, line in rows for stretch in _line(mask, number, line, is_bed))


def _is_heading(line: str) -> bool:
    return _titles(line).keys() >= {"start", "end"}


def _is_numbered(line: str, number: int, heading: str) -> bool:
    cells = _cells(line, heading)
    return len(cells) == len(_cells(heading, heading)) + 1 and cells[0] == str(number) and cells[-1].isdecimal()


def _ranges(mask: MaskFile, rows: list[Line], columns: dict[str, int], heading: str) -> Iterator[Stretch]:
    """A table's rows count from 1 and hold their ends, unless its columns are BED's."""
    start, end = columns["start"], columns["end"]
    if "contig" not in columns and (start, end) == (1, 2) and all(_cells(line)[0] in mask.contigs for _, line in rows):
        columns = columns | {"contig": 0}
    read = list(_table(mask, rows, columns, 0, heading))
    is_certain = re.search("chrom_?start|0.?based", heading) or any(row.start == 0 for row in read)
    has_layout = (columns.get("contig"), start, end) == (0, 1, 2) and re.search("start.*(end|stop)", heading)
    # Only Bioconductor's ranges have seqnames.
    counts_from_one = re.search("1.?based|seqnames", heading) or any(row.start == row.stop for row in read)
    if is_certain or (has_layout and not counts_from_one):
        if not is_certain or "contig" not in columns:
            mask.warnings.append(
                f"{mask.source} is read as BED, whose starts count from 0: line {read[0].line} masks the sites "
                f"{read[0].start + 1} to {read[0].stop}. If they count from 1, title the columns from and to."
            )
        return iter(read)
    mask.notes.append(f"{mask.source}: by its titles each row is a range, counted from 1, with both of its ends.")
    return (row._replace(start=row.start - 1) for row in read)


def _table(
    mask: MaskFile, rows: list[Line], columns: dict[str, int], first_site: int, heading: str = ""
) -> Iterator[Stretch]:
    for number, line in rows:
        cells = _cells(line, heading)
        cells += [""] * (max(columns.values()) + 1 - len(cells))
        ends = [re.sub(r",(?=[0-9]{3}(?![0-9]))", "", cells[columns[end]]) for end in ("start", "end")]
        if wrong := [end for end in ends if not _NUMBER.fullmatch(end)]:
            raise mask.fault(number, f"{shown(wrong[0], 30)} is not a site." if wrong[0] else "a cell is empty.")
        contig = cells[columns["contig"]] if "contig" in columns else ""
        yield Stretch(number, contig, int(ends[0]) - first_site, int(ends[1]))


def _are_bare_numbers_bed(mask: MaskFile, rows: list[Line], has_track: bool, *, has_columns: bool) -> bool:
    """Whether rows of numbers alone are BED, whose contigs are numbers. Refuses those that may be a list too."""
    table = [_SEPARATORS.split(line.partition("#")[0].replace('"', "").strip(" ").rstrip("\t ,;")) for _, line in rows]
    width, (number, line) = len(table[0]), rows[0]
    firsts, has_commas = [row[0] for row in table], "," in line or ";" in line
    are_contigs = all(first in mask.contigs for first in firsts)
    # A list has no names, no site 0, and no reason to start two lines with one site.
    has_names = any(_is_bed(row) and len(row) > 3 and not _RANGE.fullmatch(row[3]) for row in table)
    is_no_list = len(set(firsts)) < len(table) or any("0" in row[:2] for row in table)
    if has_track or has_names or (is_no_list and all(map(_is_bed, table))):
        return True
    bare = [len(row) for row in table if all(map(_NUMBER.fullmatch, row))]
    if 2 * bare.count(2) > len(table) and not are_contigs:
        if len(table) > 1 or has_columns or "\t" in line.strip():
            number, line = next(own for own, row in zip(rows, table, strict=True) if len(row) == 2)
            raise mask.fault(
                number,
                f"{shown(line.strip(), 40)} may be a range, or two sites of a list. Title the columns start and end, "
                "or put each site on a line of its own.",
            )
        if not has_commas:
            mask.warnings.append(f"{mask.source} is read as two sites. For a range, write {'-'.join(table[0])}.")
    if width < 3 or bare.count(width) < len(table) or has_commas or any(int(row[1]) > int(row[2]) for row in table):
        return are_contigs and "\t" in line
    if width > 3 and not are_contigs and "\t" not in line.strip() and len(table) == 1:
        return False
    start, stop = map(int, table[0][1:3])
    bed = f"BED, for the sites {start + 1} to {stop} of the contig {shown(firsts[0])}"
    if not (are_contigs or (width == 3 and len(table) == 1 and (firsts == ["1"] or "\t" in line.strip()))):
        raise mask.fault(
            number,
            f"{shown(line.strip(), 40)} may be {bed}, or a list of {width} sites. For BED, start the file with the "
            'line "track". For a list, put commas between the sites.',
        )
    if not (are_contigs and "\t" in line):
        mask.warnings.append(
            f"{mask.source}, line {number} is read as {bed}. For a list of sites, put commas between them."
        )
    return True


def _line(mask: MaskFile, number: int, line: str, numbers_are_bed: bool) -> Iterator[Stretch]:
    """A line of a file with no titles."""
    if _STEPS.fullmatch(line):
        mask.stepped.append((number, line))
        return
    cells = _cells(line)
    # With a cell missing, BED would pass for a list of sites.
    if len(cells) > 2 and sum(map(bool, cells[:3])) == 2 and not all(map(_RANGE.fullmatch, cells[:2])):
        raise mask.fault(number, "a cell is empty. BED needs a contig, a start from 0 and an end.")
    if not _is_bed(cells) and "\t" in line:
        cells = line.replace('"', "").split()
    has_contig = not _RANGE.fullmatch(cells[0].partition(",")[0])
    if _is_bed(cells) and (has_contig or numbers_are_bed):
        yield Stretch(number, cells[0], int(cells[1]), int(cells[2]))
    elif (
        len(cells) == 2
        and _NUMBER.fullmatch(cells[1])
        and (has_contig or (cells[0] in mask.contigs and "," not in line))
    ):
        yield Stretch(number, cells[0], int(cells[1]) - 1, int(cells[1]))
    else:
        text = re.sub(r" ?([-\u2013]) ?", r"\1", line.replace('"', "").partition("#")[0])
        for word in filter(None, _SEPARATORS.split(text)):
            if (match := _RANGE.fullmatch(word)) is None:
                raise mask.fault(
                    number,
                    f"{shown(line.strip() if has_contig else word, 40)} is not a site or a range of sites, such as 100 "
                    "or 100-200, and the line is not BED: contig, start from 0, end.",
                )
            yield Stretch(number, match[1] or "", int(match[2]) - 1, int(match[3] or match[2]))
