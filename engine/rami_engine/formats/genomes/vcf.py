"""VCF and gVCF: the header and the records. `vcf_alleles` and `vcf_calls` give them their meaning."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rami_engine import memory_limit
from rami_engine.alignment.alignment import LETTERS
from rami_engine.alignment.differences import UNKNOWN
from rami_engine.alignment.stretches import Entries, union
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.genomes.reference import MASKS, Reference
from rami_engine.formats.genomes.samples import POSITION_BITS, Columns, Samples
from rami_engine.formats.genomes.vcf_alleles import (
    COLUMN,
    INDEL,
    NO_READS,
    SUBSTITUTED,
    UNSAID,
    Segment,
    genotypes,
    read_alleles,
)
from rami_engine.formats.genomes.vcf_calls import Calls
from rami_engine.formats.matrices.rows import check_names, check_size
from rami_engine.formats.text import WrongKindOfFile
from rami_engine.wording import counted, listed, shown

START = re.compile(r"\s*+(?:##fileformat=VCF|(?:##.*+\s++)*+#CHROM\s)", re.IGNORECASE)
CONTIG = re.compile(r"##contig=<(?=(?:.*,)?\s*ID=([^,>]+))(?:(?:.*,)?\s*length=([0-9]{1,12})\b)?", re.IGNORECASE)
_GVCF = re.compile(
    r"##(?:GVCFBlock|DeepVariant|(?:bcftools(?:_call)?Command|commandline)=.* (?:--gvcf\b|-[a-z]*g ?[0-9]))"
)
_END = re.compile(r"(?:^|;)END=([0-9]{1,11})(?![^;])")
_LENGTH = re.compile(r"(?:^|;)SVLEN=-?([0-9]{1,11})(?![^;,])")
_SIGNS = ("AD", "NR", "GQ")
"""Without a depth, a 0 in the first of these tells that there were no reads. Without these, equal likelihoods do."""
_PASSED = (".", "PASS", "")
_REJECTED = ("REFCALL", "NOCALL")
"""DeepVariant's filters for a candidate that it rejects. The record's calls stand."""
_EVERY_BASE = ",".join(LETTERS[1:].tobytes().decode())
_BASE_GENOTYPES = {chr(code): str(mask) for code, mask in enumerate(MASKS) if mask} | {".": str(UNKNOWN)}
_FIXED_COLUMNS = 9
_MOST_CONTIGS = 1 << 62 - POSITION_BITS
_BYTES_PER_CONTIG, _BYTES_PER_CELL = 400, 100
_FAILED = "." + NO_READS
_FILTERED, _INDEL = "filtered record", "indel"
_NO_GENOTYPE, _TELOMERE = "record with no GT|records with no GT", "record at a telomere|records at telomeres"
_MISSING_PER_REFERENCE = 10


class _Header(NamedTuple):
    names: tuple[str, ...]
    contigs: dict[str, tuple[int, int]]
    """Each one's length, or 0, and its line."""
    is_gvcf: bool


class _Contigs:
    """Where each contig starts: on the reference, or else at a multiple of a length that none reaches."""

    def __init__(self, reference: Reference | None, declared: dict[str, tuple[int, int]], source: str) -> None:
        self.reference, self.declared, self.source = reference, declared, source
        self.numbers = reference.numbers if reference else {name: number for number, name in enumerate(declared)}
        self.seen: dict[str, tuple[int, int]] = {}
        self.warnings: list[str] = []

    def find(self, name: str, where: str) -> tuple[int, int]:
        """Its first place and its length."""
        if (reference := self.reference) is None:
            _check_contigs(number := self.numbers.setdefault(name, len(self.numbers)), self.source)
            return self.seen.setdefault(name, (number << POSITION_BITS, 1 << POSITION_BITS))
        names = reference.positions.contigs
        # One genome goes by many names, and every REF is checked against it anyway.
        if (name not in self.numbers and len(names) > 1) or (self.seen and len(names) == 1):
            unknown = name if name not in self.numbers else next(iter(self.seen))
            raise InputError(
                f"{where}: the contig {shown(unknown)} is not in {reference.source}, which has {listed(names, 5)}."
            )
        if name not in self.numbers:
            self.warnings.append(f"{self.source}: the contig {shown(name)} is taken to be {shown(names[0])}.")
        start, end = reference.positions.starts[self.numbers.get(name, 0) :][:2].tolist()
        length, line = self.declared.get(name, (0, 0))
        if length and length != end - start:
            raise InputError(
                f"{self.source}, line {line}: the contig {shown(name)} has {counted(length, 'site')}, but "
                f"{end - start:,} in {reference.source}. Is that the reference that the variants were called on?"
            )
        return self.seen.setdefault(name, (start, end - start))


