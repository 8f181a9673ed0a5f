"""Pieces of the messages that users read."""

from collections.abc import Iterable, Sequence


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def shown(text: str, most: int = 80) -> str:
    """A piece of the user's file, quoted, short, and safe to print."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return '"' + "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text) + '"'


def listed(names: Sequence[str], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    import difflib

    spellings = {choice.upper(): choice for choice in choices}
    matches = difflib.get_close_matches(word.upper()[:200], spellings, n=1)
    return spellings[matches[0]] if matches else None
