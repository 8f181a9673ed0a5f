"""The frequencies of the states."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.frequencies import counted_frequencies
from rami_engine.models.blocks.block import (
    Array,
    Block,
    Coordinates,
    Evidence,
    Slopes,
    Values,
    dot,
    roots,
    shares_at,
)
from rami_engine.models.syntax import Term
from rami_engine.models.values import braces, take_groups, user_frequencies, values_of
from rami_engine.plain import plain

_LEAST_FITTED = 1e-5


@plain
class FrequencyMode(StrEnum):
    EQUAL = "equal"
    MATRIX = "matrix"
    COUNTED = "counted"
    OPTIMISED = "optimised"
    USER = "user"


_MODES = {
    "": FrequencyMode.MATRIX,
    "FE": FrequencyMode.EQUAL,
    "FC": FrequencyMode.COUNTED,
    "FO": FrequencyMode.OPTIMISED,
    "FU": FrequencyMode.USER,
}
_TERMS = {mode: name and f"+{name}" for name, mode in _MODES.items()}
_MODES |= {"F": FrequencyMode.COUNTED, "FQ": FrequencyMode.EQUAL}


@plain
@dataclass(frozen=True, eq=False)
class Frequencies(Block):
    mode: FrequencyMode
    rows: Array
    """[component, state]. Each sums to 1."""

    keys: ClassVar = {"frequencies": "rows"}

    @property
    def free(self) -> bool:  # type: ignore[override]
        return self.mode is FrequencyMode.OPTIMISED

    @property
    def form(self) -> Hashable:
        return self.rows.shape, self.free

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.rows.shape[1:] if self.free else ()

    @property
    def free_parameters(self) -> int:
        """Counted frequencies are among them."""
        return self.rows.shape[1] - 1 if self.free or self.mode is FrequencyMode.COUNTED else 0

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        point = roots(values["frequencies"].mean(1), _LEAST_FITTED)
        return [Coordinates(point, 3 * evidence.sites + 1.5 * evidence.changes)]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        shares, factor = shares_at(points[0], _LEAST_FITTED)
        values["frequencies"][:] = shares[:, None]
        return [factor]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        derivative = slopes.by_frequency
        if slopes.invariant_frequencies is not None:
            derivative = derivative + slopes.by_invariant * values["invariant_share"][:, None]
        return [derivative - dot(derivative, values["frequencies"][:, 0])]

    def described(self) -> dict[str, Any]:
        return {} if self.mode is FrequencyMode.MATRIX else {"frequencies": self.rows[0].tolist()}

    @property
    def term(self) -> str:
        return _TERMS[self.mode]

    def spelled(self) -> str:
        return self.term if self.mode in (FrequencyMode.EQUAL, FrequencyMode.MATRIX) else "+FU" + braces(self.rows[0])

    def for_iqtree(self, values: bool) -> str:
        if self.mode is FrequencyMode.USER or (values and self.mode not in (FrequencyMode.EQUAL, FrequencyMode.MATRIX)):
            return "+F" + braces(self.rows[0], ",")
        return self.term.replace("+FE", "+FQ").replace("+FC", "+F")


@plain
@dataclass(frozen=True, eq=False)
class SiteProfiles:
    """Frequencies for each site. They go by the file's columns, so they hold for any sample of the patterns."""

    columns: NDArray[np.int64]
    """[site], ascending."""
    frequencies: Array
    """[site, state]. The sites of one pattern have one profile."""

    def by_pattern(self, partition: Partition) -> Array:
        """[pattern, state]"""
        rows = np.searchsorted(self.columns, partition.columns)
        profiles = self.frequencies[rows[partition.first_sites]]
        if len(profiles) != partition.patterns or not np.array_equal(
            profiles[partition.site_patterns, 0], self.frequencies[rows, 0]
        ):
            raise ValueError("Site profiles need a partition that knows the columns of each pattern.")
        return profiles


def read_frequencies(
    term: Term | None, default: Frequencies, partition: Partition | None, files: Mapping[str, str]
) -> Frequencies:
    """`default` comes with the matrix. Its rows are equal, unless the matrix has its own."""
    if term is None and not default.free:
        return default
    mode, (components, states) = _MODES[term.name] if term else default.mode, default.rows.shape
    if term and (term.groups or mode is FrequencyMode.USER):
        take_groups(term, 0 if mode is FrequencyMode.EQUAL else 1)
        mode, rows = FrequencyMode.USER, user_frequencies(values_of(term, states, files))
    elif mode is FrequencyMode.EQUAL or partition is None:
        rows = np.full((1, states), 1 / states)
    else:
        rows = counted_frequencies(partition)[None]
    return Frequencies(mode, rows.repeat(components, axis=0))