def _check_contigs(count: int, source: str) -> None:
    if count >= _MOST_CONTIGS:
        raise LimitError(f"{source} has more contigs than the limit of {_MOST_CONTIGS:,}.")
    memory_limit.check(_BYTES_PER_CONTIG * count, source)


def stated_end(position: int, alternatives: str, info: str) -> int:
    """The last position, from 1, that INFO gives a block or a structural variant at `position`; or 0."""
    if "END=" in info and (end := _END.search(info)):
        return int(end[1])
    if "SVLEN=" in info and re.search("<(?:DEL|DUP|INV|CNV)", alternatives) and (length := _LENGTH.search(info)):
        return position + int(length[1])
    return 0


def _numbered(blocks: Iterable[str], source: str) -> Iterator[tuple[int, str]]:
    number = 0
    for block in blocks:
        lines = block.split("\n")
        for line in lines if lines[-1] else lines[:-1]:
            number += 1
            if len(line) > 1 << 20:
                memory_limit.check(_BYTES_PER_CELL * sum(map(line.count, "\t ,:/|")), source)
            if line := line.strip():
                yield number, line


def _header(lines: Iterator[tuple[int, str]], source: str) -> _Header:
    declared, is_gvcf = {}, False
    number = 1
    for number, line in lines:
        if contig := CONTIG.match(line[:1000]):
            declared[contig[1].strip()] = int(contig[2] or 0), number
            _check_contigs(len(declared), source)
        elif line.upper().startswith("#CHROM"):
            names = tuple(name.strip() for name in line.split("\t" if "\t" in line else None)[_FIXED_COLUMNS:])
            if not names:
                raise WrongKindOfFile(
                    f"{source}, line {number}: the file lists sites but no samples, so it gives no tree."
                )
            check_size(len(names), 0, source)
            check_names(names, lambda _, number=number: number, source)  # type: ignore[misc]
            return _Header(names, declared, is_gvcf)
        elif not line.startswith("#"):
            break
        is_gvcf |= bool(_GVCF.match(line[:10_000]))
    raise InputError(f"{source}, line {number}: the #CHROM line is missing. Is the file truncated?")


def _repeated(pattern: str, times: int) -> str:
    # Written out, it is matched much faster.
    return pattern * times if times < 20 else f"(?:{pattern}){{{times}}}"


class _Format:
    """Finds things among the samples' columns, which are given with the tab before the first."""

    def __init__(self, text: str) -> None:
        self.keys = keys = text.split(":")
        self.depths = [key for key in ("DP", "MIN_DP") if key in keys] or [k for k in _SIGNS if k in keys][:1]
        zeros = [f"{self._before(key)}0(?:,0)*+" for key in self.depths]
        if has_both := "DP" in keys and "AD" in keys:
            zeros.append(f"(?={self._before('DP')}[.]){self._before('AD')}0(?:,0)*+")
        if "PL" in keys and not self.depths:
            zeros.append(f"{self._before('PL')}0(?:,0)++")
        empty = "|".join(f"{zero}(?![^:\t])" for zero in zeros)
        self._first = re.compile("\t(" + f"(?={empty})[^:\t]*+{NO_READS}|" * bool(empty) + "[^:\t]*+)")
        # Quicker, for it lets a field run into the next sample's, and gives nothing for a call that it is not sure of.
        start = "[^0.]" if has_both else "[^0]"
        deep = "".join(f"(?=:{_repeated('[^:]{0,64}+:', keys.index(key) - 1)}{start})" for key in self.depths)
        self._sure = re.compile(f"\t(?:([.0-9][/|][.0-9]|[^:\t]*+){deep}|)") if keys[0] == "GT" and deep else None
        self._empty = re.compile(f"\t({empty})?")

    def _before(self, key: str) -> str:
        return _repeated("[^:\t]*+:", self.keys.index(key))

    def with_reads(self, columns: str) -> list[str] | None:
        """The genotypes, if it is plain that all have reads and passed."""
        called = self._sure.findall(columns) if self._sure and "FT" not in self.keys else [""]
        return called if all(called) else None

    def values(self, key: str, columns: str) -> list[str]:
        """Empty for a sample whose column ends before."""
        return re.findall(f"\t(?:{self._before(key)}([^:\t]*+))?", columns)

    def genotypes(self, columns: str) -> list[str]:
        """With NO_READS after those that have none. A block that gives no GT is of the reference."""
        if self.keys[0] == "GT":
            called = self._first.findall(columns) if len(self.keys) > 1 else columns.split("\t")[1:]
        else:
            empty = self._empty.findall(columns)
            called = self.values("GT", columns) if "GT" in self.keys else ["0"] * len(empty)
            called = [(one or ".") + NO_READS * bool(zero) for one, zero in zip(called, empty, strict=True)]
        if "FT" in self.keys:
            filters = self.values("FT", columns)
            called = [one if status in _PASSED else _FAILED for one, status in zip(called, filters, strict=True)]
        return called


