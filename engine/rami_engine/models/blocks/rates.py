"""The kinds of rate variation among the variable sites."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rami_engine import limits
from rami_engine.errors import InputError
from rami_engine.models.blocks.block import (
    LEAST_START,
    LEAST_VALUE,
    Array,
    Block,
    Coordinates,
    Evidence,
    Slopes,
    Values,
    dot,
    redundant_changes,
    roots,
    shares_at,
    shares_at_logs,
)
from rami_engine.models.catalogue import MIXTURES
from rami_engine.models.syntax import Term
from rami_engine.models.values import (
    SMALLEST_SCALE,
    braces,
    numbers_in,
    take_groups,
    values_of,
)
from rami_engine.plain import plain

FITTED_ALPHA = (0.02, 1000.0)
GIVEN_ALPHA = (1e-3, 1e6)
ALPHA_STEP = 1e-5
"""The relative change in alpha over which a derivative is taken."""
_MIXTURE_START_RATES = (0.4, 0.4, 1.6, 1.6)
"""Each order of LG4X's rates is an optimum of its own. Ties leave it to the data to order the slow and the fast two."""


def gamma_rates(alpha: ArrayLike, categories: int, *, median: bool = False) -> Array:
    """[..., category]. The mean, or the rescaled median, of equally likely slices of a gamma of mean 1 (Yang 1994)."""
    from scipy.special import gammainc, gammaincinv

    shape = np.asarray(alpha)[..., None]
    if median:
        rates = gammaincinv(shape, (np.arange(categories) + 0.5) / categories)
        return rates / rates.mean(-1, keepdims=True)
    below = gammainc(shape + 1, gammaincinv(shape, np.arange(categories + 1) / categories))
    return (below[..., 1:] - below[..., :-1]) * categories


@plain
@dataclass(frozen=True)
class RateVariation(Block):
    """This class itself stands for none. The mean rate is 1, before the division by the share of variable sites."""

    categories: int = 1
    free: bool = False

    written: ClassVar = ""
    """Its term, with n for the number of categories."""
    has_ridges: ClassVar = False
    """Whether its parameters can make up for each other, so that a fit creeps."""

    @property
    def form(self) -> Hashable:
        return self.written, self.categories, self.free

    def values(self) -> dict[str, Any]:
        return {"rates": [1.0] * self.categories, "weights": [1 / self.categories] * self.categories} | super().values()

    def category_rates(self, values: Values) -> Array:
        return values["rates"]

    def log_coordinates(self) -> list[tuple[float, float, float]]:
        """For a fitter that needs no derivatives: each coordinate's start and its two bounds."""
        raise NotImplementedError

    def at_logs(self, points: Array) -> Values:
        """The free values at many such points."""
        raise NotImplementedError

    def described(self) -> dict[str, Any]:
        return {"categories": self.categories} | super().described()

    @property
    def term(self) -> str:
        return self.written and "+" + self.written.replace("n", str(self.categories))

    def spelled(self) -> str:
        return self.term + "".join(braces(np.ravel(getattr(self, field))) for field in self.keys.values())

    def for_iqtree(self, values: bool) -> str:
        """It has no suffixes, and takes the numbers category by category, each weight before its rate."""
        numbers = np.ravel([getattr(self, field) for field in self.keys.values()][::-1], "F")
        return self.term.rstrip("a") + (braces(numbers, ",") if values and self.keys else "")


@dataclass(frozen=True)
class ShapedRates(RateVariation):
    """Equally likely slices of a distribution with one parameter. The larger alpha is, the more even are the rates."""

    alpha: float = 1.0

    keys: ClassVar = {"alpha": "alpha"}

    @classmethod
    def read(cls, term: Term, categories: int) -> Self:
        alpha = values_of(term, 1)[0] if term.groups else 1.0
        if not GIVEN_ALPHA[0] <= alpha <= GIVEN_ALPHA[1]:
            raise InputError(f"alpha is {alpha:g}, and must lie between {GIVEN_ALPHA[0]:g} and {GIVEN_ALPHA[1]:g}.")
        return cls(categories, not term.groups, alpha)

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        least, most = FITTED_ALPHA
        point = np.arcsinh(np.sqrt(np.maximum(1 / values["alpha"] - 1 / most, LEAST_START**2)))[:, None]
        curvature = evidence.changes / (2 + redundant_changes(evidence.tree_length)) + 1
        return [Coordinates(point, curvature, math.asinh(math.sqrt(1 / least - 1 / most)))]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        values["alpha"] = 1 / (np.sinh(points[0][:, 0]) ** 2 + 1 / FITTED_ALPHA[1])
        return [np.sinh(2 * points[0])]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        alpha = values["alpha"]
        change = self.category_rates({"alpha": alpha * (1 + ALPHA_STEP)}) / np.maximum(slopes.rates, 1e-300) - 1
        return [dot(slopes.by_log_rate, change) * (alpha[:, None] / -ALPHA_STEP)]

    def log_coordinates(self) -> list[tuple[float, float, float]]:
        return [tuple(np.log([self.alpha, *FITTED_ALPHA]))]

    def at_logs(self, points: Array) -> Values:
        return {"alpha": np.exp(points[:, 0])}


