"""Model parameters as coordinates for the optimiser, and the chain rule from the kernels' sums to them.

Most parameters count events, and their coordinate is their square root: the curvature is then nearly constant, and
zero is an ordinary point and not a bound. Each coordinate comes with a rough curvature, from the sites and the changes
that inform it. For FreeRate weights, a gradient step scaled by it is the EM step, to first order.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.fitting.matrices import by_matrix
from rami_engine.kernels.fitting.shares import by_category, from_roots
from rami_engine.likelihood.family import Array, Family, pairs_of
from rami_engine.models.codons import RATIO_RANGE, kinds_of_change, with_ratios
from rami_engine.models.model import InvariantMode, RateMode

_LEAST = {"exchangeabilities": 1e-6, "frequencies": 1e-5, "rates": 1e-6, "weights": 1e-6, "class_weights": 1e-8}
_LEAST_ALPHA, _MOST_ALPHA = 0.02, 1000.0
_MOST_INVARIANT = 0.99
_LEAST_START = 0.02
"""A root of zero has no gradient, whether or not it is the optimum."""
_STEP = 1e-5


@dataclass(frozen=True)
class Block:
    """One parameter's coordinates, as [partition, ...]."""

    point: Array
    curvature: Array | float
    bound: float = math.inf


def shared_by(tree_length: Array) -> Array:
    """How many of a site's changes tell no more of the rates than one does, since the site may switch its category.

    On a long tree it cannot: the categories lie too far apart, and every change counts again.
    """
    return tree_length / (1 + (tree_length / 12) ** 2)


