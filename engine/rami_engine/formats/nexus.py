"""The grammar that all NEXUS blocks share: commands ended by semicolons, comments, and quoted words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rami_engine.errors import InputError
from rami_engine.formats.newick import comment_end, unquote
from rami_engine.formats.text import line_at

QUOTED = r"""'(?:[^']++|'')*+'|"[^"]*+\""""
_ENDS = ("end", "endblock")
_START = re.compile(r"\s*#\s*NEXUS", re.IGNORECASE)
_BLOCK_START = re.compile(r"\s*+(?:\[[^\]]*+\]\s*+)*+(?:begin\s+\w+\s*;|charset\s)", re.IGNORECASE)
_SPECIAL = re.compile(r"""[\[;'"]""")
_QUOTED = re.compile(QUOTED)
_KEYWORD = re.compile(r"\s*(\w*)")
_WORD = re.compile(rf"{QUOTED}|[^\s,]+")
_SETTING = re.compile(rf"(\w++)(?:\s*=\s*({QUOTED}|\w++\s*\([^)]*\)|\S+))?")
_DEFINITION = re.compile(rf"\s*+(\*?)\s*+({QUOTED}|[^=]*+)\s*+=(.*)", re.DOTALL)
_QUALIFIERS = re.compile(
    rf"\(\s*+((?:standard|vector|characters|taxa|tokens|notokens)\b(?:{QUOTED}|[^()])*+)\)", re.IGNORECASE
)


class Command(NamedTuple):
    block: str
    """In lower case; empty outside any block."""
    keyword: str
    """In lower case."""
    body: str
    """What follows the keyword, without comments but with all its line breaks."""
    line: int
    """Where the body starts."""


def is_nexus(text: str) -> bool:
    return bool(_START.match(text) or _BLOCK_START.match(text))


def _statements(text: str, source: str) -> Iterator[tuple[str, int]]:
    """The text before each semicolon, without comments, and its first line."""
    header = _START.match(text)
    start = position = header.end() if header else 0
    line = line_at(text, start)
    pieces: list[str] = []
    statement = ""
    while special := _SPECIAL.search(text, position):
        at, position = special.span()
        if special[0] == ";":
            statement = "".join([*pieces, text[start:at]])
            yield statement, line
            line += statement.count("\n")
            pieces, start = [], position
        elif special[0] == "[":
            position = comment_end(text, at)
            if position < 0:
                raise InputError(f'{source}, line {line_at(text, at)}: this comment has no "]". Is the file truncated?')
            pieces += text[start:at], "\n" * text.count("\n", at, position)
            start = position
        elif at == 0 or text[at - 1].isspace() or text[at - 1] in "=(),;]:":
            # Elsewhere a quote is part of a word, as in d'Or.
            quoted = _QUOTED.match(text, at)
            if quoted is None:
                raise InputError(f"{source}, line {line_at(text, at)}: this quote is never closed.")
            position = quoted.end()
    rest = "".join([*pieces, text[start:]])
    if rest.strip().lower() in _ENDS:
        yield rest, line
    elif rest.strip():
        line += line_at(rest, len(rest) - len(rest.lstrip())) - 1
        if statement.strip().lower() in _ENDS and not "begin".startswith(rest.split()[0].lower()):
            raise InputError(f'{source}, line {line}: text follows the last "END;". Remove it, or put it in [ ].')
        raise InputError(f'{source}, line {line}: the command that starts here has no ";". Is the file truncated?')


def read_commands(text: str, source: str) -> list[Command]:
    """Every command, BEGIN too. Only a TREES block may lack its END, as it does while a sampler is writing it."""
    commands = []
    block = ""
    for statement, line in _statements(text, source):
        if header := _START.match(statement):
            statement, line = statement[header.end() :], line + header[0].count("\n")
        head = _KEYWORD.match(statement)
        assert head is not None
        keyword, body = head[1].lower(), statement[head.end() :]
        if keyword in _ENDS:
            block = ""
            continue
        if keyword == "begin":
            block = body.strip().lower()
        commands.append(Command(block, keyword, body, line + head[0].count("\n")))
    if block and block != "trees":
        raise InputError(f'{source}, line {commands[-1].line}: the last block has no "END;". Is the file truncated?')
    return commands


def loose(name: str) -> str:
    """NEXUS tells neither cases apart, nor a blank from an underscore."""
    return name.replace(" ", "_").lower()


def words(body: str) -> list[str]:
    """The words between blanks and commas, unquoted."""
    return [unquote(word) for word in _WORD.findall(body)]


def settings(body: str) -> dict[str, str]:
    """The `KEY=value` pairs, with keys in lower case. A key alone has an empty value."""
    return {key.lower(): unquote(value) for key, value in _SETTING.findall(body)}


class Definition(NamedTuple):
    """Of a set, as in `WTSET * name (VECTOR) = value`."""

    name: str
    value: str
    starred: bool
    qualifiers: str


def definition(command: Command, where: str) -> Definition:
    body, qualifiers = command.body, ""
    if (found := _QUALIFIERS.search(body)) and "=" not in body[: found.start()]:
        body, qualifiers = body[: found.start()] + body[found.end() :], found[1]
    match = _DEFINITION.fullmatch(body)
    name = re.sub(r"\s\([^()]*+\)$", "", match[2].strip()).rstrip() if match else ""
    if match is None or not (name or match[1]):
        raise InputError(f'{where}: write this as "{command.keyword.upper()} name = ...;".')
    return Definition(unquote(name), match[3], bool(match[1]), qualifiers)
