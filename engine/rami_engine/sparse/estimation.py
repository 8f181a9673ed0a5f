"""Fitting the model to the changes that the tree is expected to hold: the M step of expectation-maximisation.

To first order, the likelihood depends on the matrix only through how often each change happened and how long each state
lasted, and on a site's rate only through how often and how long at that site.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.models.blocks.block import Array, Values, shares_at_logs
from rami_engine.models.blocks.invariant import MOST_INVARIANT
from rami_engine.models.blocks.matrices import pairs_of
from rami_engine.models.blocks.rates import FreeRates
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_rates

_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Expected:
    changes: Array
    """[from, to]."""
    times: Array
    """[state]. The length of tree spent in each, summed over the sites with their weights and rates."""
    roots: Array
    """[state]. The sites that begin in each."""
    site_changes: Array
    site_exposures: Array
    """[site]. The changes that a site of rate 1 would be expected to have."""


def _maximise(function: Callable[[Array], Array], start: Array, low: Array, high: Array) -> Array:
    """Newton's method within bounds. `function` takes many points at once, so that differences are cheap."""
    point, unit = start.clip(low, high), _STEP * np.eye(len(start))
    corners = np.stack([one * unit[:, None] + other * unit[None] for one in (1, -1) for other in (1, -1)])
    for _ in range(40):
        values = function(point + corners.reshape(-1, len(point))).reshape(corners.shape[:3])
        slope = (values[0] - values[3]).diagonal() / (4 * _STEP)
        curvature = (values[1] + values[2] - values[0] - values[3]) / (4 * _STEP**2)
        free = np.flatnonzero(np.where(slope > 0, point < high, point > low))
        sizes, axes = np.linalg.eigh(curvature[np.ix_(free, free)])
        step = np.zeros(len(point))
        step[free] = axes @ (slope[free] @ axes / np.maximum(np.abs(sizes), 1e-4)).clip(-2, 2)
        trials = (point + np.array([0, 1, 0.5, 0.2, 0.05, 0.01])[:, None] * step).clip(low, high)
        scores = function(trials)
        point = trials[scores.argmax()]
        if scores.max() < scores[0] + 1e-5:
            break
    return point


def fit_matrix(model: Model, expected: Expected, *, stretch: bool) -> tuple[Model, float]:
    """The best exchangeabilities and frequencies, and, if it may `stretch` the tree, the factor on its lengths."""
    classes = np.array(model.matrix.symmetry) if model.matrix.free else np.zeros(6, np.intp)
    free_frequencies, count = model.frequencies.free, classes.max() + 1
    if count == 1 and not free_frequencies:
        return model, 1.0
    first, second = pairs_of(4)
    given, frequencies = model.matrix.exchangeabilities[0], model.frequencies.rows[0]
    given = given / (2 * given @ (frequencies[first] * frequencies[second]))
    shape = np.ones(6) if model.matrix.free else np.maximum(given, 1e-300)
    by_pair = (expected.changes + expected.changes.T)[first, second]
    arriving = expected.changes.sum(axis=0) + expected.roots

    def unpack(points: Array) -> tuple[Array, Array, Array]:
        rates = shape * np.exp(points[:, classes])
        shares = shares_at_logs(points[:, count:]) if free_frequencies else np.tile(frequencies, (len(points), 1))
        mean = 2 * (rates * shares[:, first] * shares[:, second]).sum(axis=1)
        return (rates, shares, mean) if stretch else (rates / mean[:, None], shares, np.ones_like(mean))

    def score(points: Array) -> Array:
        rates, shares, _ = unpack(points)
        waiting = rates * (expected.times[first] * shares[:, second] + expected.times[second] * shares[:, first])
        # Relative to the present frequencies, or millions of sites would drown the differences in rounding.
        return np.log(rates) @ by_pair + np.log(shares / frequencies) @ arriving - waiting.sum(axis=1)

    start = np.log(np.maximum(given / shape, 1e-300))[np.unique(classes, return_index=True)[1]]
    start = np.concatenate([start, np.log(frequencies)]) if free_frequencies else start
    bound = np.full(len(start), 11.0)
    rates, shares, mean = unpack(_maximise(score, start, -bound, bound)[None])
    matrix = replace(model.matrix, exchangeabilities=rates / rates[0, -1]) if model.matrix.free else model.matrix
    return replace(model, matrix=matrix, frequencies=replace(model.frequencies, rows=shares)), float(mean[0])


