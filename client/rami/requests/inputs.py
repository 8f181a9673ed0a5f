"""Turns the caller's files into the `File` messages of a request."""

import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

from rami.errors import InputError, LimitError
from rami_protos import CHUNK_BYTES, UPLOAD_BYTES
from rami_protos.v1.file_pb2 import File

Source = str | os.PathLike[str] | bytes | BinaryIO | File
"""A path ("-" is standard input), the content itself, or a file that is open for reading."""
Sources = Source | Sequence[Source] | None

_TIMESTAMP_SECONDS = 3
"""A file that changed more recently than this could change again and keep its timestamps."""
_hashes: dict[tuple[int, ...], str] = {}


def input_file(source: Source, name: str = "") -> File:
    """A large file on disk is only hashed here. It is read again, by its name, if the daemon does not have it."""
    if isinstance(source, File):
        return source
    if isinstance(source, bytes):
        return File(name=printable(name or "input"), content=source)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise InputError(f"A file is a path, bytes or an open file, not {type(source).__name__}.")
        content = source.read()
        own_name = getattr(source, "name", "")
        name = name or (own_name if isinstance(own_name, str) else "")
        return input_file(content.encode() if isinstance(content, str) else content, name)
    path = os.fspath(source)
    if path == "-":
        return input_file(sys.stdin.buffer, name or "stdin")
    with _opened(path) as stream:
        details = os.fstat(stream.fileno())
        if details.st_size > UPLOAD_BYTES:
            raise LimitError(f"{path} has {details.st_size:,} bytes; the limit is {UPLOAD_BYTES:,}. Compress it.")
        if stat.S_ISREG(details.st_mode) and details.st_size > CHUNK_BYTES and printable(name or path) == path:
            return File(name=path, sha256=_hash(stream, details))
        return input_file(stream.read(), name or path)


def _hash(stream: Any, details: os.stat_result) -> str:
    """Remembered, because hashing a large alignment takes longer than scoring another tree on it."""
    version = (details.st_dev, details.st_ino, details.st_size, details.st_mtime_ns, details.st_ctime_ns)
    if version in _hashes:
        return _hashes[version]
    is_settled = time.time() - details.st_ctime > _TIMESTAMP_SECONDS
    digest = hashlib.file_digest(stream, "sha256").hexdigest()
    if is_settled:
        _hashes[version] = digest
    return digest


def content_of(file: File) -> bytes:
    """The bytes behind a message from `input_file`."""
    if file.HasField("content"):
        return file.content
    with _opened(file.name) as stream:
        content = stream.read()
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise InputError(f"{file.name} changed while it was being read.")
    return content


@contextmanager
def _opened(path: str) -> Iterator[BinaryIO]:
    try:
        with open(path, "rb") as stream:
            yield stream
    except OSError as error:
        shown = path if len(path) < 200 else f"{path[:60]!r}..."
        raise InputError(f"Cannot read {printable(shown)}: {error.strerror}.") from None


def printable(name: str) -> str:
    """A file's name need not be valid in the locale's encoding, but a protobuf string must be UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="replace")
