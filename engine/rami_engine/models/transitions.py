"""A model's rate categories and rate matrices, in plain NumPy and SciPy."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode
from rami_engine.models.model import Model


def category_rates(model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The rates and weights of the variable sites' categories.

    The weights sum to 1, and the rates are already divided by 1 - the invariant share. The multiplier is not applied.
    """
    values = model.rates.values()
    rates, weights = np.array(model.rates.category_rates(values)), np.array(values["weights"])
    if model.mixture:
        rates, weights = np.tile(rates, model.classes), np.outer(model.mixture.weights, weights).ravel()
    return rates / (1 - model.invariant.share), weights


def category_components(model: Model) -> NDArray[np.intp]:
    """[category]: the component that holds its matrix and frequencies."""
    return np.arange(model.categories) * len(model.frequencies.rows) // model.categories


def invariant_frequencies(model: Model) -> NDArray[np.float64]:
    """[state], of the invariant sites: the mean of the components, by the classes' weights if there are any."""
    rows = model.frequencies.rows
    return np.array(model.mixture.weights) @ rows if model.mixture else rows.mean(axis=0)


def category_models(model: Model) -> list[Model]:
    """For each category, a model of that category alone with nothing to fit. Its rate is in its multiplier."""
    rates, components = category_rates(model)[0].tolist(), category_components(model).tolist()
    pairs, rows = model.matrix.exchangeabilities, model.frequencies.rows
    return [
        Model(
            type=model.type,
            matrix=dataclasses.replace(model.matrix, exchangeabilities=pairs[[component % len(pairs)]], free=False),
            frequencies=Frequencies(FrequencyMode.USER, rows[[component]]),
            site_profiles=model.site_profiles,
            multiplier=model.multiplier * rate,
            fixed_multiplier=True,
        )
        for rate, component in zip(rates, components, strict=True)
    ]


def rate_matrix(model: Model, component: int = 0) -> NDArray[np.float64]:
    """Q [from, to], scaled to one expected substitution per unit of length."""
    frequencies, pairs = model.frequencies.rows[component], model.matrix.exchangeabilities
    matrix = np.zeros((model.states, model.states))
    matrix[np.triu_indices(model.states, 1)] = pairs[component % len(pairs)]
    matrix = (matrix + matrix.T) * frequencies
    leaving = matrix.sum(axis=1)
    return (matrix - np.diag(leaving)) / (frequencies @ leaving)


def pattern_frequencies(model: Model, partition: Partition) -> NDArray[np.float64]:
    """[pattern, component, state]. The first axis has length 1 unless the sites have their own profiles."""
    return model.site_profiles.by_pattern(partition)[:, None] if model.site_profiles else model.frequencies.rows[None]


def invariant_joint(model: Model, partition: Partition) -> NDArray[np.float64]:
    """[pattern, state]: the probability that a site is invariant, has that state, and so shows the pattern."""
    frequencies = model.site_profiles.by_pattern(partition) if model.site_profiles else invariant_frequencies(model)
    return constant_states(partition) * frequencies * model.invariant.share


def constant_states(partition: Partition) -> NDArray[np.bool_]:
    """[pattern, state]: whether every taxon may have the state."""
    common = np.bitwise_and.reduce(partition.masks)
    return common[:, None] >> np.arange(partition.states, dtype=common.dtype) & 1 != 0
