"""Fitting rates among sites without the tree.

While the matrix and the branches' proportions stay fixed, a pattern's log-likelihood is a smooth function of the log of
its rate. A table of it at a few dozen rates gives the likelihood under any distribution of rates by interpolation, with
exact second derivatives. So Newton's method fits a FreeRate model in less time than a few walks over the tree take.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rami_engine.models.blocks.block import Array
from rami_engine.models.blocks.rates import ALPHA_STEP, FITTED_ALPHA, Gamma, gamma_rates
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_rates
from rami_engine.plain import plain
from rami_engine.selection.candidates import Rates
from rami_engine.selection.relatives import SLOWEST_START
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.work.unit import Progress, Steps

SPACING = 0.3
"""Between the logs of the tabulated rates."""
_ORDER = 8
"""The points of an interpolation. Its error is then a few millionths for each site."""
_LAGRANGE = np.linalg.inv(np.vander(np.arange(_ORDER) - (_ORDER - 1) / 2, increasing=True))
_POWERS = np.arange(_ORDER)
_FACTORS = np.array([np.ones(_ORDER), _POWERS / SPACING, _POWERS * (_POWERS - 1) / SPACING**2])
_EXPONENTS = np.maximum(_POWERS - np.arange(3)[:, None], 0)
_LOG_WEIGHT = (-14.0, 14.0)
_SLAB = 2048
"""Patterns that stay in cache together."""


@plain
@dataclass(frozen=True, eq=False)
class RateTable:
    lowest: float
    """The log of the lowest rate but 0."""
    values: np.ndarray
    """[rate, pattern]. Log-likelihoods less each pattern's highest. The last row is for the rate 0."""
    weights: Array
    """[pattern]. Lewis's correction is a pattern with minus the number of sites."""
    offset: float
    """The weighted sum of what was subtracted."""

    @property
    def highest(self) -> float:
        return self.lowest + SPACING * (len(self.values) - 2)

    def thinned(self, most: int) -> "RateTable":
        """About this many patterns, weighted to stand for all."""
        step = len(self.weights) / most
        if step <= 1:
            return self
        common = np.abs(self.weights) >= step
        weights = np.diff(np.floor(np.cumsum(self.weights * ~common) / step), prepend=0) * step + self.weights * common
        return replace(self, values=self.values[:, weights != 0], weights=weights[weights != 0])


def joined(tables: Sequence[RateTable]) -> RateTable:
    values, weights = np.hstack([table.values for table in tables]), np.hstack([table.weights for table in tables])
    return RateTable(tables[0].lowest, values, weights, math.fsum(table.offset for table in tables))


class RateMixture(NamedTuple):
    """The rates are relative to the tree on which the table was made."""

    kind: Rates
    point: Array
    """FreeRate: the log rates and the log weights. Else the log mean rate, and log alpha. Last, the invariant sites'
    log weight."""
    log_likelihood: float = -math.inf

    def categories(self) -> tuple[Array, Array]:
        """The log rates, and the log weights before they are normalised, with the invariant sites' last."""
        point, count = self.point, self.kind.categories
        if self.kind.family == "R":
            return point[:count], point[count:]
        shape = np.log(np.maximum(gamma_rates(math.exp(point[1]), count), 1e-300)) if self.kind.family else np.zeros(1)
        return point[0] + shape, np.append(np.full(count, -math.log(count)), point[len(point) - self.kind.invariant :])