class Coordinates:
    """The free parameters of one family."""

    def __init__(self, family: Family) -> None:
        self.family = family
        form, count = family.form, len(family.members)
        self.sizes: dict[str, int] = {}
        self._scaled_pairs: dict[str, NDArray[np.bool_]] = {}
        """For omega and kappa: the exchangeabilities that each multiplies."""
        if form.free_exchangeabilities and form.genetic_code:
            _, replacements, transitions = kinds_of_change(form.genetic_code)
            self._scaled_pairs = {"kappa": transitions} | ({"omega": replacements} if form.free_omega else {})
            self.sizes |= dict.fromkeys(self._scaled_pairs, 1)
        elif form.free_exchangeabilities:
            self._classes = np.eye(max(form.symmetry) + 1)[list(form.symmetry)]
            """[pair, class]"""
            self.sizes["exchangeabilities"] = self._classes.shape[1]
        if family.free_frequencies:
            self.sizes["frequencies"] = form.states
        if form.invariant_mode is InvariantMode.OPTIMISED:
            self.sizes["invariant_share"] = 1
        if form.free_rates and form.rate_mode is RateMode.FREE:
            self.sizes["rates"] = self.sizes["weights"] = form.rate_categories
        elif form.free_rates and family.has_gamma:
            self.sizes["alpha"] = 1
        if form.free_class_weights:
            self.sizes["class_weights"] = form.classes
        self.size = count * sum(self.sizes.values())
        self._points: dict[str, Array] = {}
        self._totals = {name: np.empty((count, 1)) for name in self.sizes}
        self._scratch = np.empty((2, form.states, form.states))

    def blocks(self, sites: Array, tree_length: Array) -> list[Block]:
        """The present values as coordinates. The arguments are [partition, 1]."""
        family, values, blocks = self.family, self.family.values, []
        changes = sites * tree_length
        for name in self.sizes:
            if name == "exchangeabilities":
                rows, columns = pairs_of(family.form.states)
                frequencies = values["frequencies"][:, 0]
                relative = (values[name][:, 0] / family.speed[:, :1]) @ self._classes / self._classes.sum(0)
                shares = (2 * frequencies[:, rows] * frequencies[:, columns]) @ self._classes
                blocks.append(Block(_root(name, relative), 2.5 * changes * shares + 1))
            elif name in self._scaled_pairs:
                blocks.append(Block(np.log(values[name])[:, None], 0.2 * changes + 1, math.log(RATIO_RANGE[1])))
            elif name == "frequencies":
                blocks.append(Block(_root(name, values[name].mean(1)), 3 * sites + 1.5 * changes))
            elif name == "invariant_share":
                point = np.maximum(np.arcsin(np.sqrt(values[name]))[:, None], _LEAST_START)
                blocks.append(Block(point, 2 * changes / (1 + tree_length) + 1, math.asin(math.sqrt(_MOST_INVARIANT))))
            elif name == "alpha":
                point = np.arcsinh(np.sqrt(np.maximum(1 / values[name] - 1 / _MOST_ALPHA, _LEAST_START**2)))[:, None]
                bound = math.asinh(math.sqrt(1 / _LEAST_ALPHA - 1 / _MOST_ALPHA))
                blocks.append(Block(point, changes / (2 + shared_by(tree_length)) + 1, bound))
            elif name == "rates":
                curvature = 2 * changes * values["weights"] / (1 + 0.1 * values[name] * shared_by(tree_length)) + 1
                blocks.append(Block(_root(name, values[name]), curvature))
            elif name == "class_weights":
                point = np.maximum(_root(name, values[name]), _LEAST_START / 2)
                blocks.append(Block(point, 2 * changes / (1 + tree_length) + 1))
            else:
                blocks.append(Block(_root(name, values[name]), 2 * changes / (1 + tree_length) + 1))
        return blocks

    def install(self, point: Array) -> None:
        """Set the family's values."""
        values, count, start = self.family.values, len(self.family.members), 0
        for name, size in self.sizes.items():
            self._points[name] = part = point[start : start + count * size].reshape(count, size)
            start += count * size
            if name == "invariant_share":
                values[name] = np.sin(part[:, 0]) ** 2
            elif name == "alpha":
                values[name] = 1 / (np.sinh(part[:, 0]) ** 2 + 1 / _MOST_ALPHA)
            elif name in self._scaled_pairs:
                values[name] = np.exp(part[:, 0])
            elif name == "exchangeabilities":
                squares = (part * part + _LEAST[name]).take(self.family.form.symmetry, 1)
                self._totals[name] = squares[:, -1:]
                np.divide(squares[:, None], self._totals[name][:, None], out=values[name])
            elif name == "rates":
                values[name] = part * part + _LEAST[name]
            else:
                from_roots(part, _LEAST[name], shares := np.empty_like(part), self._totals[name])
                values[name][:] = shares[:, None] if name == "frequencies" else shares
        if self._scaled_pairs:
            ratios = values["omega"][:, None], values["kappa"][:, None]
            values["exchangeabilities"][:, 0] = with_ratios(self.family.neutral, self.family.form.genetic_code, *ratios)
        if "rates" in self.sizes:
            self._totals["rates"] = (values["rates"] * values["weights"]).sum(1, keepdims=True)
            values["rates"] = values["rates"] / self._totals["rates"]

    def gradient(self, sums: Array, out: Array) -> Array:
        """Fill `out` with the derivatives by the installed coordinates. Returns those by the multipliers' logs."""
        family, values, start = self.family, self.family.values, 0
        count, states, categories = len(sums), family.form.states, family.form.categories
        end = (categories + 1) * states
        by_invariant, by_log_rate = sums[:, end - states : end], sums[:, end : end + categories]
        by_log_speed = np.add.reduce(by_log_rate, 1, keepdims=True)
        share, frequencies = values["invariant_share"][:, None], values["frequencies"]
        by_weight, by_frequency = np.zeros((count, categories)), np.zeros((count, states))
        by_category(sums, frequencies, family.weights, by_weight, by_frequency)
        if family.form.mixture:
            by_both = by_weight.reshape(count, family.form.classes, -1)
            by_weight = (by_both * values["class_weights"][..., None]).sum(1)
            by_log_rate = by_log_rate.reshape(by_both.shape).sum(1)
        if family.free_matrix:
            by_pair = np.empty((count, states * (states - 1) // 2))
            eigen = family.eigenvalues, family.from_eigen, family.to_eigen
            given = frequencies, family.speed, family.exchange, family.leaving
            by_matrix(sums, eigen, *given, self._scratch, by_pair, by_frequency)
        for name, point in self._points.items():
            if name == "invariant_share":
                derivative = _dot(by_invariant, family.invariant_frequencies()) - _dot(by_weight, values["weights"])
                derivative = (derivative + by_log_speed / (1 - share)) * np.sin(2 * point)
            elif name == "alpha":
                alpha = values[name]
                change = family.gamma(alpha * (1 + _STEP)) / np.maximum(family.base_rates, 1e-300) - 1
                derivative = _dot(by_log_rate, change) * (alpha[:, None] / -_STEP) * np.sinh(2 * point)
            elif name in self._scaled_pairs:
                derivative = (by_pair * values["exchangeabilities"][:, 0]) @ self._scaled_pairs[name]
            else:
                if name == "exchangeabilities":
                    derivative = by_pair @ self._classes
                elif name == "frequencies":
                    derivative = by_frequency + by_invariant * share if family.has_invariant else by_frequency
                    derivative -= _dot(derivative, frequencies[:, 0])
                elif name == "rates":
                    derivative = by_log_rate / values[name] - by_log_speed * values["weights"]
                elif name == "class_weights":
                    derivative = (by_both * values["weights"][:, None]).sum(2) * (1 - share)
                    derivative += (by_invariant[:, None] * frequencies).sum(2) * share
                    derivative -= _dot(derivative, values[name])
                else:
                    derivative = by_weight * (1 - share) - by_log_speed * values["rates"]
                    derivative -= _dot(derivative, values[name])
                derivative *= point * (2 / self._totals[name])
            out[start : start + point.size] = derivative.ravel()
            start += point.size
        return by_log_speed[:, 0]


def _dot(rows: Array, others: Array) -> Array:
    """[partition, 1]"""
    return np.add.reduce(rows * others, 1, keepdims=True)


def _root(name: str, values: Array) -> Array:
    return np.sqrt(np.maximum(values - _LEAST[name], _LEAST[name]))
