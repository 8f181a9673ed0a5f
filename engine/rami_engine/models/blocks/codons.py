"""Codon models: GY (Goldman and Yang 1994) and MG (Muse and Gaut 1994), both with kappa and omega."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.frequencies import FREQUENCY_FLOOR, state_counts
from rami_engine.alignment.genetic_codes import codon_bases, translation
from rami_engine.errors import InputError
from rami_engine.models.blocks.block import (
    Array,
    Coordinates,
    Evidence,
    Slopes,
    Values,
)
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode, read_frequencies
from rami_engine.models.blocks.matrices import Matrix, pairs_of
from rami_engine.models.syntax import ModelString, Term
from rami_engine.models.values import (
    SMALLEST_SCALE,
    braces,
    numbers_in,
    take_groups,
    values_of,
)
from rami_engine.plain import plain

_RATIO_RANGE = (1e-4, 1e4)
"""Of omega and of kappa."""
_START = (0.3, 2.0)
_RATIOS = ("kappa", "omega")


@cache
def _kinds_of_change(code: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.bool_]]:
    """[pair] each: whether two codons differ in one base; and if so whether in the amino acid, and by a transition."""
    bases, residues = codon_bases(code), np.array(list(translation(code).values()))
    rows, columns = pairs_of(len(bases))
    differences = bases[rows] ^ bases[columns]
    single = np.count_nonzero(differences, axis=1) == 1
    # A and G are 0 and 2, and C and T are 1 and 3.
    return single, single & (residues[rows] != residues[columns]), single & (differences.sum(axis=1) == 2)


def _neutral(matrix: str, code: int, base_frequencies: Sequence[float]) -> Array:
    """[pair], with omega and kappa at 1.

    MG's rate is the target base's frequency, which is the target codon's over those of the two bases that stay.
    """
    single = _kinds_of_change(code)[0].astype(np.float64)
    if matrix == "GY" or not len(base_frequencies):
        return single
    bases = codon_bases(code)
    rows, columns = pairs_of(len(bases))
    staying = np.where(bases[rows] == bases[columns], _by_position(base_frequencies, code)[rows], 1.0)
    return single / staying.prod(axis=1)


def _with_ratios(neutral: Array, code: int, omega: ArrayLike, kappa: ArrayLike) -> Array:
    _, replacement, transition = _kinds_of_change(code)
    return neutral * np.where(replacement, omega, 1.0) * np.where(transition, kappa, 1.0)


def _by_position(base_frequencies: Sequence[float], code: int) -> Array:
    """[state, position]: the frequency of the codon's base."""
    table = np.broadcast_to(np.reshape(base_frequencies, (-1, 4)), (3, 4))
    return table[np.arange(3), codon_bases(code)]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class CodonMatrix(Matrix):
    """`free` is about kappa."""

    genetic_code: int
    omega: float
    kappa: float
    free_omega: bool
    base_frequencies: tuple[float, ...]
    """As in `BaseFrequencies`, if the model has those."""

    keys: ClassVar = Matrix.keys | {"omega": "omega", "kappa": "kappa"}

    @property
    def form(self) -> Hashable:
        return self.genetic_code, self.sizes

    @property
    def sizes(self) -> tuple[int, ...]:
        """Kappa's, and omega's."""
        return (1,) * (1 + self.free_omega) if self.free else ()

    def values(self) -> dict[str, Any]:
        return super().values() | {"neutral": _neutral(self.name, self.genetic_code, self.base_frequencies)}

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        curvature, bound, names = 0.2 * evidence.changes + 1, math.log(_RATIO_RANGE[1]), _RATIOS[: len(self.sizes)]
        return [Coordinates(np.log(values[name])[:, None], curvature, bound) for name in names]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        values.update(zip(_RATIOS, (np.exp(point[:, 0]) for point in points), strict=False))
        ratios = values["omega"][:, None], values["kappa"][:, None]
        values["exchangeabilities"][:, 0] = _with_ratios(values["neutral"], self.genetic_code, *ratios)
        return [np.ones(1)] * len(points)

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        _, replacements, transitions = _kinds_of_change(self.genetic_code)
        by_log = slopes.by_pair * values["exchangeabilities"][:, 0]
        return [by_log @ pairs for pairs in (transitions, replacements)[: len(self.sizes)]]

    def resembling(self, relative: Self, before: Array | float = 1.0, after: Array | None = None) -> Self:
        pairs = _with_ratios(self.values()["neutral"], self.genetic_code, relative.omega, relative.kappa)
        return replace(self, exchangeabilities=pairs[None], omega=relative.omega, kappa=relative.kappa)

    def described(self) -> dict[str, Any]:
        return {"omega": self.omega, "kappa": self.kappa}

    @property
    def last_term(self) -> str:
        return f"+CODE{self.genetic_code}" if self.genetic_code > 1 else ""

    def spelled(self) -> str:
        return self.name + braces([self.omega, self.kappa])

    def for_iqtree(self, values: bool, frequencies: Frequencies) -> str:
        if values:
            raise InputError(f"IQ-TREE 2.0 takes no values for {self.name} in a model string.")
        return self.name.replace("MG", "MGK")


