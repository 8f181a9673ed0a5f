"""The candidate models of a partition: each of its matrices with each kind of rate variation."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from rami_engine import limits
from rami_engine.alignment.characters import TYPE_NAMES
from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.alignment.patterns import constant_columns, constant_patterns, constant_share
from rami_engine.errors import InputError
from rami_engine.models.blocks.rates import KINDS
from rami_engine.models.catalogue import DNA_MODELS, MIXTURES, protein_matrices
from rami_engine.models.model import Model
from rami_engine.models.parse import DISCRETE, parse_model
from rami_engine.models.spelling import model_name
from rami_engine.models.syntax import split_model
from rami_engine.selection.options import CRITERIA, SelectionOptions
from rami_engine.wording import shown

ALL_SYMMETRIES = "ALL203"
_DEFAULT_RATES = ("E", "I", "G", "I+G", "R", "I+R")
_FREQUENCY_TERMS = {"FE": "+FE", "FQ": "+FE", "F": "+FC", "FC": "+FC", "FO": "+FO", "MATRIX": ""}
_BASE_TERMS = {"F1X4": "+F1X4", "F3X4": "+F3X4"}
_DNA_NAMES = {meaning: name for name, meaning in DNA_MODELS.items()}


class Rates(NamedTuple):
    """A kind of rate variation among sites."""

    invariant: bool = False
    family: str = ""
    """`G`, `R`, or empty for one category."""
    categories: int = 1

    def __str__(self) -> str:
        return "+I" * self.invariant + (f"+{self.family}{self.categories}" if self.family else "")

    @property
    @cache  # noqa: B019 (there are few kinds)
    def parameters(self) -> int:
        return self.invariant + (KINDS[f"{self.family}n"](self.categories, True).free_parameters if self.family else 0)


GAMMA = Rates(family="G", categories=4)
MIXTURE_RATES = dict(zip(MIXTURES, (GAMMA, Rates(family="R", categories=4)), strict=True))


class Candidate(NamedTuple):
    matrix: str
    """With its frequencies, as in `LG+FC`."""
    rates: Rates

    def __str__(self) -> str:
        return f"{self.matrix}{self.rates}"


@dataclass(frozen=True, eq=False)
class Candidates:
    matrices: dict[str, Model]
    """Each with uniform rates and its start values."""
    rates: tuple[Rates, ...]
    mixtures: dict[Candidate, Model]
    """These bring their own rates."""
    constant_share: float
    """Of the sites that are not all gaps."""

    def __len__(self) -> int:
        return len(self.matrices) * len(self.rates) + len(self.mixtures)


def parse_rates(options: SelectionOptions) -> list[Rates]:
    if not 2 <= options.max_categories <= limits.RATE_CATEGORIES:
        raise InputError(f"The most FreeRate categories must be 2 to {limits.RATE_CATEGORIES}.")
    rates = []
    for word in options.rates or _DEFAULT_RATES:
        match = re.fullmatch(r"\+?(?:E|(I)|(I\+)?([GR])([0-9]{0,6}))", word.strip().upper())
        if not match:
            raise InputError(
                f"{shown(word)} is not a kind of rate variation. Use E, I, G, I+G, R or I+R, "
                "or add a number of categories, as in G8 or I+R3."
            )
        invariant, family = bool(match[1] or match[2]), match[3] or ""
        if match[4] and not 2 <= int(match[4]) <= limits.RATE_CATEGORIES:
            raise InputError(f"{shown(word)} needs 2 to {limits.RATE_CATEGORIES} categories.")
        usual = {"": [1], "G": [4], "R": range(2, options.max_categories + 1)}[family]
        rates += [Rates(invariant, family, count) for count in ([int(match[4])] if match[4] else usual)]
    return sorted(set(rates))


def _parse_frequencies(words: Sequence[str]) -> list[str]:
    try:
        return [(_FREQUENCY_TERMS | _BASE_TERMS)[word.strip().upper().removeprefix("+")] for word in words]
    except KeyError as error:
        raise InputError(
            f"{shown(error.args[0])} is not a kind of frequencies. Use FE, FC, FO, F1X4, F3X4 or matrix."
        ) from None


def _symmetries() -> Iterator[str]:
    """Every way to put the six rates into classes."""
    for digits in itertools.product(*map(range, range(1, 7))):
        if all(digit <= max(digits[:place]) + 1 for place, digit in enumerate(digits) if place):
            yield "".join(map(str, digits))


def _suits(word: str, partition: Partition) -> bool:
    if word.strip().upper() == ALL_SYMMETRIES:
        return partition.type is DataType.DNA
    string = split_model(word)
    _, *terms = word.strip().upper().split("+", 1)
    if string.groups or not set(terms) <= {*_FREQUENCY_TERMS, *_BASE_TERMS}:
        raise InputError(f"{shown(word)} is more than a matrix with its frequencies. Name the rates separately.")
    alike = string.type is partition.type or (string.type in DISCRETE and partition.type in DISCRETE)
    return alike and string.states in (None, partition.states)


def _matrix_names(partition: Partition, words: Sequence[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        if _suits(word, partition):
            names += _symmetries() if word.strip().upper() == ALL_SYMMETRIES else [word.strip()]
    if names:
        return names
    if partition.ordered:
        return ["ORDERED"]
    if partition.type is DataType.CODON:
        return ["GY", "MG"]
    if partition.type is DataType.PROTEIN:
        return ["LG", *protein_matrices(), *MIXTURES]
    return {DataType.DNA: list(DNA_MODELS), DataType.BINARY: ["BIN"], DataType.MULTISTATE: ["MK"]}[partition.type]


def _with_frequencies(name: str, partition: Partition, terms: Sequence[str]) -> list[str]:
    """Unless the user names frequencies, a named DNA model keeps its own, and others get their type's usual two."""
    name, _, own_term = name.partition("+")
    terms = _parse_frequencies([own_term]) if own_term else terms
    if partition.type is DataType.CODON:
        suitable = [term for term in terms if term != "+FO" or split_model(name).matrix == "GY"]
        return [name + term for term in suitable or ("+F3X4", "+F1X4", "+FC", "+FE")]
    terms = [term for term in terms if term not in _BASE_TERMS.values()]
    if partition.type is not DataType.DNA:
        usual = {DataType.PROTEIN: ["", "+FC"], DataType.BINARY: ["+FE", "+FO"], DataType.MULTISTATE: [""]}
        return [name + term for term in terms or usual[partition.type]]
    matrix = split_model(name).matrix
    symmetry, equal = DNA_MODELS.get(matrix) or (tuple(map(int, matrix)), False)
    own = "+FE" if equal else "+FO"
    chosen = [term or own for term in terms] or ([own] if matrix in DNA_MODELS else ["+FE", "+FO"])
    return [_DNA_NAMES.get((symmetry, term == "+FE"), matrix) + term for term in chosen]


