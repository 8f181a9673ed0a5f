"""Reads a command line by a table in which every flag is translated, noted or refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rami.errors import InputError
from rami.standin.arguments import Arguments


@dataclass(frozen=True)
class _Flag:
    key: str
    values: Sequence[str]
    note: str = ""
    refusal: str = ""


class Flags:
    """A flag is described as in a usage text: its spellings, then a word for each value, as in "-B -bb N".

    A value in brackets is optional. The first spelling, without its dashes, is the flag's key in `Arguments`.
    `without_effect` and `unsupported` give flags, with commas between them, by the reason that the user is told.
    """

    def __init__(
        self, program: str, translated: str, without_effect: Mapping[str, str], unsupported: Mapping[str, str]
    ) -> None:
        self._program = program
        self._flags: dict[str, _Flag] = {}
        self._add(translated)
        for reason, described in without_effect.items():
            self._add(described, note=reason)
        for reason, described in unsupported.items():
            self._add(described, refusal=reason)

    def _add(self, described: str, **reason: str) -> None:
        for words in map(str.split, described.split(",")):
            names = [word.lstrip("-") for word in words if word.startswith("-")]
            assert not self._flags.keys() & names, names
            self._flags |= dict.fromkeys(names, _Flag(names[0], words[len(names) :], **reason))

    def parse(self, words: Sequence[str], *, operands: int = 0) -> Arguments:
        """One dash or two will do, and of a repeated flag the last counts."""
        arguments, waiting = Arguments(), list(reversed(words))
        while waiting:
            word = waiting.pop()
            if not word.startswith("-") or word == "-":
                if len(arguments.operands) == operands:
                    raise InputError(f"Unexpected argument {word!r}. See {self._program} -h.")
                arguments.operands.append(word)
                continue
            if not (flag := self._flags.get(word.lstrip("-"))):
                raise InputError(f"{word} is not a flag that {self._program} supports. See {self._program} -h.")
            if flag.refusal:
                raise InputError(f"{word} is not supported: {flag.refusal}.")
            value = " ".join(_take(word, flag.values, waiting))
            if flag.note:
                arguments.notes.append(f"{word} has no effect: {flag.note}.")
            else:
                arguments.spellings[flag.key] = word
                arguments.assign(flag.key, value)
        return arguments


def _take(flag: str, placeholders: Sequence[str], waiting: list[str]) -> list[str]:
    values = []
    for placeholder in placeholders:
        word = waiting[-1] if waiting else ""
        is_number = word.lstrip("-").replace(".", "", 1).isdecimal()
        is_value = bool(word) and (is_number or word == "-" or not word.startswith("-"))
        if is_value and (is_number or placeholder != "[N]"):
            values.append(waiting.pop())
        elif not placeholder.startswith("["):
            raise InputError(f"{flag} needs {'a value' if len(placeholders) == 1 else f'{len(placeholders)} values'}.")
    return values
