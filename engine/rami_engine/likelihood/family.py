"""Partitions whose models have one form, held as arrays so that NumPy treats them all at once.

Every array's first axis is the partition. Q = U diag(eigenvalues) V comes from the symmetric matrix
sqrt(frequencies) Q / sqrt(frequencies).
"""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from rami_engine.models.blocks.block import Array, Values
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_components


class Family:
    def __init__(self, members: Sequence[int], models: Sequence[Model]) -> None:
        self.members = np.array(members)
        """The partitions' indices."""
        self.form = form = models[0]
        self.free_matrix = form.matrix.free or form.frequencies.free
        self.has_invariant = form.invariant.present
        self.free_multipliers = [not model.fixed_multiplier for model in models]
        self._models = models
        self.components = category_components(form)
        """[category]"""
        rows = [[block.values() for block in model.blocks.values()] for model in models]
        self.values: Values = {"multiplier": np.array([model.multiplier for model in models], np.float64)}
        for alike in zip(*rows, strict=True):
            self.values |= {key: np.array([own[key] for own in alike], np.float64) for key in alike[0]}
        self.invariant_frequencies: Array | None = None
        """[partition, state], if there are invariant sites."""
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
        if frequencies.shape[2] > matrices.MOST_ROTATED_STATES:
            self.eigenvalues, vectors = np.linalg.eigh(symmetric)
        elif not matrices.diagonalise(symmetric, self.eigenvalues, vectors := np.zeros(symmetric.shape)):
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
        matrices.unsymmetrise(frequencies, self.eigenvalues, vectors, self.from_eigen, self.to_eigen)

    def update_rates(self) -> None:
        """Bring `rates` and `weights`, which are [partition, category] and include the invariant share, up to date."""
        values = self.values
        self.base_rates = self.form.rates.category_rates(values)
        variable = 1 - values["invariant_share"][:, None]
        self.rates = self.base_rates * (values["multiplier"][:, None] / variable)
        self.weights = values["weights"] * variable
        if self.form.mixture:
            self.rates = np.tile(self.rates, self.form.classes)
            self.weights = (values["class_weights"][..., None] * self.weights[:, None]).reshape(self.rates.shape)
        if self.has_invariant and self.form.mixture:
            self.invariant_frequencies = (values["class_weights"][..., None] * values["frequencies"]).sum(1)
        elif self.has_invariant:
            self.invariant_frequencies = np.add.reduce(values["frequencies"], 1) / values["frequencies"].shape[1]

    def models(self) -> list[Model]:
        found = []
        for index, model in enumerate(self._models):
            blocks: dict[str, Any] = {name: own.with_values(self.values, index) for name, own in model.blocks.items()}
            found.append(dataclasses.replace(model, multiplier=float(self.values["multiplier"][index]), **blocks))
        return found


def families_of(models: Sequence[Model]) -> list[Family]:
    members: dict[Hashable, list[int]] = {}
    for index, model in enumerate(models):
        form = model.site_profiles is None, *(block.form for block in model.blocks.values())
        members.setdefault(form, []).append(index)
    return [Family(group, [models[index] for index in group]) for group in members.values()]