def partition_candidates(partition: Partition, options: SelectionOptions) -> Candidates:
    rates, terms = parse_rates(options), _parse_frequencies(options.frequencies)
    if not (constant := constant_share(partition)):
        rates = sorted({kind._replace(invariant=False) for kind in rates})
    if partition.corrected and partition.type in DISCRETE and not options.rates:
        # The correction hides a class of slow sites, and BIC asks no price for a parameter of a single character.
        rates = [kind for kind in rates if kind.family != "R" and kind.parameters < partition.sites]
    correction = "+ASC_LEWIS" * (partition.corrected or (options.ascertainment and not constant))
    matrices, mixtures = {}, {}
    for name in _matrix_names(partition, options.matrices):
        if own_rates := MIXTURE_RATES.get(name.upper()):
            named = name in map(str.strip, options.matrices)
            if named or (own_rates in rates and (not terms or "" in terms)):
                mixtures[Candidate(name.upper(), own_rates)] = parse_model(name + correction, partition)
            continue
        for text in _with_frequencies(name, partition, terms):
            model = parse_model(text + correction, partition)
            matrices[model_name(model).removesuffix(correction)] = model
    return Candidates(matrices, tuple(rates), mixtures, constant)


def check_options(dataset: Dataset, options: SelectionOptions) -> None:
    """Raise an InputError if the options are wrong, or name a matrix that suits none of the partitions."""
    if options.criterion not in CRITERIA:
        raise InputError(f"{shown(options.criterion)} is not a criterion. Use bic, aic or aicc.")
    parse_rates(options)
    _parse_frequencies(options.frequencies)
    for word in options.matrices:
        if not any(_suits(word, partition) for partition in dataset.partitions):
            types = " and ".join(sorted({TYPE_NAMES[partition.type] for partition in dataset.partitions}))
            raise InputError(f"The matrix {shown(word)} does not suit the data, which are {types}.")
    if options.ascertainment and all(len(constant_columns(partition)) for partition in dataset.partitions):
        if all(constant_patterns(partition).all() for partition in dataset.partitions):
            raise InputError("No site is variable, so the ascertainment correction would leave none. Do without it.")
        which = "Every partition" if dataset.partitions[1:] else f"Partition {shown(dataset.partitions[0].name)}"
        raise InputError(
            f"{which} has constant sites, and the ascertainment correction assumes none. "
            "Add --drop-constant, or leave the correction out."
        )
