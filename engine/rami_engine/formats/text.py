"""From a file's bytes to its text. Every reader starts here."""

import codecs
import io
import re
import sys
import zlib
from collections.abc import Iterator, Mapping
from itertools import accumulate, chain, islice
from typing import Any, NamedTuple

from rami_engine import limits, memory_limit
from rami_engine.errors import InputError, LimitError

_CHUNK = 1 << 18
"""Small enough to stay in the cache through its copies."""
_TRUSTED_BYTES = 1 << 26
_MOST_LAYERS = 3
_COPIES = 3
"""How often a text is in memory while it is unpacked and decoded, or taken apart."""
_BYTES_PER_MARK = {"\n": 450, ",": 120, " ": 60, "\t": 60}
"""What a reader makes of each line, cell and word."""
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an Office document. Unpack it, or save it as plain text",
    b"\x28\xb5\x2f\xfd": "compressed by zstd. Unpack it, or use gzip, bzip2 or xz",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as plain text",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
    b"BCF\x02": "BCF. Convert it to VCF, as with bcftools view",
    b"%PDF": "a PDF document, not plain text",
}
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC", re.DOTALL)
_BGZF_END = bytes.fromhex("1b0003000000000000000000")
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source(NamedTuple):
    name: str
    """For messages."""
    content: bytes


class WrongKindOfFile(InputError):
    """A file is not of the kind that was asked for, as opposed to a faulty one of that kind."""


def check_length(size: int, source: str) -> None:
    if size > limits.DECOMPRESSED_BYTES:
        raise LimitError(f"{source} holds more than the limit of {limits.DECOMPRESSED_BYTES:,} bytes of text.")
    memory_limit.check(_COPIES * size, source)


def _chunks(data: bytes, source: str) -> Iterator[bytes]:
    """The content, through every layer of compression."""
    import bz2
    import gzip
    import lzma

    stream: Any = io.BufferedReader(io.BytesIO(data))
    compression = ""
    try:
        for _ in range(_MOST_LAYERS):
            if inner := _compression(stream.peek(16)):
                compression, stream = inner, {"gzip": gzip, "bzip2": bz2, "xz": lzma}[inner].open(stream)
        # bgzip's blocks are whole gzip files, so only its empty last block shows that none is missing.
        if _BGZF_START.match(data) and not data.endswith(_BGZF_END):
            raise EOFError
        # A read allocates all that it asks for, which would dwarf a small file.
        while chunk := stream.read(_CHUNK if compression else min(_CHUNK, len(data))):
            yield chunk
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise InputError(f"{source}: the {compression} data are truncated or damaged. Copy the file again.") from None


def _compression(data: bytes) -> str | None:
    return next((name for name, signature in _COMPRESSIONS.items() if re.match(signature, data)), None)


def _decompress(data: bytes, source: str) -> bytes:
    # Past a modest size the output is only counted, so that a file over the limit is refused without being held.
    chunks, size = [], 0
    for chunk in _chunks(data, source):
        size += len(chunk)
        check_length(size, source)
        if size <= _TRUSTED_BYTES:
            chunks.append(chunk)
        else:
            chunks.clear()
    return b"".join(chunks if size <= _TRUSTED_BYTES else _chunks(data, source))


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


def _narrow_text(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def _damaged(encoding: str, source: str) -> InputError:
    return InputError(f"{source}: the {encoding.upper()} text is truncated or damaged.")


def _refuse_foreign(data: bytes, source: str) -> None:
    for signature, what in _FOREIGN.items():
        if data.startswith(signature):
            raise WrongKindOfFile(f"{source} is {what}.")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise WrongKindOfFile(f"{source} is a tar archive. Unpack it.")


def _tidy(text: str, source: str, lines_before: int = 0) -> str:
    if not text.isascii():
        # Files that were joined end to end have a mark at each seam.
        text = text.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    if "\0" in text:
        line = lines_before + line_at(text, text.index("\0"))
        # An alignment that a crash has left with zeros at its end must not pass for some other kind of file.
        kind = WrongKindOfFile if not lines_before and not re.match(r"\s*[>#0-9][^\0\n]*\n", text) else InputError
        raise kind(f"{source}, line {line}: a zero byte, so the file is damaged or is not text.")
    return text


def parsing_bytes(text: str, per_mark: Mapping[str, float]) -> int:
    """The memory for a text and what is made of it. A Python object for each line can take far more than the text."""
    return _COPIES * sys.getsizeof(text) + int(sum(size * text.count(mark) for mark, size in per_mark.items()))


def decode_text(data: bytes, source: str, *, per_mark: Mapping[str, float] = _BYTES_PER_MARK) -> str:
    """The unpacked, decoded text, with every line ended by a line feed alone, if there is memory to parse it."""
    check_length(len(data), source)
    if _compression(data):
        data = _decompress(data, source)
    _refuse_foreign(data, source)
    encoding = _wide_encoding(data)
    if not data.isascii():
        # One character beyond Latin-1 widens them all.
        memory_limit.check((5 if re.search(rb"[\xf0-\xf4]", data) else 3) * 2 * len(data), source)
    try:
        text = _tidy(data.decode(encoding) if encoding else _narrow_text(data), source)
    except UnicodeDecodeError:
        raise _damaged(encoding or "", source) from None
    if not text or text.isspace():
        raise WrongKindOfFile(f"{source} is empty.")
    memory_limit.check(parsing_bytes(text, per_mark), source)
    return text


def text_blocks(data: bytes, source: str) -> Iterator[str]:
    """As `decode_text`, in blocks of whole lines, so that the text is never held whole."""
    decoder, encoding = None, None
    pending, size, blocks = list[bytes](), 0, 0
    for chunk in chain(_chunks(data, source), [b""]):
        is_last = not chunk
        if not size:
            _refuse_foreign(chunk, source)
            encoding = _wide_encoding(chunk)
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        size += len(chunk)
        if size > limits.DECOMPRESSED_BYTES:
            check_length(size, source)
        if decoder:
            try:
                chunk = decoder.decode(chunk, is_last).encode()
            except UnicodeError:
                raise _damaged(encoding or "", source) from None
        # A carriage return at the very end may have its line feed in the next chunk.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if not (end or is_last):
            pending.append(chunk)
            if len(pending) == _TRUSTED_BYTES // _CHUNK + 1:
                # Before more of so long a line is held, the whole must be known to fit.
                for total in accumulate(map(len, _chunks(data, source))):
                    check_length(total, source)
            check_length((len(pending) - 1) * _CHUNK, source)
        elif block := _narrow_text(b"".join([*pending, chunk if is_last else chunk[:end]])):
            # Lines are counted only for the message about a zero byte, since that takes time.
            before = islice(text_blocks(data, source), blocks) if "\0" in block else ()
            if block := _tidy(block, source, sum(text.count("\n") for text in before)):
                yield block
                blocks += 1
        if end:
            pending = [chunk[end:]]


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
