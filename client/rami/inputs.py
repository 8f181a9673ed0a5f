"""Turns the caller's files into the `File` messages of a request."""

import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from rami.errors import InputError, LimitError
from rami_protos import CHUNK_BYTES, UPLOAD_BYTES
from rami_protos.v1.file_pb2 import File

Source = str | os.PathLike[str] | bytes | BinaryIO | File
"""A path ("-" is standard input), the content itself, or a file that is open for reading."""


def input_file(source: Source, name: str = "") -> File:
    """A large file on disk is only hashed here. It is read again, by its name, if the daemon does not have it."""
    if isinstance(source, File):
        return source
    if isinstance(source, bytes):
        return File(name=_printable(name or "input"), content=source)
    if not isinstance(source, str | os.PathLike):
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
        if stat.S_ISREG(details.st_mode) and details.st_size > CHUNK_BYTES and _printable(name or path) == path:
            return File(name=path, sha256=hashlib.file_digest(stream, "sha256").hexdigest())  # type: ignore[call-overload]
        return input_file(stream.read(), name or path)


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
        raise InputError(f"Cannot read {_printable(shown)}: {error.strerror}.") from None


def _printable(name: str) -> str:
    """A file's name need not be valid in the locale's encoding, but a protobuf string must be UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="replace")