_format = lru_cache(maxsize=64)(_Format)


class _Reader:
    def __init__(self, header: _Header, source: str, reference: Reference | None, missing_as_reference: bool) -> None:
        self.names, self.source, self.reference = header.names, source, reference
        self.missing_as_reference = missing_as_reference
        self.contigs, self.calls = _Contigs(reference, header.contigs, source), Calls(len(header.names), source)
        self.left_out = Counter[str]()
        self.covered = array("q", [0]), array("q", [0])
        self.line = self.no_reads = 0
        self.has_blocks = False

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {cause}")

    def read(self, record: str) -> None:
        record = record if "\t" in record else "\t".join(record.split())
        if len(fields := record.split("\t", _FIXED_COLUMNS)) <= _FIXED_COLUMNS:
            self._check_columns(len(fields))
        contig, written, _, bases, alternatives, _, status, info, keys, samples = fields
        if not (written.isdecimal() and len(written) < 12):
            raise self.fault(f"POS is {shown(written, 30)}, not a position from 1.")
        contig, position = contig.rstrip(), int(written) - 1
        origin, length = self.contigs.seen.get(contig) or self.contigs.find(contig, f"{self.source}, line {self.line}")
        if position < 0 or (position == length and (bases in ".Nn" or "[" in alternatives or "]" in alternatives)):
            self._leave_out(_TELOMERE, record)
            return
        start, columns, format, called = origin + position, "\t" + samples, _format(keys), None
        if keys == "AB" and not re.search("[0-9]", samples):
            bases, alternatives, called = self._base_at(start, bases, alternatives), _EVERY_BASE, self._spelt(samples)
        own = self._masks(bases, contig, position)
        try:
            alleles = read_alleles(own, alternatives)
        except InputError as error:
            raise self.fault(str(error)) from None
        size = max(len(own), stated_end(position + 1, alternatives, info) - position)
        sizes = [size]
        if "LEN" in format.keys:
            sizes = [int(one[:11]) if one.isdecimal() else size for one in format.values("LEN", columns)]
            size = max(size, *sizes)
        is_block = not alleles.is_variant and (size > len(own) or "END=" in info)
        if is_block and position + size > length:
            raise self._past_end(contig, position + size)
        self._cover(start, start + min(size, length - position))
        status = status.upper()
        if status not in _PASSED and status not in _REJECTED:
            if not (is_block or alternatives == "."):
                self._leave_out(_FILTERED, record)
                return
            self._check_columns(record.count("\t") + 1)
            called = [_FAILED] * len(self.names)
        elif called is None:
            if "GT" not in format.keys and not (is_block and format.depths):
                self._leave_out(_NO_GENOTYPE, record)
                return
            called = format.with_reads(columns) or self._genotypes(format, columns, info)
        self._check_columns(_FIXED_COLUMNS + len(called))
        if alleles.has_indel:
            self.left_out[_INDEL] += 1
        self.has_blocks |= is_block
        is_listed = not is_block and (status in _PASSED or re.search("[1-9]", "".join(called)))
        for segment in alleles.segments:
            kind = segment.kind if is_listed else segment.kind & ~COLUMN
            self._add(start + segment.start, start + segment.stop, kind, own[segment.start], segment, called)
        # A caller of structural variants may count END otherwise where it spells the alleles out.
        if size > len(own) and ("<" in alternatives or "SVTYPE=" not in info):
            for one in sorted(distinct := set(sizes)):
                if len(own) < (stop := min(one, length - position)):
                    some = called if len(distinct) == 1 else _of_size(called, sizes, one)
                    self._add(start + len(own), start + stop, alleles.beyond.kind, 0, alleles.beyond, some)

    def _check_columns(self, count: int) -> None:
        if count != (expected := _FIXED_COLUMNS + len(self.names)):
            raise self.fault(
                f"the record has {counted(count, 'column')}, but the header has {expected:,}."
                + " Is the file truncated?" * (count < expected)
            )

    def _leave_out(self, kind: str, record: str) -> None:
        self._check_columns(record.count("\t") + 1)
        self.left_out[kind] += 1

    def _masks(self, bases: str, contig: str, position: int) -> bytes:
        """Of REF, which must be the reference's."""
        own = bases.encode().translate(MASKS)
        if not own or 0 in own:
            raise self.fault(f"REF is {shown(bases, 30)}, which is not DNA.")
        if self.reference is None:
            return own
        origin, length = self.contigs.seen[contig]
        if position + len(own) > length:
            raise self._past_end(contig, position + len(own))
        theirs = self.reference.masks[origin + position : origin + position + len(own)]
        if theirs != own and not all(one & other for one, other in zip(theirs, own, strict=True)):
            raise self.fault(
                f"REF is {shown(bases, 30)} at position {position + 1} of {shown(contig)}, but "
                f"{self.reference.source} has {shown(LETTERS[list(theirs[:40])].tobytes().decode(), 30)}. "
                "Is that the reference that the variants were called on?"
            )
        return own

    def _past_end(self, contig: str, position: int) -> InputError:
        return self.fault(
            f"position {position} lies past the end of {shown(contig)}, which has "
            f"{counted(self.contigs.seen[contig][1], 'site')} in {(self.reference or self).source}."
        )

    def _base_at(self, place: int, bases: str, alternatives: str) -> str:
        """Gubbins knows no reference, and takes REF from the alignment, so the reference's base may be in ALT."""
        if self.reference is None or place >= len(self.reference.masks):
            return bases
        theirs = chr(LETTERS[self.reference.masks[place]])
        return theirs if theirs in alternatives.upper().split(",") else bases

    def _spelt(self, samples: str) -> list[str]:
        """Gubbins writes each sample's base. These are their numbers in `_EVERY_BASE`."""
        try:
            return [_BASE_GENOTYPES[base.strip()] for base in samples.split("\t")]
        except KeyError as error:
            raise self.fault(f"AB is {shown(error.args[0], 30)}, which is not a base.") from None

    def _genotypes(self, format: _Format, columns: str, info: str) -> list[str]:
        called = format.genotypes(columns)
        if not format.depths and "DP=0" in info and "DP=0" in info.split(";"):
            called = [one.removesuffix(NO_READS) + NO_READS for one in called]
        elif len(format.keys) == 1 and not format.depths:
            return called
        together = "".join(called)
        self.no_reads += together.count(NO_READS) - together.count(_FAILED)
        return called

    def _cover(self, start: int, stop: int) -> None:
        starts, stops = self.covered
        if starts[-1] <= start <= stops[-1]:
            stops[-1] = max(stops[-1], stop)
        else:
            starts.append(start)
            stops.append(stop)
            if not len(starts) & 0xFFFF:
                memory_limit.check(_BYTES_PER_CELL * len(starts), self.source)

    def _add(self, start: int, stop: int, kind: int, base: int, segment: Segment, called: list[str]) -> None:
        calls = genotypes(segment.meanings, segment.missing, self.missing_as_reference)
        try:
            row = itemgetter(*called)(calls) if len(called) > 1 else [calls[called[0]]]
        except KeyError as error:
            raise self.fault(
                f"sample {shown(self.names[called.index(error.args[0])])} has the genotype "
                f"{shown(error.args[0], 30)}, but the record's alleles run from 0 to {len(segment.meanings) - 1}."
                + " Is the file truncated?"
                * (called[-1] == error.args[0] and called[-1][-1:] in "/|")
            ) from None
        self.calls.add(start, stop, kind, base, self.line, row)

    def columns(self) -> Columns:
        """The sites of the substitutions, and of the records with no variant, unless they only anchor an indel."""
        starts, kinds = np.asarray(self.calls.starts), np.asarray(self.calls.kinds)
        is_anchor = np.isin(starts, starts[kinds & INDEL > 0]) & (kinds & SUBSTITUTED == 0)
        kept = (kinds & COLUMN > 0) & ~is_anchor
        return Columns(starts[kept], np.asarray(self.calls.bases)[kept], np.asarray(self.calls.lines)[kept])

    def warnings(self) -> Iterator[str]:
        yield from self.contigs.warnings
        if self.left_out:
            kinds = (counted(count, *kind.split("|")) for kind, count in sorted(self.left_out.items()))
            yield (
                f"{self.source}: {' and '.join(kinds)} left out. "
                + (
                    "Call the genotypes first."
                    if self.left_out.keys() == {_NO_GENOTYPE} and not self.calls.starts
                    else "Only substitutions that passed their filters are read."
                )
            )
        if self.no_reads:
            yield f"{self.source}: {counted(self.no_reads, 'call')} with no reads (a depth of 0) read as unknown."

    def unasked(self, entries: Entries) -> Iterator[str]:
        """Of a file that was merged from lists of each sample's variants."""
        sites = np.unique(np.asarray(self.calls.starts)[np.asarray(self.calls.kinds) & SUBSTITUTED > 0])
        if len(self.names) == 1 or self.missing_as_reference or not len(sites):
            return
        gaps, cells = entries.masks == UNKNOWN, np.ones(len(entries.masks), np.int64)
        cells[gaps] = np.searchsorted(sites, entries.stops[gaps]) - np.searchsorted(sites, entries.starts[gaps])
        same = len(sites) - np.bincount(entries.owners, cells, len(self.names)).astype(np.int64)
        # A sample that is the reference itself must not hide it.
        if (unknown := int(cells[gaps].sum())) > _MISSING_PER_REFERENCE * len(same) * np.median(same):
            yield (
                f"{self.source} has {counted(unknown, 'missing call')} and {same.sum():,} of the reference, as when "
                "files that list only each sample's variants are merged. Missing calls are unknown, so they separate "
                "no samples. If they stand for the reference, give --missing-as-reference."
            )


