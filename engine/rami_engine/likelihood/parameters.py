"""A family's free parameters as one part of the optimiser's vector, and the chain rule from the kernels' sums."""

import numpy as np

from rami_engine.kernels.fitting.matrices import by_matrix
from rami_engine.kernels.fitting.shares import by_category
from rami_engine.likelihood.family import Family
from rami_engine.models.blocks.block import Array, Coordinates, Evidence, Slopes


class FreeParameters:
    """They lie block by block, then parameter by parameter, then partition by partition."""

    def __init__(self, family: Family) -> None:
        self.family, self.size, self.sizes = family, 0, list[int]()
        self._states, self._categories, count = family.form.states, family.form.categories, len(family.members)
        self._blocks = []
        """Each with its parameters' places."""
        for block in family.form.blocks.values():
            if sizes := block.sizes:
                self._blocks.append((block, [self._append(size, count) for size in sizes]))
        self._factors: list[list[Array]] = []
        self._scratch = np.empty((2, self._states, self._states))
        self._by_pair = np.empty((count, self._states * (self._states - 1) // 2 * family.free_matrix))

    def _append(self, size: int, count: int) -> slice:
        self.sizes.append(size)
        self.size += size * count
        return slice(self.size - size * count, self.size)

    def coordinates(self, sites: Array, tree_length: Array) -> list[Coordinates]:
        """Of the present values. The arguments are [partition, 1]."""
        evidence = Evidence(sites, tree_length, sites * tree_length, self.family.speed[:, :1])
        return [part for block, _ in self._blocks for part in block.coordinates(self.family.values, evidence)]

    def install(self, point: Array) -> None:
        """Set the family's values."""
        values, count = self.family.values, len(self.family.members)
        self._factors = [
            block.install(values, [point[place].reshape(count, -1) for place in places])
            for block, places in self._blocks
        ]

    def gradient(self, sums: Array, out: Array) -> Array:
        """Fill `out` with the derivatives by the installed coordinates. Returns those by the multipliers' logs."""
        family, values = self.family, self.family.values
        count, states, categories = len(sums), self._states, self._categories
        end = (categories + 1) * states
        by_invariant, by_log_rate = sums[:, end - states : end], sums[:, end : end + categories]
        by_log_speed = np.add.reduce(by_log_rate, 1, keepdims=True)
        by_weight: Array = np.zeros((count, categories))
        by_both = by_weight
        by_category(sums, values["frequencies"], family.weights, by_weight, by_frequency := np.zeros((count, states)))
        if family.form.mixture:
            by_both = by_weight.reshape(count, family.form.classes, -1)
            by_weight = (by_both * values["class_weights"][..., None]).sum(1)
            by_log_rate = by_log_rate.reshape(by_both.shape).sum(1)
        if family.free_matrix:
            eigen = family.eigenvalues, family.from_eigen, family.to_eigen
            given = values["frequencies"], family.speed, family.exchange, family.leaving
            by_matrix(sums, eigen, *given, self._scratch, self._by_pair, by_frequency)
        by_kernels = self._by_pair, by_frequency, by_invariant, by_both, by_weight, by_log_rate, by_log_speed
        slopes = Slopes(*by_kernels, family.base_rates, family.invariant_frequencies)
        for (block, places), factors in zip(self._blocks, self._factors, strict=True):
            for place, derivative, factor in zip(places, block.derivatives(values, slopes), factors, strict=True):
                out[place] = (derivative * factor).ravel()
        return by_log_speed[:, 0]
