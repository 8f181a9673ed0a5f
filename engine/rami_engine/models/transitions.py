"""A model's rate categories and rate matrices, in plain NumPy and SciPy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rami_engine.models.model import Model, RateMode


def gamma_rates(alpha: ArrayLike, categories: int, *, median: bool = False) -> NDArray[np.float64]:
    """[..., category]. The mean, or the rescaled median, of equally likely slices of a gamma of mean 1 (Yang 1994)."""
    from scipy.special import gammainc, gammaincinv

    shape = np.asarray(alpha)[..., None]
    if median:
        rates = gammaincinv(shape, (np.arange(categories) + 0.5) / categories)
        return rates / rates.mean(-1, keepdims=True)
    below = gammainc(shape + 1, gammaincinv(shape, np.arange(categories + 1) / categories))
    return (below[..., 1:] - below[..., :-1]) * categories


def category_rates(model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The rates and weights of the variable sites' categories.

    The weights sum to 1, and the rates are already divided by 1 - `invariant_share`. The multiplier is not applied.
    """
    weights = np.full(model.categories, 1 / model.categories)
    if model.rate_mode is RateMode.UNIFORM:
        rates = np.ones(model.categories)
    elif model.rate_mode is RateMode.FREE:
        rates, weights = np.array(model.rates), np.array(model.weights)
    else:
        rates = gamma_rates(model.alpha, model.categories, median=model.rate_mode is RateMode.GAMMA_MEDIAN)
    return rates / (1 - model.invariant_share), weights


def rate_matrix(model: Model, component: int = 0) -> NDArray[np.float64]:
    """Q [from, to], scaled to one expected substitution per unit of length."""
    frequencies = model.frequencies[component]
    matrix = np.zeros((model.states, model.states))
    matrix[np.triu_indices(model.states, 1)] = model.exchangeabilities[component]
    matrix = (matrix + matrix.T) * frequencies
    leaving = matrix.sum(axis=1)
    return (matrix - np.diag(leaving)) / (frequencies @ leaving)
