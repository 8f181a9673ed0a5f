"""RAxML-NG's command line, read into plain values. Every flag is translated, noted or refused."""

from collections.abc import Sequence
from dataclasses import dataclass

from rami.errors import InputError
from rami.standin.arguments import Arguments as FlagValues

COMMANDS = frozenset(
    {"search", "search1", "fast", "all", "evaluate", "loglh", "bootstrap", "support", "start", "rfdist", "rf"}
    | {"consense", "check", "parse", "sitelh", "ancestral", "pythia", "moose", "help", "version"}
    | {"bsconverge", "bsmsa", "terrace", "allfast", "sh", "gcf", "pt", "mutmap"}
)
TRANSLATED = frozenset(
    {"msa", "model", "tree", "data-type", "tree-constraint", "prefix", "log", "precision", "outgroup", "seed"}
    | {"threads", "brlen", "blmin", "blmax", "opt-model", "opt-branches", "lh-epsilon", "spr-radius", "bs-trees"}
    | {"bs-metric", "adaptive", "stopping-criterion", "stop-rule", "extra", "msa-format", "redo", "nofiles"}
    | {"bs-cutoff", "site-weights", "opt-topology", "sh-reps"}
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
    "sh-epsilon": "Rami's SH-aLRT has its own threshold",
}
UNSUPPORTED = {
    "moose-options": "use the options of `rami models`",
    "ebg": "Rami does not predict bootstrap values. --sh is its quick test of branches",
}
ONLY_VALUE = {"prob-msa": "off", "bs-write-msa": "off"}
"""Flags that are accepted with RAxML-NG's default value alone."""

_FLAGS = COMMANDS | TRANSLATED | set(WITHOUT_EFFECT) | set(UNSUPPORTED) | set(ONLY_VALUE)
_SHORT = {"-h": "--help", "-v": "--version"}
_COMMAND_VALUES = {"consense": "consense", "rfdist": "tree", "rf": "tree", "sh": "sh-reps", "gcf": "bs-trees"}
"""The flag that a value after the command stands for."""
_OPTIONAL_VALUE = frozenset({*_COMMAND_VALUES, "force", "adaptive"})
_NO_VALUE = (COMMANDS | {"redo", "nofiles"}) - _OPTIONAL_VALUE


@dataclass
class Arguments(FlagValues):
    command: str = "search"

    def required(self, flag: str) -> str:
        if not self.get(flag):
            raise InputError(f"--{self.command} needs --{flag}.")
        return self.get(flag)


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
            commands += ["all", "fast"] if flag == "allfast" else [flag]
            if value:
                arguments.assign(_COMMAND_VALUES[flag], value)
        elif flag == "extra" and flag in arguments.values:
            arguments.values[flag] += f",{value}"
        else:
            arguments.assign(flag, value)
    if arguments.values.get("tree", "").lower() == "auto":
        del arguments.values["tree"]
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
    matches = sorted(flag for flag in _FLAGS if name and flag.startswith(name))
    if not matches:
        raise InputError(f"--{name} is not a flag that rami-raxml supports. See rami-raxml --help.")
    if not all(match.startswith(matches[0]) for match in matches):
        raise InputError(f"--{name} is ambiguous: {', '.join('--' + match for match in matches)}.")
    return matches[0]