@plain
class Gamma(ShapedRates):
    written: ClassVar = "Gn"

    def category_rates(self, values: Values) -> Array:
        return gamma_rates(values["alpha"], self.categories)

    def spelled(self) -> str:
        return self.term + "m" + braces([self.alpha])


@plain
class MedianGamma(ShapedRates):
    written: ClassVar = "Gna"

    def category_rates(self, values: Values) -> Array:
        return gamma_rates(values["alpha"], self.categories, median=True)


@plain
@dataclass(frozen=True)
class FreeRates(RateVariation):
    rates: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    keys: ClassVar = {"rates": "rates", "weights": "weights"}
    written: ClassVar = "Rn"
    has_ridges: ClassVar = True

    @classmethod
    def read(cls, term: Term, categories: int) -> Self:
        groups = [numbers_in(group) for group in take_groups(term, 2)]
        if not groups:
            # The quantiles of a gamma distribution with alpha 1.
            groups = [[-math.log(1 - (category + 0.5) / categories) for category in range(categories)]]
        if len(groups) == 2:
            rates, weights = groups
        elif len(groups[0]) == 2 * categories:
            weights, rates = groups[0][::2], groups[0][1::2]
        else:
            rates, weights = groups[0], [1.0] * categories
        if len(rates) != categories or len(weights) != categories:
            raise InputError(
                f"+{term.name} needs {categories} rates and {categories} weights, as +R{{rates}}{{weights}}."
            )
        total = sum(weights)
        weighted = sum(rate * weight for rate, weight in zip(rates, weights, strict=True))
        if weighted < SMALLEST_SCALE:
            raise InputError(f"the mean rate of +{term.name} is 0.")
        scaled = tuple(rate * total / weighted for rate in rates), tuple(weight / total for weight in weights)
        return cls(categories, not term.groups, *scaled)

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.categories,) * 2 if self.free else ()

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        rates, weights = values["rates"], values["weights"]
        curvature = 2 * evidence.changes * weights / (1 + 0.1 * rates * redundant_changes(evidence.tree_length)) + 1
        return [Coordinates(roots(rates), curvature), Coordinates(roots(weights), evidence.weight_curvature())]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        rates, (values["weights"], factor) = points[0] * points[0] + LEAST_VALUE, shares_at(points[1])
        values["rates"] = rates / (mean := dot(rates, values["weights"]))
        return [points[0] * (2 / mean), factor]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        rates, weights = values["rates"], values["weights"]
        by_weight = slopes.by_weight * (1 - values["invariant_share"][:, None]) - slopes.by_log_speed * rates
        return [slopes.by_log_rate / rates - slopes.by_log_speed * weights, by_weight - dot(by_weight, weights)]

    def log_coordinates(self) -> list[tuple[float, float, float]]:
        return [(value, -12.0, 12.0) for value in np.log([*self.rates, *self.weights])]

    def at_logs(self, points: Array) -> Values:
        rates, weights = np.exp(points[:, : self.categories]), shares_at_logs(points[:, self.categories :])
        return {"rates": rates / dot(rates, weights), "weights": weights}


KINDS: dict[str, Any] = {kind.written: kind for kind in (Gamma, MedianGamma, FreeRates)} | {"Gnm": Gamma}
"""By the terms that a model string may have."""
TERMS = {kind: re.compile(kind.replace("n", "([0-9]{0,6})").upper()) for kind in KINDS}


def read_rates(term: Term | None, matrix: str) -> RateVariation:
    if term is None and matrix in MIXTURES:
        term = Term("G4" if matrix == "LG4M" else "R4", ())
    if term is None:
        return RateVariation()
    matches = ((kind, int(match[1] or 4)) for kind, form in TERMS.items() if (match := form.fullmatch(term.name)))
    kind, categories = next(matches, ("E", 1))
    if matrix in MIXTURES and categories != 4:
        raise InputError(f"{matrix} has four matrices, so it needs four rate categories.")
    if not 1 <= categories <= limits.RATE_CATEGORIES:
        raise InputError(f"+{term.name} has {categories} rate categories. Use 1 to {limits.RATE_CATEGORIES}.")
    if categories == 1:
        return RateVariation()
    rates = KINDS[kind].read(term, categories)
    if matrix in MIXTURES and isinstance(rates, FreeRates) and rates.free:
        return replace(rates, rates=_MIXTURE_START_RATES)
    return rates