def _of_size(called: list[str], sizes: list[int], size: int) -> list[str]:
    return [genotype if own == size else UNSAID for genotype, own in zip(called, sizes, strict=True)]


def read_vcf(
    blocks: Iterable[str], source: str, reference: Reference | None, missing_as_reference: bool = False
) -> Samples:
    lines = _numbered(blocks, source)
    header = _header(lines, source)
    reader = _Reader(header, source, reference, missing_as_reference)
    for reader.line, line in lines:
        if line[0] != "#":
            reader.read(line)
        elif line[:6].upper() == "#CHROM" and tuple(line.split()[_FIXED_COLUMNS:]) != tuple(
            " ".join(header.names).split()
        ):
            raise reader.fault("a second header names other samples. Give the files one by one, not joined end to end.")
    warnings = list(reader.warnings())
    if reader.left_out.keys() == {_NO_GENOTYPE} and not reader.calls.starts:
        raise InputError(warnings[-1])
    entries = reader.calls.resolve()
    contigs = reader.contigs.seen if reference else reader.contigs.numbers
    return Samples(
        source=source,
        format="vcf",
        names=header.names,
        entries=entries,
        reference=reference,
        warnings=(*warnings, *reader.unasked(entries)),
        contigs={name: header.contigs.get(name, (0, 0))[0] for name in contigs},
        columns=reader.columns(),
        covered=union(*map(np.asarray, reader.covered)),
        has_blocks=reader.has_blocks,
        is_complete=reader.has_blocks and header.is_gvcf and not missing_as_reference,
    )
