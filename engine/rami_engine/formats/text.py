"""From a file's bytes to its text. Every reader starts here."""

import codecs
import io
import os
import re
import zlib
from collections.abc import Iterator

from rami_engine import limits
from rami_engine.errors import InputError, LimitError

_CHUNK = 1 << 22
_TRUSTED_BYTES = 1 << 28
_MOST_LAYERS = 3
_MEMORY_PER_BYTE = 8
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an Office document. Unpack it, or save it as plain text",
    b"\x28\xb5\x2f\xfd": "compressed by zstd. Unpack it, or use gzip, bzip2 or xz",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as plain text",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
    b"%PDF": "a PDF document, not plain text",
}
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _check_length(size: int, source: str) -> None:
    if size > limits.DECOMPRESSED_BYTES:
        raise LimitError(f"{source} holds more than the limit of {limits.DECOMPRESSED_BYTES:,} bytes of text.")
    most = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _MEMORY_PER_BYTE
    if size > most:
        raise LimitError(f"{source} holds more than {most:,} bytes of text, the limit for this machine's memory.")


def _chunks(data: bytes, compression: str, source: str) -> Iterator[bytes]:
    import bz2
    import gzip
    import lzma

    stream = io.BytesIO(data)
    try:
        with {"gzip": gzip, "bzip2": bz2, "xz": lzma}[compression].open(stream) as file:
            while chunk := file.read(_CHUNK):
                yield chunk
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise InputError(f"{source}: the {compression} data are truncated or damaged. Copy the file again.") from None


def _decompress(data: bytes, compression: str, source: str) -> bytes:
    # Past a modest size the output is only counted, so that a file over the limit is refused without being held.
    chunks, size = [], 0
    for chunk in _chunks(data, compression, source):
        size += len(chunk)
        _check_length(size, source)
        if size <= _TRUSTED_BYTES:
            chunks.append(chunk)
        else:
            chunks.clear()
    return b"".join(chunks if size <= _TRUSTED_BYTES else _chunks(data, compression, source))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte of every ASCII character.
    head = data[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * abs(even - odd) > len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _characters(data: bytes, source: str) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"{source}: the {encoding.upper()} text is truncated or damaged.") from None
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def decode_text(data: bytes, source: str) -> str:
    """The unpacked, decoded text, with every line ended by a line feed alone."""
    _check_length(len(data), source)
    for _ in range(_MOST_LAYERS):
        for compression, signature in _COMPRESSIONS.items():
            if re.match(signature, data):
                data = _decompress(data, compression, source)
    for signature, what in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {what}.")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{source} is a tar archive. Unpack it.")
    text = _characters(data, source)
    if not text.isascii():
        # Files that were joined end to end have a mark at each seam.
        text = text.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InputError(f"{source}, line {line}: a zero byte, so the file is damaged or is not text.")
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    return text


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
