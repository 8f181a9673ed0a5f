"""Partitions whose models have one form, held as arrays so that NumPy treats them all at once.

Every array's first axis is the partition. Q = U diag(eigenvalues) V comes from the symmetric matrix
sqrt(frequencies) Q / sqrt(frequencies).
"""

import dataclasses
import functools
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.models.codons import neutral_exchangeabilities
from rami_engine.models.model import FrequencyMode, InvariantMode, Model, RateMode
from rami_engine.models.transitions import category_components, gamma_rates

Array = NDArray[np.float64]


def form_of(model: Model) -> Hashable:
    return (
        model.frequencies.shape,
        model.symmetry if model.free_exchangeabilities else None,
        model.frequency_mode is FrequencyMode.OPTIMISED,
        model.invariant_mode,
        model.rate_mode,
        model.categories,
        model.free_rates,
        model.exchangeabilities.shape,
        bool(model.mixture),
        model.free_class_weights,
        model.genetic_code,
        model.free_omega,
        model.site_profiles is None,
    )


@functools.cache
def pairs_of(states: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(states, 1)


class Family:
    def __init__(self, members: Sequence[int], models: Sequence[Model]) -> None:
        self.members = np.array(members)
        """The partitions' indices."""
        self.form = form = models[0]
        self.free_frequencies = form.frequency_mode is FrequencyMode.OPTIMISED
        self.free_matrix = form.free_exchangeabilities or self.free_frequencies
        self.has_invariant = form.invariant_mode is not InvariantMode.NONE
        self.has_gamma = form.rate_mode in (RateMode.GAMMA, RateMode.GAMMA_MEDIAN)
        self.free_multipliers = [not model.fixed_multiplier for model in models]
        self._models = models
        self.components = category_components(form)
        """[category]"""
        even = [1 / form.rate_categories] * form.rate_categories
        self.values: dict[str, Array] = {
            "exchangeabilities": np.array([model.exchangeabilities for model in models], np.float64),
            "frequencies": np.array([model.frequencies for model in models], np.float64),
            "invariant_share": np.array([model.invariant_share for model in models], np.float64),
            "alpha": np.array([model.alpha for model in models], np.float64),
            "rates": np.array([model.rates or [1.0] * form.rate_categories for model in models], np.float64),
            "weights": np.array([model.weights or even for model in models], np.float64),
            "multiplier": np.array([model.multiplier for model in models], np.float64),
        }
        if form.mixture:
            self.values["class_weights"] = np.array([model.class_weights for model in models], np.float64)
        if form.genetic_code:
            self.values["omega"] = np.array([model.omega for model in models], np.float64)
            self.values["kappa"] = np.array([model.kappa for model in models], np.float64)
            self.neutral = np.array(
                [neutral_exchangeabilities(each.matrix, each.genetic_code, each.base_frequencies) for each in models]
            )
        shape = self.values["frequencies"].shape
        self.eigenvalues = np.empty(shape)
        self.speed, self.leaving = np.empty(shape[:2]), np.empty(shape)
        """What Q is divided by, and then its diagonal without the sign."""
        self.exchange, self.from_eigen, self.to_eigen = np.zeros((3, *shape, form.states))
        self.decompose()
        self.update_rates()

    def decompose(self) -> None:
        """Bring the matrices, which are [partition, component, ...], up to date with `values`."""
        from rami_engine.kernels.fitting import matrices

        frequencies, symmetric = self.values["frequencies"], self.from_eigen
        matrices.symmetrise(
            self.values["exchangeabilities"], frequencies, self.speed, self.exchange, self.leaving, symmetric
        )
        if self.form.states > matrices.MOST_ROTATED_STATES:
            self.eigenvalues, vectors = np.linalg.eigh(symmetric)
        elif not matrices.diagonalise(symmetric, self.eigenvalues, vectors := np.zeros(symmetric.shape)):
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
        matrices.unsymmetrise(frequencies, self.eigenvalues, vectors, self.from_eigen, self.to_eigen)

    def update_rates(self) -> None:
        """Bring `rates` and `weights`, which are [partition, category] and include the invariant share, up to date."""
        values = self.values
        self.base_rates = self.gamma(values["alpha"]) if self.has_gamma else values["rates"]
        variable = 1 - values["invariant_share"][:, None]
        self.rates = self.base_rates * (values["multiplier"][:, None] / variable)
        self.weights = values["weights"] * variable
        if self.form.mixture:
            self.rates = np.tile(self.rates, self.form.classes)
            self.weights = (values["class_weights"][..., None] * self.weights[:, None]).reshape(self.rates.shape)

    def invariant_frequencies(self) -> Array:
        """[partition, state]"""
        if self.form.mixture:
            return (self.values["class_weights"][..., None] * self.values["frequencies"]).sum(1)
        return np.add.reduce(self.values["frequencies"], 1) / len(self.form.frequencies)

    def gamma(self, alpha: Array) -> Array:
        return gamma_rates(alpha, self.form.rate_categories, median=self.form.rate_mode is RateMode.GAMMA_MEDIAN)

    def models(self) -> list[Model]:
        values, free = self.values, self.form.rate_mode is RateMode.FREE
        return [
            dataclasses.replace(
                model,
                exchangeabilities=values["exchangeabilities"][index].copy(),
                frequencies=values["frequencies"][index].copy(),
                invariant_share=float(values["invariant_share"][index]),
                alpha=float(values["alpha"][index]),
                rates=tuple(values["rates"][index].tolist()) if free else (),
                weights=tuple(values["weights"][index].tolist()) if free else (),
                multiplier=float(values["multiplier"][index]),
                class_weights=tuple(values["class_weights"][index].tolist()) if model.mixture else (),
                omega=float(values["omega"][index]) if model.genetic_code else model.omega,
                kappa=float(values["kappa"][index]) if model.genetic_code else model.kappa,
            )
            for index, model in enumerate(self._models)
        ]


def families_of(models: Sequence[Model]) -> list[Family]:
    members: dict[Hashable, list[int]] = {}
    for index, model in enumerate(models):
        members.setdefault(form_of(model), []).append(index)
    return [Family(group, [models[index] for index in group]) for group in members.values()]
