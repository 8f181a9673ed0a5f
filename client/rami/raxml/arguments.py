"""RAxML-NG's command line, read into plain values. Every flag is translated, noted or refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rami.errors import InputError

COMMANDS = frozenset(
    {"search", "search1", "fast", "all", "evaluate", "loglh", "bootstrap", "support", "start", "rfdist", "rf"}
    | {"consense", "check", "parse", "sitelh", "ancestral", "pythia", "moose", "help", "version"}
)
TRANSLATED = frozenset(
    {"msa", "model", "tree", "data-type", "tree-constraint", "prefix", "log", "precision", "outgroup", "seed"}
    | {"threads", "brlen", "blmin", "blmax", "opt-model", "opt-branches", "lh-epsilon", "spr-radius", "bs-trees"}
    | {"bs-metric", "adaptive", "stopping-criterion", "stop-rule", "extra", "msa-format", "redo", "nofiles"}
)
WITHOUT_EFFECT = {
    "pat-comp": "patterns are always compressed",
    "tip-inner": "Rami chooses its own kernels",
    "site-repeats": "Rami chooses its own kernels",
    "simd": "Rami uses the widest vectors that the processor has",
    "rate-scalers": "every rate category is always rescaled",
    "workers": "Rami spreads searches over its threads by itself",
    "force": "Rami has no checks to switch off",
    "blopt": "Rami has one branch length optimiser",
    "spr-cutoff": "Rami prunes its SPR rounds by itself",
    "lh-epsilon-triplet": "Rami has no such threshold",
}
UNSUPPORTED = {
    "bsconverge": "use --bs-trees autoMRE, which stops the bootstrap when it has converged",
    "bsmsa": "Rami does not write bootstrap alignments",
    "terrace": "Rami does not look for terraces",
    "site-weights": "repeat the columns in the alignment instead",
    "moose-options": "use the options of `rami models`",
}
ONLY_VALUE = {"prob-msa": "off", "bs-write-msa": "off", "bs-cutoff": "0.03"}
"""Flags that are accepted with RAxML-NG's default value alone."""

_FLAGS = COMMANDS | TRANSLATED | set(WITHOUT_EFFECT) | set(UNSUPPORTED) | set(ONLY_VALUE)
_SHORT = {"-h": "--help", "-v": "--version"}
_OPTIONAL_VALUE = frozenset({"consense", "rfdist", "rf", "force", "adaptive"})
_NO_VALUE = (COMMANDS | {"redo", "nofiles"}) - _OPTIONAL_VALUE


@dataclass
class Arguments:
    command: str = "search"
    values: dict[str, str] = field(default_factory=dict)
    """By flag, without its dashes. A flag without a value holds the empty string."""
    notes: list[str] = field(default_factory=list)
    _used: set[str] = field(default_factory=set)

    def get(self, flag: str, default: str = "") -> str:
        self._used.add(flag)
        return self.values.get(flag) or default

    def given(self, flag: str) -> bool:
        self._used.add(flag)
        return flag in self.values

    def required(self, flag: str) -> str:
        if not self.get(flag):
            raise InputError(f"--{self.command} needs --{flag}.")
        return self.get(flag)

    def choice(self, flag: str, choices: Sequence[str], default: str = "") -> str:
        value = self.get(flag, default).lower()
        if value and value not in choices:
            raise InputError(f"--{flag} {self.values[flag]} is not supported. Choose from: {', '.join(choices)}.")
        return value

    def switch(self, flag: str) -> bool:
        """An on/off flag that is on by default."""
        return self.choice(flag, ("on", "off", "1", "0"), "on") in ("on", "1")

    def integer(self, flag: str) -> int | None:
        value = self.get(flag)
        if value and not re.fullmatch(r"[0-9]{1,18}", value):
            raise InputError(f"--{flag} takes a whole number, not {value!r}.")
        return int(value) if value else None

    def number(self, flag: str) -> float | None:
        try:
            return float(self.get(flag)) if self.get(flag) else None
        except ValueError:
            raise InputError(f"--{flag} takes a number, not {self.values[flag]!r}.") from None

    def unused(self) -> list[str]:
        """The flags that were given and that nothing has asked for."""
        return [flag for flag in self.values if flag not in self._used]


def parse(words: Sequence[str]) -> Arguments:
    arguments = Arguments(command="search" if words else "help")
    commands: list[str] = []
    waiting = list(reversed(words))
    while waiting:
        flag, value = _take(waiting)
        if flag in WITHOUT_EFFECT:
            arguments.notes.append(f"--{flag} has no effect: {WITHOUT_EFFECT[flag]}.")
        elif flag in ONLY_VALUE:
            if value.lower() != ONLY_VALUE[flag]:
                raise InputError(f"--{flag} {value} is not supported; only {ONLY_VALUE[flag]} is.")
        elif flag in COMMANDS:
            commands.append(flag)
            if value:
                arguments.values["consense" if flag == "consense" else "tree"] = value
        elif flag == "extra" and flag in arguments.values:
            arguments.values[flag] += f",{value}"
        else:
            arguments.values[flag] = value
    if "fast" in commands:
        # --fast says how to search, so it goes with --all as well as alone.
        arguments.values["fast"] = ""
    chosen = list(dict.fromkeys(command for command in commands if command != "fast"))
    if len(chosen) > 1:
        raise InputError(f"Give one command, not {' and '.join('--' + command for command in chosen)}.")
    if chosen:
        arguments.command = chosen[0]
    return arguments


def _take(waiting: list[str]) -> tuple[str, str]:
    """Remove one flag and its value from the end of `waiting`."""
    word = waiting.pop()
    word = _SHORT.get(word, word)
    if not word.startswith("-"):
        raise InputError(f"Unexpected argument {word!r}. See rami-raxml --help.")
    name, has_value, value = word.lstrip("-").partition("=")
    flag = _complete(name)
    if flag in UNSUPPORTED:
        raise InputError(f"--{flag} is not supported: {UNSUPPORTED[flag]}.")
    if flag in _NO_VALUE:
        if has_value:
            raise InputError(f"--{flag} takes no value.")
    elif not has_value and waiting and not waiting[-1].startswith("--"):
        value = waiting.pop()
    elif not value and flag not in _OPTIONAL_VALUE:
        raise InputError(f"--{flag} needs a value.")
    return flag, value


def _complete(name: str) -> str:
    """RAxML-NG takes any unambiguous beginning of a flag, and scripts rely on it (`--eval`, `--bs-tree`)."""
    matches = [name] if name in _FLAGS else sorted(flag for flag in _FLAGS if name and flag.startswith(name))
    if not matches:
        raise InputError(f"--{name} is not a flag that rami-raxml supports. See rami-raxml --help.")
    if len(matches) > 1:
        raise InputError(f"--{name} is ambiguous: {', '.join('--' + match for match in matches)}.")
    return matches[0]
