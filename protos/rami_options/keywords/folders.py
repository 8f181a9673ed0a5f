"""Finds the files behind a folder, and those that NEXUS sets name."""

import os
import re
from collections.abc import Collection, Iterator, Sequence

from rami_options.declaring import File, OptionError

_OUTPUT = re.compile(
    r"\.(json|log|html|svg|nwk|tsv|jplace|sitelh|sitefreq|model\.txt|partitions\.txt|scheme\.\w+"
    r"|ancestral\.((gapped|protein)\.)?fasta|(reduced|uniqueseq|varsites)\.phy|rami\.sqlite.*"
    r"|fai|gzi|csi|tbi|treefile|contree|mldist|bionj|iqtree|(ckp|model)\.gz|raxml\.(\w*Trees?|bestModel|rba))$"
)
_BACKUP = re.compile(r"(~|\.bak|\.orig|\.swp)$|^#.*#$")
_COMPRESSED = re.compile(r"\.(gz|bgz|bz2|xz)$", re.IGNORECASE)
_CHARSET_FILE = re.compile(r"\bcharset\s[^=;]*+=([^;]*):[^;:]*+;", re.IGNORECASE)
_MOST_SETS_BYTES = 1 << 25


def list_folder(folder: str, others: Collection[str] = ()) -> tuple[list[str], list[str]]:
    """The paths that may be alignments, with g2 before g10, and the names passed over. `others` are other inputs."""
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: (_natural(entry.name), entry.name))
    except OSError as error:
        raise OptionError(f"Cannot read {folder}: {error.strerror}.") from None
    taken = {os.path.realpath(path) for path in others}
    paths, passed = [], []
    for entry in entries:
        name = entry.name
        # A link that leads nowhere stays, so that its locus is not lost without an error.
        is_file = entry.is_file() or not os.path.exists(entry.path)
        is_other = taken and os.path.realpath(entry.path) in taken
        if not is_file or is_other or name.startswith(".") or _OUTPUT.search(name) or _BACKUP.search(name):
            passed.append(name + "/" * entry.is_dir())
        else:
            paths.append(entry.path)
    return paths, passed


def _natural(name: str) -> list[str | int]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split("([0-9]+)", name))]


def part_names(paths: Sequence[str]) -> list[str]:
    """The files' names without their extensions, or as much more of each path as tells them apart."""
    bases = [os.path.basename(path) for path in paths]
    stems = [os.path.splitext(_COMPRESSED.sub("", base))[0] for base in bases]
    numbered = [f"{stem}_{number}" for number, stem in enumerate(stems, 1)]
    return next(names for names in (stems, bases, list(paths), numbered) if len(set(names)) == len(names))


def files_of_sets(file: File, folders: Sequence[str] = ()) -> Iterator[tuple[str, str]]:
    """Each name in `charset x = NAME: sites;` with its path: beside the file, or in `folders`, or here."""
    if file.on_disk and not (
        file.name.lower().endswith((".nex", ".nexus")) and os.path.getsize(file.name) <= _MOST_SETS_BYTES
    ):
        return
    text = re.sub(r"\[[^\[\]]*+\]", "", _text_of_sets(file.read()))
    for written in dict.fromkeys(_CHARSET_FILE.findall(text)):
        name = written.strip()
        if len(name) > 1 and name[0] == name[-1] and name[0] in "'\"":
            name = name[1:-1].replace("''", "'")
        places = [os.path.dirname(file.name), *folders, ""]
        paths = (os.path.join(place, spelling) for place in places for spelling in (name, name.replace("\\", "/")))
        if path := next(filter(os.path.isfile, paths), None):
            yield name, path


def _text_of_sets(content: bytes) -> str:
    """Empty unless the start shows NEXUS. A fault is left for the engine, whose message names its cause."""
    packing = {b"\x1f\x8b": "gzip", b"BZ": "bz2", b"\xfd7": "lzma"}.get(content[:2])
    if packing:
        import importlib
        import io
        import lzma
        import zlib

        try:
            stream = importlib.import_module(packing).open(io.BytesIO(content))
            content = stream.read(4096)
            content += stream.read(_MOST_SETS_BYTES) if _is_nexus(content) else b""
        except (EOFError, OSError, zlib.error, lzma.LZMAError):
            return ""
    if not _is_nexus(content):
        return ""
    encodings = ["utf-8", "cp1252", "latin-1"]
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encodings[0] = "utf-32"
    elif content.startswith((b"\xff\xfe", b"\xfe\xff")):
        encodings[0] = "utf-16"
    elif 0 in content[:2]:
        encodings[0] = "utf-16-le" if content[0] else "utf-16-be"
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return ""


def _is_nexus(content: bytes) -> bool:
    return bool(re.search(rb"(?i)#\s*nexus|charset\s|begin\s+sets", content[:4096].replace(b"\0", b"")))
