"""Another program's command line as plain values, which remember whether anything has read them."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rami.errors import InputError


@dataclass
class Arguments:
    values: dict[str, str] = field(default_factory=dict)
    """By flag, without its dashes. A flag without a value holds the empty string."""
    spellings: dict[str, str] = field(default_factory=dict)
    """How the user wrote a flag that has several names."""
    operands: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _used: set[str] = field(default_factory=set)

    def shown(self, flag: str) -> str:
        return self.spellings.get(flag, f"--{flag}")

    def assign(self, flag: str, value: str) -> None:
        """Of a repeated flag the last counts, for its place in `values` too."""
        if (earlier := self.values.pop(flag, value)) != value and os.path.exists(earlier):
            self.notes.append(f"{self.shown(flag)} is given twice, so {earlier} is not used.")
        self.values[flag] = value

    def get(self, flag: str, default: str = "") -> str:
        self._used.add(flag)
        return self.values.get(flag) or default

    def given(self, flag: str) -> bool:
        self._used.add(flag)
        return flag in self.values

    def one_of(self, *flags: str) -> str | None:
        """Which of some flags that exclude each other is given."""
        given = [flag for flag in flags if self.given(flag)]
        if len(given) > 1:
            raise InputError(f"Choose one of {' and '.join(map(self.shown, given))}.")
        return next(iter(given), None)

    def choice(self, flag: str, choices: Sequence[str], default: str = "") -> str:
        value = self.get(flag, default).lower()
        if value and value not in choices:
            listed = ", ".join(choices)
            raise InputError(f"{self.shown(flag)} {self.values[flag]} is not supported. Choose from: {listed}.")
        return value

    def switch(self, flag: str) -> bool:
        """An on/off flag that is on by default."""
        return self.choice(flag, ("on", "off", "1", "0"), "on") in ("on", "1")

    def integer(self, flag: str, *, least: int = 0) -> int | None:
        if not (value := self.get(flag)):
            return None
        if not re.fullmatch(r"[0-9]{1,18}", value) or int(value) < least:
            bound = f" from {least} up" if least else ""
            raise InputError(f"{self.shown(flag)} takes a whole number{bound}, not {value!r}.")
        return int(value)

    def number(self, flag: str) -> float | None:
        return self._number(flag, self.get(flag)) if self.get(flag) else None

    def numbers(self, flag: str) -> list[float]:
        """From a list with commas or blanks."""
        return [self._number(flag, word) for word in self.get(flag).replace(",", " ").split()]

    def unused(self) -> list[str]:
        """The flags that were given and that nothing has asked for."""
        return [flag for flag in self.values if flag not in self._used]

    def _number(self, flag: str, word: str) -> float:
        try:
            if math.isfinite(number := float(word)):
                return number
        except ValueError:
            pass
        raise InputError(f"{self.shown(flag)} takes a number, not {word!r}.")