def has_site_rates(model: Model) -> bool:
    return model.categories > 1 or model.invariant.present


def _site_terms(changes: Array, exposures: Array, rates: Array, weights: Array) -> Array:
    """[point, site, category]: the log-probability of the category and of the site's changes."""
    rates = np.maximum(rates, 1e-300)[:, None]
    return np.log(weights)[:, None] + changes[:, None] * np.log(rates) - exposures[:, None] * rates


def _marginals(terms: Array, invariant: Array, constant: NDArray[np.bool_]) -> Array:
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.logaddexp.reduce(terms, axis=2), np.log(invariant[:, None] * constant))


def fit_rates(
    model: Model, expected: Expected, weights: Array, constant: NDArray[np.bool_], *, stretch: bool
) -> tuple[Model, float]:
    """The best distribution of rates, and, if it may `stretch` the tree, the factor on its lengths."""
    invariant, block = model.invariant, model.rates
    if not (invariant.free or block.free):
        return model, 1.0
    # Sites that are alike to three digits are taken together.
    keys = np.round(100 * expected.site_changes) * 8192 + np.round(100 * np.log(expected.site_exposures + 1e-9))
    groups = np.unique(2 * keys + constant, return_inverse=True)[1]
    sizes = np.bincount(groups, weights + 1e-9)
    changes, exposures, steady = (
        np.bincount(groups, (weights + 1e-9) * values) / sizes
        for values in (expected.site_changes, expected.site_exposures, constant)
    )
    fixed = {key: np.array([value]) for key, value in block.values().items()}

    def unpack(points: Array) -> tuple[Array, Array, Values]:
        share = 1 / (1 + np.exp(-points[:, 1])) if invariant.free else np.full(len(points), invariant.share)
        return np.exp(points[:, 0] * stretch), share, fixed | (block.at_logs(points[:, 2:]) if block.free else {})

    def score(points: Array) -> Array:
        factor, share, values = unpack(points)
        rates, shares = block.category_rates(values), values["weights"]
        terms = _site_terms(changes, exposures, rates * (factor / (1 - share))[:, None], shares * (1 - share)[:, None])
        return _marginals(terms, share, steady > 0.5) @ sizes

    share = min(max(model.invariant.share, 1e-3), MOST_INVARIANT)
    rows = [(0.0, -2.0, 2.0), (np.log(share / (1 - share)), -14.0, np.log(MOST_INVARIANT / (1 - MOST_INVARIANT)))]
    rows += block.log_coordinates() if block.free else []
    factor, shares, values = unpack(_maximise(score, *np.array(rows).T)[None])
    if isinstance(block, FreeRates) and block.free:
        values = {key: row[:, np.argsort(values["rates"][0])] for key, row in values.items()}
    fitted = replace(model, invariant=replace(invariant, share=float(shares[0])), rates=block.with_values(values, 0))
    return fitted, float(factor[0])


def site_rates(
    model: Model, expected: Expected, weights: Array, constant: NDArray[np.bool_], factor: float
) -> tuple[NDArray[np.float32], float]:
    """Each site's posterior mean rate, and what turns a log-likelihood under those rates into the mixture's."""
    rates, shares = category_rates(model)
    changes, exposures = expected.site_changes, expected.site_exposures * factor
    terms = _site_terms(changes, exposures, rates[None], shares[None] * (1 - model.invariant.share))
    marginals = _marginals(terms, np.array([model.invariant.share]), constant)[0]
    means = np.maximum(np.exp(terms[0] - marginals[:, None]) @ rates, 1e-6)
    return means.astype(np.float32), float(weights @ (marginals - changes * np.log(means) + means * exposures))
