"""The numbers and the dates in a table's cells."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_MISSING = re.compile(r"|#?n/?a|nan|null|none|unknown|missing|\?+|-|\.|x{4}(-xx){0,2}", re.IGNORECASE)
_NUMBERS = {
    point: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:([{groups}\s'\u2019])\d\d\d?)(?:\1\d\d\d?)*+(?<=\d\d\d)|\d++)(?:[{point}]\d*+)?"
        rf"|[{point}]\d++)(?:[eE][-+]?\d++)?"
    )
    for point, groups in (".,", ",.")
}
"""By the decimal mark. The other mark, a blank or an apostrophe may group the thousands, or India's lakhs."""
_DATE = re.compile(
    r"(\d\d[\dX?]{2})(?:([-/])(\d\d?|XX|\?\?)(?:\2(\d\d?|XX|\?\?)(?:[T ]\d\d?:\d\d[\d:.+Z-]*+)?)?)?",
    re.IGNORECASE | re.ASCII,
)


class Values(NamedTuple):
    numbers: dict[str, float]
    """By cell. A date is the middle of its interval, in years."""
    guess: str = ""
    """What was taken for what, if the cells have another reading."""


def _number(cell: str, point: str) -> float | None:
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not (match := _NUMBERS[point].fullmatch(cell)):
        return None
    number = float((cell.replace(match[1], "") if match[1] else cell).replace(",", "."))
    return number if math.isfinite(number) else None


def date_interval(cell: str) -> tuple[float, float] | None:
    """In decimal years, from the start of an ISO date to its end. X, ? or 00 stands for what is not known."""
    if not (match := _DATE.fullmatch(cell)):
        return None
    first, last = (int(re.sub(r"\D", digit, match[1])) for digit in "09")
    month, day = (int(part) if part and part.isdecimal() else 0 for part in (match[3], match[4]))
    if first < last or not month:
        return (first, last + 1) if month <= 12 else None
    try:
        start = datetime.date(first, month, day or 1).timetuple().tm_yday - 1
    except ValueError:
        return None
    days = 365 + calendar.isleap(first)
    return first + start / days, first + (start + (1 if day else calendar.monthrange(first, month)[1])) / days


def read_values(cells: Iterable[str], delimiter: str) -> Values | None:
    """Of a column whose known cells are all numbers, or all dates. One decimal mark holds for the whole of it."""
    known = [cell for cell in dict.fromkeys(cells) if not _MISSING.fullmatch(cell)]
    readings = []
    for point in ".,":
        numbers = {cell: number for cell in known if (number := _number(cell, point)) is not None}
        readings += [numbers] if len(numbers) == len(known) else []
    if not readings:
        return _dates(known)
    if not (doubtful := [cell for cell in known if readings[0][cell] != readings[-1][cell]]):
        return Values(readings[0]) if known else None
    # Spreadsheets part cells by semicolons just where the comma is the decimal mark.
    has_comma = any("," in cell for cell in doubtful)
    numbers = readings[has_comma and delimiter == ";"]
    is_plain = not has_comma and delimiter != ";"
    return Values(numbers, "" if is_plain else f"{doubtful[0]} is read as {numbers[doubtful[0]]:.15g}")


def _dates(cells: list[str]) -> Values | None:
    years = {}
    for cell in cells:
        if interval := date_interval(cell):
            years[cell] = sum(interval) / 2
        elif re.fullmatch(r"\d{4}\.\d+", cell):
            years[cell] = float(cell)
        else:
            return None
    return Values(years)
