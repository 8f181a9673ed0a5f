"""GCG's multiple sequence format."""

import re

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import Row, check_names, count_remedy, from_rows
from rami_engine.wording import counted, shown

HEADER = re.compile(r"\bMSF:[^\S\n]*+([0-9]{1,18})\b[^\n]*(?:Type:|Check:|\.\.)", re.IGNORECASE)
_NAME = re.compile(r"\s*+(!?)\s*+Name:\s*+(\S.*?)(?:\soo)?\s+Len:\s*+([0-9]{1,18})", re.IGNORECASE)
_GAPS = str.maketrans(".~", "--")


def read_msf(text: str, source: str) -> Alignment:
    header = HEADER.search(text)
    assert header is not None
    lines = enumerate(text[header.end() :].split("\n"), text.count("\n", 0, header.end()) + 1)
    listed: list[tuple[Row, int]] = []
    switched_off = set()
    for number, line in lines:
        if line.strip().startswith("//"):
            break
        if entry := _NAME.match(" ".join(line.split())):
            if entry[1]:
                switched_off.add(entry[2].split()[0])
            else:
                listed.append((Row(entry[2], number), int(entry[3])))
    else:
        raise InputError(f'{source}, line {number}: no "//" follows the names. The file is truncated, or lacks it.')
    check_names([row.name for row, _ in listed], lambda index: listed[index][0].line, source)
    rows = {row.name: row for row, _ in listed}
    most_words = max((name.count(" ") + 1 for name in rows), default=1)
    for number, line in lines:
        words = line.split()
        if all(word.isdigit() for word in words) or words[0] in switched_off or words[0].startswith("!"):
            continue  # Blank, a ruler, or a comment.
        size = next((size for size in range(most_words, 0, -1) if " ".join(words[:size]) in rows), 0)
        if not size:
            raise InputError(f'{source}, line {number}: {shown(words[0])} has no "Name:" line. Make the names agree.')
        rows[" ".join(words[:size])].add("".join(word for word in words[size:] if not word.isdigit()), number)
    sites = max((row.length for row in rows.values()), default=0)
    for row, length in listed:
        # Some programs count a sequence's residues, and others its columns.
        residues = row.length - "".join(row.pieces).translate(_GAPS).count("-")
        if length not in (row.length, residues) and row.length != int(header[1]):
            raise InputError(
                f"{source}, line {row.line}: sequence {shown(row.name)} has {counted(row.length, 'site')}, but its "
                f'"Len:" says {length:,}. {count_remedy(row.length < length, "that line")}'
            )
        # The format lets a sequence end before the alignment does.
        row.pieces = [piece.translate(_GAPS) for piece in row.pieces]
        row.add("-" * (sites - row.length), row.line)
    return from_rows(list(rows.values()), source, "msf")
