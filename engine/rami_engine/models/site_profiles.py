"""Models in which each site has its own profile, such as the posterior mean of a mixture's (Wang et al. 2018)."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.frequencies import counted_frequencies
from rami_engine.errors import InputError
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode, SiteProfiles
from rami_engine.models.model import Model
from rami_engine.models.spelling import model_name

LEAST_FREQUENCY = 1e-8


def check_takes_site_profiles(partition: Partition, model: Model, flag: str) -> None:
    name = model_name(model)
    if model.type is not DataType.PROTEIN or len(model.matrix.exchangeabilities) > 1 or model.matrix.free:
        raise InputError(f"{flag} needs a single protein matrix with fixed rates, such as LG, and the model is {name}.")
    if model.correction.ascertainment or len(partition.first_sites) < partition.patterns:
        raise InputError(f"{flag} goes with neither +ASC nor added constant sites: those sites would have no profile.")


def without_mixture(model: Model, partition: Partition) -> Model:
    """A mixture's matrix and rates, with the counted frequencies. Any other model is unchanged."""
    if not model.mixture:
        return model
    counted = Frequencies(FrequencyMode.COUNTED, counted_frequencies(partition)[None])
    return dataclasses.replace(model, frequencies=counted, mixture=None)


def with_site_profiles(model: Model, partition: Partition, by_pattern: NDArray[np.float64]) -> Model:
    """The model's matrix and rates, with these profiles in place of its frequencies or its mixture."""
    profiles = np.maximum(by_pattern / by_pattern.sum(axis=1, keepdims=True), LEAST_FREQUENCY)
    profiles /= profiles.sum(axis=1, keepdims=True)
    order = partition.columns.argsort()
    return dataclasses.replace(
        without_mixture(model, partition),
        frequencies=Frequencies(FrequencyMode.MATRIX, np.average(profiles, axis=0, weights=partition.weights)[None]),
        site_profiles=SiteProfiles(partition.columns[order], profiles[partition.site_patterns[order]]),
    )
