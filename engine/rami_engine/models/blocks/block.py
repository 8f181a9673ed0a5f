"""What a block offers the fitters, which treat all partitions of one form at once. Arrays are [partition, ...].

Most parameters count events, and their coordinate is their square root: the curvature is then nearly constant, and
zero is an ordinary point and not a bound. Each coordinate comes with a rough curvature, from the sites and the changes
that inform it. For FreeRate weights, a gradient step scaled by it is the EM step, to first order.
"""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = dict[str, Array]
"""The numbers of all blocks. The keys are part of units' saved states."""

LEAST_VALUE = 1e-6
"""Of a fitted exchangeability, rate or weight."""
LEAST_START = 0.02
"""A root of zero has no gradient, whether or not it is the optimum."""


class Coordinates(NamedTuple):
    point: Array
    curvature: Array | float
    bound: float = math.inf


class Evidence(NamedTuple):
    """How much the data say. Each is [partition, 1]."""

    sites: Array
    tree_length: Array
    changes: Array
    speed: Array
    """What the rate matrix is divided by."""

    def weight_curvature(self) -> Array:
        return 2 * self.changes / (1 + self.tree_length) + 1


class Slopes(NamedTuple):
    """The log-likelihood's derivatives by what the kernels know, and two things that the kernels were given."""

    by_pair: Array
    by_frequency: Array
    by_invariant: Array
    """By the probability of an invariant site of each state."""
    by_category: Array
    """By the weight of each class and rate."""
    by_weight: Array
    by_log_rate: Array
    """These two are by rate, over all classes."""
    by_log_speed: Array
    rates: Array
    invariant_frequencies: Array | None


class Block:
    """Only a block with `sizes` is asked for coordinates and derivatives."""

    free: bool
    keys: ClassVar[dict[str, str]] = {}
    """From its keys in `Values` to its fields."""

    @property
    def form(self) -> Hashable:
        """Blocks of one form are fitted together."""
        return self.sizes

    @property
    def sizes(self) -> tuple[int, ...]:
        """How many coordinates each of its free parameters has."""
        return (1,) if self.free else ()

    @property
    def free_parameters(self) -> int:
        """Several coordinates of one parameter have an arbitrary scale."""
        return sum(max(size - 1, 1) for size in self.sizes)

    def values(self) -> dict[str, Any]:
        return {key: getattr(self, field) for key, field in self.keys.items()}

    def with_values(self, values: Values, index: int) -> Self:
        """With those of the partition at `index`."""
        rows = {field: values[key][index] for key, field in self.keys.items()}
        return dataclasses.replace(self, **{field: _as_field(row) for field, row in rows.items()})  # type: ignore[type-var]

    def described(self) -> dict[str, Any]:
        """The numbers of its term, as JSON data."""
        return {key: np.array(getattr(self, field)).tolist() for key, field in self.keys.items()}

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        raise NotImplementedError

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        """Set the values. Returns, for each parameter, the factor that turns its `derivatives` into its point's."""
        raise NotImplementedError

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        raise NotImplementedError


def _as_field(row: Array) -> object:
    return row.copy() if row.ndim > 1 else tuple(row.tolist()) if row.ndim else float(row)


def redundant_changes(tree_length: Array) -> Array:
    """How many of a site's changes tell no more of the rates than one does, since the site may switch its category.

    On a long tree it cannot: the categories lie too far apart, and every change counts again.
    """
    return tree_length / (1 + (tree_length / 12) ** 2)


def dot(rows: Array, others: Array) -> Array:
    """[partition, 1]"""
    return np.add.reduce(rows * others, 1, keepdims=True)


def roots(values: Array, least: float = LEAST_VALUE) -> Array:
    return np.sqrt(np.maximum(values - least, least))


def shares_at(point: Array, least: float = LEAST_VALUE) -> tuple[Array, Array]:
    """The inverse of `roots` for values that sum to 1, and the factor that `Block.install` returns."""
    from rami_engine.kernels.fitting.shares import from_roots

    from_roots(point, least, shares := np.empty_like(point), totals := np.empty((len(point), 1)))
    return shares, point * (2 / totals)


def shares_at_logs(points: Array) -> Array:
    values = np.exp(points)
    return values / values.sum(axis=-1, keepdims=True)
