"""Large FASTA files of near-identical DNA, read block by block into differences from their consensus."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.characters import doubtful_characters
from rami_engine.alignment.dataset import DataType
from rami_engine.alignment.differences import concatenate, from_blocks
from rami_engine.errors import InputError
from rami_engine.formats.genomes.reference import BLANKS, MASKS, check_entries, genomes, stray_error
from rami_engine.formats.matrices.fasta import COMMENT, header_starts, names_of
from rami_engine.formats.matrices.rows import check_names, check_size, length_remedy
from rami_engine.formats.text import check_length
from rami_engine.wording import counted, shown

_BLOCK_CELLS = 1 << 22
_SAMPLE_CELLS = 1 << 24
_SAMPLE_TAXA = (3, 500)
_MOST_ENTRIES_PER_CELL = 0.05
"""An entry takes 9 bytes, and several times that while it is sorted, so past this a matrix is no larger."""

Record = tuple[str, str, int]
"""The header, the lines below it, and the header's line."""


def read_large_fasta(blocks: Iterable[str], source: str) -> Alignment | None:
    """None if the sequences are not DNA, are too diverse for differences to pay, or need the whole matrix's reader."""
    records = _records(blocks, source)
    sample = list(islice(records, _SAMPLE_TAXA[0]))
    sample += islice(records, min(_SAMPLE_CELLS // max(len(sample[0][1]), 1), _SAMPLE_TAXA[1]))
    rows = [body.encode().translate(MASKS, BLANKS) for _, body, _ in sample]
    sites = Counter(map(len, rows)).most_common(1)[0][0]
    if not sites or any(0 in row for row in rows):
        return None
    check_entries(0, sites, source)
    usual = next(record[0] for record, row in zip(sample, rows, strict=True) if len(row) == sites)
    reference = _consensus([row for row in rows if len(row) == sites])
    headers, lines, parts, rows = list[str](), list[int](), [], []
    doubtful, entries = Counter[str](), 0
    for record in (every := chain(sample, records, [None])):
        if record is not None:
            header, body, line = record
            if "." in body:
                return None
            rows.append(row := body.encode().translate(MASKS, BLANKS))
            if 0 in row:
                raise stray_error(body, names_of([header])[0], source, line)
            if len(row) != sites:
                remedy = length_remedy(len(row), sites, only_last=next(every, None) is None)
                name, other = names_of([header, usual])
                raise InputError(
                    f"{source}, line {line}: sequence {shown(name)} has {counted(len(row), 'site')}, but "
                    f"{shown(other)} has {sites:,}. {remedy}"
                )
            doubtful.update({mark: body.count(mark) for mark in doubtful_characters(DataType.DNA) if mark in body})
            headers.append(header)
            lines.append(line)
        if rows and (record is None or len(rows) * sites >= _BLOCK_CELLS):
            check_size(len(headers), sites, source)
            parts.append(from_blocks(reference, [np.frombuffer(b"".join(rows), np.uint8).reshape(-1, sites)]))
            rows, entries = [], entries + len(parts[-1].masks)
            if entries > _MOST_ENTRIES_PER_CELL * len(headers) * sites:
                return None
            check_entries(entries, sites, source)
    names = names_of(headers)
    check_names(names, lines.__getitem__, source)
    each = ", ".join(f"{shown(symbol)} {counted(count, 'time')}" for symbol, count in doubtful.items())
    warnings = (f"{source}: {counted(doubtful.total(), 'character')} read as unknown: {each}.",) if doubtful else ()
    return genomes(names, concatenate(parts), source=source, format="fasta", warnings=warnings)


def _records(blocks: Iterable[str], source: str) -> Iterator[Record]:
    header, pieces, header_line, line = None, list[str](), 0, 1
    for block in blocks:
        if ";" in block:
            block = COMMENT.sub("", block)
        position = 0
        for start in header_starts(block):
            pieces.append(block[position:start])
            line += pieces[-1].count("\n")
            if header is not None:
                yield header, "".join(pieces), header_line
            position = end if (end := block.find("\n", start)) >= 0 else len(block)
            header, pieces, header_line = block[start + 1 : position].strip(), [], line
        pieces.append(block[position:])
        check_length(sum(map(len, pieces)), source)
        line += pieces[-1].count("\n")
    if header is not None:
        yield header, "".join(pieces), header_line


def _consensus(rows: list[bytes]) -> NDArray[np.uint8]:
    """[site]. The commonest state."""
    counts = np.zeros((4, len(rows[0])), np.uint16)
    for row in rows:
        counts += np.frombuffer(row, np.uint8) == np.array([[1], [2], [4], [8]], np.uint8)
    return counts.argmax(axis=0).astype(np.uint8)
