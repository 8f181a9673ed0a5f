"""Turns what a caller has, on disk or in memory, into the files of an analysis's options."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rami_engine.errors import InputError
from rami_engine.wording import shown
from rami_options.declaring import File

Source = str | os.PathLike[str] | bytes
"""A path, or the content itself."""
Sequences = Source | Mapping[str, Any] | Iterable[Any]
"""Also names with their sequences, or a Biopython alignment, or its records."""

_NOT_A_CHARACTER = re.compile(r"[\s>;\[\](){}']")
"""These would mean something else in the file."""


def as_file(source: Source | File, name: str = "") -> File:
    if isinstance(source, File):
        return source
    if isinstance(source, bytes):
        return File(name, hashlib.sha256(source).hexdigest(), lambda: source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A file is given as a path or as bytes, not as {type(source).__name__}.")
    try:
        return as_file(Path(source).read_bytes(), os.fspath(source))
    except OSError as error:
        raise InputError(f"Cannot read {shown(os.fspath(source), 200)}: {error.strerror}.") from None


def alignment_source(data: Sequences | None) -> Any:
    """Sequences in memory become a file, so that they meet the same checks as a file's."""
    paths = data if isinstance(data, list | tuple) and data else [data]
    if data is None or all(isinstance(path, str | os.PathLike | bytes) for path in paths):
        return data
    rows = [(name, _letters(name, sequence)) for name, sequence in _named_sequences(data)]
    if not any(" " in name for name, _ in rows):
        return as_file("".join(f">{name}\n{letters}\n" for name, letters in rows).encode())
    # In FASTA a name ends at its first space.
    matrix = "".join("'" + name.replace("'", "''") + f"' {letters}\n" for name, letters in rows)
    head = f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={len(rows[0][1])};\nmatrix\n"
    return as_file(f"{head}{matrix};\nend;\n".encode())


def _letters(name: Any, sequence: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name a sequence. Give printable text.")
    letters = sequence.decode("latin-1") if isinstance(sequence, bytes) else str(sequence)
    if found := _NOT_A_CHARACTER.search(letters):
        raise InputError(f"The sequence {shown(name)} has {shown(found[0])} at site {found.start() + 1:,}.")
    return letters


def _named_sequences(data: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return [(name, getattr(value, "seq", value)) for name, value in data.items()]
    try:
        if hasattr(data, "coordinates"):
            # Bio.Align.Alignment keeps its records without their gaps.
            return [(record.id, data[row]) for row, record in enumerate(data.sequences)]
        return [(record.id, record.seq) for record in data]
    except (AttributeError, TypeError):
        raise InputError(
            f"Cannot read an alignment from this {type(data).__name__}. Give a path, a mapping of names to sequences, "
            "or a Biopython alignment of named records."
        ) from None
