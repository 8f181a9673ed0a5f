"""Reading an alignment in whichever format its content shows."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Alignment, Characters
from rami_engine.errors import InputError
from rami_engine.formats.genomes import vcf
from rami_engine.formats.genomes.large_fasta import read_large_fasta
from rami_engine.formats.genomes.maple import is_maple, read_maple
from rami_engine.formats.genomes.reference import Reference
from rami_engine.formats.genomes.samples import Samples, stack
from rami_engine.formats.matrices import mega, msf, phylip, tnt
from rami_engine.formats.matrices.blocks import read_clustal, read_stockholm
from rami_engine.formats.matrices.fasta import read_fasta
from rami_engine.formats.matrices.joining import BYTES_PER_SITE
from rami_engine.formats.matrices.nexus_matrix import read_nexus
from rami_engine.formats.matrices.xmfa import is_xmfa, read_xmfa
from rami_engine.formats.nexus import is_nexus
from rami_engine.formats.text import WrongKindOfFile, check_length, decode_text, line_at, parsing_bytes, text_blocks
from rami_engine.wording import counted, shown

Reader = Callable[[str, str], Alignment]

LARGE_TEXT = 1 << 25
"""The characters from which a FASTA file is streamed."""
_LONGEST_REFERENCE = 1 << 28
_FASTA = re.compile(r"\s*+(?:;.*+\s*+)*+>")
_STOCKHOLM = re.compile(r"\s*#\s*STOCKHOLM", re.IGNORECASE)
_CLUSTAL = re.compile(r"\s*(CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign)", re.IGNORECASE)
_FIRST_LINE = re.compile(r"\S.{0,100}")
_LINE = re.compile(r"\S.*")
_SEQUENCE = re.compile(r"(?=.*[^\W_])(?:[A-Z0-9?*~!. \t-]++|[acgtun? \t-]++|[A-Za-z0-9?*~!.-]{20,}+)")
_HEAD = 1 << 16
_MOST_TITLE_LINES = 20
_LEAST_PADDING = 10


def read_alignment(
    data: bytes,
    source: str = "alignment",
    reference: Reference | None = None,
    *,
    may_stream: bool = False,
    fragments: bool = False,
    placed: Sequence[int] | None = None,
    missing_as_reference: bool = False,
) -> Alignment:
    """VCF and MAPLE files give differences and no matrix. With `may_stream`, so may a large FASTA file.

    `fragments` were aligned to another file's columns, so a dot cannot stand for the state of their first. If only
    some taxa are `placed` in a tree, the others are such fragments, unless those use dots too.
    """
    head, blocks = _head(data, source)
    if samples := _samples(head, blocks, source, reference, missing_as_reference):
        return stack([samples], source, may_be_empty=fragments)
    if len(head) < LARGE_TEXT:
        return parse_alignment(head, source, fragments=fragments, placed=placed)
    if may_stream and reader_for(head) is read_fasta and (alignment := read_large_fasta(chain([head], blocks), source)):
        return alignment
    del head
    return parse_alignment(decode_text(data, source, per_mark={}), source, fragments=fragments, placed=placed)


def read_samples(data: bytes, source: str, reference: Reference | None, missing_as_reference: bool) -> Samples | None:
    """Of a VCF or a MAPLE file. None for another alignment."""
    head, blocks = _head(data, source)
    if (samples := _samples(head, blocks, source, reference, missing_as_reference)) is None:
        _reader(head, source)
    return samples


def _head(data: bytes, source: str) -> tuple[str, Iterator[str]]:
    """Enough text to tell the format by, and the blocks that follow it."""
    blocks = text_blocks(data, source)
    memory_limit.hold(blocks, len(data), source)
    pieces, size, headers = list[str](), 0, 0
    for block in blocks:
        pieces.append(block)
        size, headers = size + len(block), headers + (block.count(">") if headers < 3 else 0)
        check_length(size, source)
        # Only what follows its reference tells MAPLE from FASTA.
        if size >= (_LONGEST_REFERENCE if headers in (1, 2) else LARGE_TEXT):
            break
        if len(pieces) == 1 and vcf.START.match(block):
            break
    head = "".join(pieces)
    if not head or head.isspace():
        raise WrongKindOfFile(f"{source} is empty.")
    return head, blocks


def _samples(
    head: str, blocks: Iterator[str], source: str, reference: Reference | None, missing_as_reference: bool
) -> Samples | None:
    if vcf.START.match(head):
        return vcf.read_vcf(chain([head], blocks), source, reference, missing_as_reference)
    return read_maple(head, blocks, source, reference) if is_maple(head) else None


def parse_alignment(
    text: str, source: str, *, fragments: bool = False, placed: Sequence[int] | None = None
) -> Alignment:
    reader = _reader(text, source)
    size = parsing_bytes(text, _bytes_per_mark(reader, text))
    memory_limit.check(size, source)
    alignment = reader(text, source)
    # The lines stay, for messages.
    memory_limit.hold(alignment.characters, size + BYTES_PER_SITE * alignment.sites, source)
    return _resolve_dots(alignment, fragments, placed) if "." in text else alignment


def _bytes_per_mark(reader: Reader, text: str) -> dict[str, float]:
    """As measured. Words are in memory for one sequence of FASTA at a time, and otherwise for one line."""
    if reader is read_fasta:
        return {">": 400} | dict.fromkeys("\n \t", 140 / max(text.count(">"), 2))
    words = dict.fromkeys(" \t", 140 / max(text.count("\n"), 2))
    return words | ({"\n": 150, ">": 1500} if reader is read_xmfa else {"\n": 450, ";": 200})


def _reader(text: str, source: str) -> Reader:
    reader = reader_for(text)
    if reader is None:
        first = _FIRST_LINE.search(text)
        assert first is not None
        raise WrongKindOfFile(
            f"{source}, line {line_at(text, first.start())}: {shown(first[0], 40)} "
            + ("looks like a tree, not an alignment. " if first[0].startswith("(") else "does not start an alignment. ")
            + "Rami reads FASTA, PHYLIP, NEXUS, Clustal, Stockholm, MEGA, MSF, TNT, XMFA, VCF and MAPLE."
        )
    return reader


def reader_for(text: str) -> Reader | None:
    if is_xmfa(text):
        return read_xmfa
    if _FASTA.match(text):
        return read_fasta
    if phylip.HEADER.match(text):
        return phylip.read_phylip
    if is_nexus(text):
        return read_nexus
    if _STOCKHOLM.match(text):
        return read_stockholm
    if mega.START.match(text):
        return mega.read_mega
    if msf.HEADER.search(text, 0, _HEAD):
        return msf.read_msf
    if tnt.START.search(text, 0, _HEAD):
        return tnt.read_tnt
    if title_end(text):
        return _read_titled
    return read_clustal if _CLUSTAL.match(text) else None


def title_end(text: str) -> int:
    """Where FASTA or PHYLIP starts below a few lines of other text; 0 if it does not."""
    lines = [line for _, line in zip(range(_MOST_TITLE_LINES + 3), _LINE.finditer(text), strict=False)]
    for number, line in enumerate(lines[1:-1], 1):
        below = [other[0][:200].strip() for other in lines[number + 1 : number + 3]]
        # Notes and logs have such lines too, so sequences must follow.
        if line[0].startswith(">"):
            return line.start() if _SEQUENCE.fullmatch(below[0]) else 0
        if phylip.HEADER.match(line[0]) and any(_SEQUENCE.fullmatch(other.split()[-1]) for other in below):
            return line.start() if not re.search(r"[0-9]\.[0-9]", below[0].split()[-1]) else 0
    return 0


def _read_titled(text: str, source: str) -> Alignment:
    end = title_end(text)
    title = [line.strip() for line in text[:end].split("\n")]
    body = "\n" * (len(title) - 1) + text[end:]
    reader = reader_for(body)
    assert reader is not None
    alignment = reader(body, source)
    length = 0
    for number, line in reversed(list(enumerate(title, 1))):
        length += len("".join(line.split()))
        is_data = _SEQUENCE.fullmatch(line) and (length == alignment.sites or re.search(r"[A-Za-z?-]{30}", line))
        if is_data and reader is not phylip.read_phylip:
            raise InputError(
                f'{source}, line {number}: {shown(line, 30)} looks like a sequence, but no ">" line names it. '
                "Add one, or remove the text above the first sequence."
            )
    said = [line for line in title if line]
    warning = f"{source}: {counted(len(said), 'line')} above the alignment skipped as a title: {shown(said[0], 60)}."
    return dataclasses.replace(alignment, warnings=(warning, *alignment.warnings))


def _padding(characters: Characters, dots: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[taxon, site]. The runs of dots at the ends of a sequence, if they are long and cannot be matches.

    Near-identical sequences have long runs of matches too, but those never spell out a state of the first.
    """
    ends = np.logical_and.accumulate(dots, axis=1) | np.logical_and.accumulate(dots[:, ::-1], axis=1)[:, ::-1]
    spelled = (characters == characters[0]) & ~np.isin(characters[0], list(b"-?NX"))
    padded = np.minimum(ends.sum(axis=1), spelled.sum(axis=1)) >= _LEAST_PADDING
    # Where no other dot can be a match, a short run or a whole row of them is padding as well.
    return ends if padded.any() and np.array_equal(ends, dots) else ends & padded[:, None]


def _resolve_dots(alignment: Alignment, fragments: bool, placed: Sequence[int] | None) -> Alignment:
    characters = alignment.characters
    dots = characters == ord(".")
    if not dots.any():
        return alignment
    memory_limit.check(6 * dots.size, alignment.source)
    fragments |= placed is not None and not dots[list(placed)].any()
    if fragments or dots[0].any():
        gaps, why = dots, "as in all sequences to place" if fragments else "because the first sequence has dots too"
    else:
        gaps, why = _padding(characters, dots), "where it pads the ends of a sequence"
    np.copyto(characters, characters[0].copy(), where=dots)
    characters[gaps] = ord("-")
    meanings = {f"a gap, {why}": gaps, f"the state of the first sequence, {shown(alignment.names[0])}": dots & ~gaps}
    warnings = [
        f'{alignment.source}: "." is read as {meaning} ({counted(int(np.count_nonzero(cells)), "time")}).'
        for meaning, cells in meanings.items()
        if cells.any()
    ]
    return dataclasses.replace(alignment, warnings=(*alignment.warnings, *warnings))
