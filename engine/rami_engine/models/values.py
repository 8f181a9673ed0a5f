"""The values in the braces of a model string."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.frequencies import FREQUENCY_FLOOR
from rami_engine.errors import InputError
from rami_engine.models.paml import leading_numbers
from rami_engine.models.syntax import Term
from rami_engine.wording import counted, shown

SMALLEST_SCALE = 1e-30
_LARGEST_VALUE = 1e30


def braces(values: Iterable[float], separator: str = "/") -> str:
    # An exponent's + would end the term in other programs.
    return "{" + separator.join(f"{value:.10g}".replace("e+", "e") for value in values) + "}"


def checked(values: list[float]) -> list[float]:
    for value in values:
        if not 0 <= value <= _LARGEST_VALUE:
            raise InputError(f"{value:g} is out of range. Values must be finite and not negative.")
    return values


def numbers_in(group: str) -> list[float]:
    try:
        return checked([float(word) for word in re.split(r"\s*[/,]\s*|\s+", group.strip())])
    except ValueError:
        raise InputError(
            f"{shown(group)} is neither numbers separated by / nor a file that came with the job."
        ) from None


def take_groups(term: Term, most: int) -> tuple[str, ...]:
    if len(term.groups) > most:
        raise InputError(f"{term.name} takes {'no values' if most == 0 else 'fewer pairs of braces'}.")
    return term.groups


def values_of(term: Term, count: int, files: Mapping[str, str] | None = None) -> list[float]:
    values = []
    for group in take_groups(term, 1):
        values = checked(leading_numbers(files[group])) if files and group in files else numbers_in(group)
    if len(values) != count:
        raise InputError(f"+{term.name} needs {counted(count, 'value')} in braces, and has {len(values)}.")
    return values


def user_frequencies(values: list[float]) -> NDArray[np.float64]:
    if sum(values) < SMALLEST_SCALE:
        raise InputError("the frequencies are all 0.")
    frequencies = np.array([values]) / sum(values)
    frequencies[frequencies < SMALLEST_SCALE] = FREQUENCY_FLOOR
    return frequencies / frequencies.sum()