def _interpolation(table: RateTable, log_rates: Array) -> Array:
    """[derivative, category, rate]: what multiplies the table's rows. Beyond its ends the likelihood stays level."""
    rows = len(table.values) - 1
    places = (log_rates - table.lowest) / SPACING
    inside = np.clip(places, 0, rows - 1)
    first = np.clip(inside.astype(np.intp) - (_ORDER // 2 - 1), 0, rows - _ORDER)
    local = (_FACTORS[:, None] * (inside - first - (_ORDER - 1) / 2)[:, None] ** _EXPONENTS[:, None]) @ _LAGRANGE
    local[1:] *= (np.abs(places - inside) < 1e-9)[:, None]
    factors = np.zeros((3, len(places), rows + 1))
    factors[:, np.arange(len(places))[:, None], first[:, None] + _POWERS] = local
    return factors


def _derivatives(table: RateTable, log_rates: Array, log_weights: Array) -> tuple[float, Array, Array]:
    """The log-likelihood, its gradient and its Hessian, by the log rates and then the log weights."""
    count, size = len(log_rates), len(log_rates) + len(log_weights)
    shares = np.exp(log_weights)
    shares /= shares.sum()
    factors, log_shares = _interpolation(table, log_rates).reshape(3 * count, -1), np.log(shares)[:, None]
    value, slope, bends, products = table.offset, np.zeros(size), np.zeros(count), np.zeros((size, size))
    for start in range(0, len(table.weights), _SLAB):
        values, weights = table.values[:, start : start + _SLAB], table.weights[start : start + _SLAB]
        logs, first, second = (factors @ values).reshape(3, count, -1)
        scores = np.empty((size, len(weights)))
        posterior = scores[count:]
        posterior[:count], posterior[count:] = logs, values[-1]
        posterior += log_shares
        top = posterior.max(0)
        # The floor keeps clear of subnormal numbers, which are slow.
        np.exp(np.maximum(posterior - top, -60.0), out=posterior)
        total = posterior.sum(0)
        posterior /= total
        np.multiply(posterior[:count], first, out=scores[:count])
        weighted = scores * weights
        value += float((weights * (top + np.log(total))).sum())
        slope += weighted.sum(1)
        bends += (weighted[count : 2 * count] * second + weighted[:count] * first).sum(1)
        products += weighted @ scores.T
    sites, own = table.weights.sum(), np.arange(count)
    hessian = np.diag(np.concatenate([bends, slope[count:] - sites * shares])) - products
    hessian[own, own + count] += slope[:count]
    hessian[own + count, own] += slope[:count]
    hessian[count:, count:] += sites * np.outer(shares, shares)
    slope[count:] -= sites * shares
    return value, slope, hessian


def _by_point(table: RateTable, mixture: RateMixture) -> tuple[float, Array, Array]:
    kind, (log_rates, log_weights) = mixture.kind, mixture.categories()
    value, slope, hessian = _derivatives(table, log_rates, log_weights)
    if kind.family == "R":
        return value, slope, hessian
    jacobian = np.zeros((len(slope), len(mixture.point)))
    jacobian[: kind.categories, 0] = 1
    if kind.invariant:
        jacobian[-1, -1] = 1
    if kind.family:
        moved = mixture._replace(point=mixture.point + ALPHA_STEP * (np.arange(len(mixture.point)) == 1))
        jacobian[: kind.categories, 1] = (moved.categories()[0] - log_rates) / ALPHA_STEP
    return value, slope @ jacobian, jacobian.T @ hessian @ jacobian


def maximise(table: RateTable, start: RateMixture, tuning: SelectionTuning) -> Steps[RateMixture]:
    """Newton's method, damped as by Levenberg and Marquardt."""
    kind, rate = start.kind, (table.lowest, table.highest)
    bounds = [rate] * kind.categories + [_LOG_WEIGHT] * kind.categories
    bounds = (
        bounds
        if kind.family == "R"
        else [rate, (math.log(FITTED_ALPHA[0]), math.log(FITTED_ALPHA[1]))][: 1 + bool(kind.family)]
    )
    low, high = np.array(bounds + [_LOG_WEIGHT] * kind.invariant).T
    point, damping = np.clip(start.point, low, high), 0.01
    value, slope, hessian = _by_point(table, RateMixture(kind, point))
    for _ in range(tuning.newton_steps):
        free = ((point > low) | (slope > 0)) & ((point < high) | (slope < 0))
        curvatures, axes = np.linalg.eigh(hessian * np.outer(free, free))
        along = (slope * free) @ axes
        # No step along an axis is longer than 1.
        step = along / np.maximum(np.abs(curvatures) + damping, np.abs(along))
        if step @ along < tuning.newton_gain:
            break
        trial = np.clip(point + axes @ step, low, high)
        outcome = _by_point(table, RateMixture(kind, trial))
        if outcome[0] > value:
            point, (value, slope, hessian), damping = trial, outcome, damping / 4
        else:
            damping = max(4 * damping, float(step @ along / (step @ step)))
        yield Progress()
    return RateMixture(kind, point, value)


def first_start(kind: Rates, alpha: float, invariant_share: float) -> RateMixture:
    """Gamma rates, or as many free ones that resemble them."""
    invariant = [math.log(invariant_share / (1 - invariant_share))] * kind.invariant
    mean = -math.log(1 - invariant_share * kind.invariant)
    if kind.family != "R":
        return RateMixture(kind, np.array([mean, *[math.log(alpha)] * bool(kind.family), *invariant]))
    log_rates = mean + np.log(np.maximum(gamma_rates(alpha, kind.categories), SLOWEST_START))
    return RateMixture(
        kind, np.concatenate([log_rates, np.full(kind.categories, -math.log(kind.categories)), invariant])
    )


def start_at(kind: Rates, model: Model) -> RateMixture:
    alpha = model.rates.alpha if isinstance(model.rates, Gamma) else 1.0
    mixture = first_start(kind, alpha, max(model.invariant.share, 1e-6))
    if kind.family == "R":
        mixture.point[: 2 * kind.categories] = np.log(np.concatenate(category_rates(model)))
    return mixture


def grown(table: RateTable, mixture: RateMixture) -> list[RateMixture]:
    """Starts with one more category: a new rate where it promises most, and the category split that promises most."""
    kind = mixture.kind._replace(categories=mixture.kind.categories + 1)
    (log_rates, log_weights), count = mixture.categories(), mixture.kind.categories
    log_weights = log_weights - np.logaddexp.reduce(log_weights)
    logs, first, second = _interpolation(table, log_rates) @ table.values
    terms = np.vstack([logs, table.values[-1:]])[: len(log_weights)] + log_weights[:, None]
    present = np.logaddexp.reduce(terms)

    def promise(scores: Array) -> tuple[Array, Array]:
        """The score test of each row's direction, and how far to go along it."""
        slope = (scores * table.weights).sum(1)
        information = (scores**2 * np.abs(table.weights)).sum(1) + 1e-9
        return slope / np.sqrt(information), slope / information

    def with_category(rates: Array, weights: Array, rate: float, weight: float) -> RateMixture:
        return RateMixture(kind, np.concatenate([rates, [rate], weights[:count], [weight], weights[count:]]))

    # A ratio is capped, since a few sites with a huge one would hide the gain that they promise.
    tests, shares = promise(np.exp(np.clip(table.values[:-1] - present, -60.0, math.log(len(present)))) - 1)
    best = int(tests.argmax())
    share = min(max(float(shares[best]), 1e-3), 0.2)
    added = with_category(log_rates, log_weights, table.lowest + SPACING * best, math.log(share))
    split = int(promise(np.exp(np.maximum(terms[:count] - present, -60.0)) * (second + first**2))[0].argmax())
    rates, weights = log_rates.copy(), log_weights.copy()
    rates[split] -= 0.3
    weights[split] -= math.log(2)
    return [added, with_category(rates, weights, rates[split] + 0.6, weights[split])]
