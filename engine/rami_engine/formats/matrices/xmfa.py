"""XMFA: blocks of FASTA, each ended by "=", as Mauve, Parsnp, BIGSdb and ClonalFrame write them."""

import dataclasses
import re

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.matrices.joining import side_by_side
from rami_engine.formats.matrices.rows import Row, check_names, from_rows

_START = re.compile(r"\s*+(?:[#;].*+\s*+)*+>")
_END = re.compile(r"\n[ \t]*=")
_HEADER = re.compile(r"(.*?):[0-9]+-[0-9]+(?:\s+[+-])?(?:\s+(.*))?")
_MAUVE_FILE = re.compile(r"#\s*Sequence([0-9]+)File\s+(.*)")
_PARSNP_FIELD = re.compile(r"##\s*Sequence(Index|File)\s+(.*)")
_PARSNP_COMMENT = re.compile(r"cluster[0-9]+\b")


def is_xmfa(text: str) -> bool:
    has_end = "=" in text and _END.search(text)
    return bool(_START.match(text) and (has_end or text.lstrip()[:14].lower() == "#formatversion"))


def read_xmfa(text: str, source: str) -> Alignment:
    blocks: list[list[Row]] = [[]]
    comments: list[list[str]] = [[]]
    files: dict[str, str] = {}
    index = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line.startswith(">"):
            title = line[1:].strip()
            header = _HEADER.fullmatch(title)
            key, comment = (header[1], header[2] or "") if header else ((title.split() or [""])[0], "")
            blocks[-1].append(Row(key, number))
            comments[-1].append(comment)
        elif line.startswith("="):
            blocks.append([])
            comments.append([])
        elif file := _MAUVE_FILE.match(line):
            files[file[1]] = file[2]
        elif field := _PARSNP_FIELD.match(line):
            if field[1] == "Index":
                index = field[2]
            else:
                files[index] = field[2]
        elif line and line[0] not in "#;":
            if not blocks[-1]:
                raise InputError(f'{source}, line {number}: a block must start with a ">" line.')
            blocks[-1][-1].add("".join(line.split()), number)
    names = _names(blocks, comments, files)
    # A block may lack taxa, so only its end shows that it is whole.
    if blocks[-1] and len(blocks[-1]) < max(len(names), len(files)):
        raise InputError(f'{source}, line {blocks[-1][-1].line}: the last block has no "=", so the file is truncated.')
    parts: dict[str, Alignment] = {}
    for rows, notes in zip(blocks, comments, strict=True):
        for row in rows:
            row.name = names[row.name]
        check_names([row.name for row in rows], [row.line for row in rows].__getitem__, source)
        # Mauve lists a sequence that a block lacks with no characters.
        if rows := [row for row in rows if row.length]:
            is_locus = len(notes) > 1 and len(set(notes)) == 1 and re.fullmatch(r"[\w.-]+", notes[0])
            name = notes[0] if is_locus and notes[0] not in parts else f"block{len(parts) + 1}"
            parts[name + "_" * (name in parts)] = from_rows(rows, source, "xmfa")
    if not parts:
        raise InputError(f"{source} holds no sequences.")
    joined = side_by_side(list(parts.items()), source)
    return dataclasses.replace(joined, declared=(), blocks=joined.declared, origin=None)


def _names(blocks: list[list[Row]], comments: list[list[str]], files: dict[str, str]) -> dict[str, str]:
    """A sequence with only a number is named by its headers' comment, or by its file, if those tell all apart."""
    said: dict[str, set[str]] = {}
    for rows, notes in zip(blocks, comments, strict=True):
        for row, note in zip(rows, notes, strict=True):
            said.setdefault(row.name, set()).update([note] if note and not _PARSNP_COMMENT.match(note) else [])
    if all(key.isdigit() for key in said):
        whole = {key: next(iter(notes)) for key, notes in said.items() if len(notes) == 1}
        firsts = {key: {note.split()[0] for note in notes} for key, notes in said.items()}
        first_words = {key: words.pop() for key, words in firsts.items() if len(words) == 1}
        for names in (first_words, whole, files):
            if all(key in names for key in said) and len({names[key] for key in said}) == len(said):
                return {key: names[key] for key in said}
    return {key: key for key in said}