@plain
@dataclass(frozen=True, eq=False)
class BaseFrequencies(Frequencies):
    """Each codon's frequency is the product of its bases'."""

    bases: tuple[float, ...]
    """Of ACGT, for F1X4, or at each position in turn, for F3X4."""

    @property
    def free_parameters(self) -> int:
        return len(self.bases) // 4 * 3 if self.mode is FrequencyMode.COUNTED else 0

    @property
    def term(self) -> str:
        return f"+F{len(self.bases) // 4}X4"

    def spelled(self) -> str:
        return self.term + braces(self.bases)

    def for_iqtree(self, values: bool) -> str:
        return self.term


def read_codon_model(
    string: ModelString, term: Term | None, partition: Partition | None, files: Mapping[str, str]
) -> tuple[CodonMatrix, Frequencies]:
    """`term` sets the frequencies."""
    code = string.genetic_code or (partition.genetic_code if partition else 1)
    if partition and code != partition.genetic_code:
        raise InputError(f"it is for genetic code {code}, but the data were read with code {partition.genetic_code}.")
    given = [value for group in take_groups(Term(string.matrix, string.groups), 1) for value in numbers_in(group)]
    if len(given) > 2 or not all(_RATIO_RANGE[0] <= value <= _RATIO_RANGE[1] for value in given):
        raise InputError(
            f"{string.matrix} takes omega, or omega and kappa, between {_RATIO_RANGE[0]:g} and {_RATIO_RANGE[1]:g}."
        )
    omega, kappa = (*given, *_START[len(given) :])
    frequencies = _frequencies(string.matrix, term or Term("F", ()), code, partition, files)
    bases = frequencies.bases if isinstance(frequencies, BaseFrequencies) else ()
    pairs = _with_ratios(_neutral(string.matrix, code, bases), code, omega, kappa)[None]
    fields: dict[str, Any] = {"genetic_code": code, "omega": omega, "kappa": kappa, "base_frequencies": bases}
    return CodonMatrix(string.matrix, pairs, free=len(given) < 2, free_omega=not given, **fields), frequencies


def _frequencies(
    matrix: str, term: Term, code: int, partition: Partition | None, files: Mapping[str, str]
) -> Frequencies:
    states = len(translation(code))
    if matrix == "MG" and term.name in ("F", "FC") and not term.groups:
        term = Term("F3X4", ())
    if term.name in ("F1X4", "F3X4"):
        bases = _base_frequencies(term, code, partition, files)
        products = _by_position(bases, code).prod(axis=1)
        mode = FrequencyMode.USER if term.groups else FrequencyMode.COUNTED
        return BaseFrequencies(mode, products[None] / products.sum(), bases)
    if matrix == "MG" and term.name not in ("FE", "FQ"):
        raise InputError("MG has the frequencies of bases, not of codons. Use +F1X4, +F3X4 or +FQ.")
    return read_frequencies(term, Frequencies(FrequencyMode.EQUAL, np.full((1, states), 1 / states)), partition, files)


def _base_frequencies(
    term: Term, code: int, partition: Partition | None, files: Mapping[str, str]
) -> tuple[float, ...]:
    positions = int(term.name[1])
    if term.groups:
        counts = np.reshape(values_of(term, 4 * positions, files), (positions, 4))
        if counts.sum(axis=1).min() < SMALLEST_SCALE:
            raise InputError("the frequencies are all 0.")
    elif partition is None:
        counts = np.ones((positions, 4))
    else:
        codons = state_counts(partition)
        counts = np.array([np.bincount(bases, codons, 4) for bases in codon_bases(code).T], np.float64)
        counts = counts.sum(axis=0, keepdims=True) if positions == 1 else counts
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), SMALLEST_SCALE)
    shares = np.maximum(shares, FREQUENCY_FLOOR)
    return tuple((shares / shares.sum(axis=1, keepdims=True)).ravel().tolist())
