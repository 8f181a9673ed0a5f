"""The log-likelihood as a function of one vector: branch lengths, multipliers and model parameters together."""

import math

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.fitting.lengths import by_roots, install_lengths
from rami_engine.likelihood.lbfgs import Start, maximise
from rami_engine.likelihood.parameters import FreeParameters
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.blocks.block import Array, Coordinates, redundant_changes
from rami_engine.models.model import Linkage
from rami_engine.work.unit import State, Steps

_MOST_LOG_FACTOR = math.log(1e4)


class Objective:
    """A length is minimum + (root * exp(stretch)) ** 2. The stretch, one per set of lengths, is redundant; it is there
    because the data say much less about the tree's total length than about its branches' proportions.
    """

    def __init__(self, likelihood: TreeLikelihood, *, lengths: bool, models: bool, separate: bool = False) -> None:
        """With `separate`, no partition's parameters affect another's, so the multipliers' mean is not held at 1."""
        self.likelihood, engine = likelihood, likelihood.engine
        self._links = np.flatnonzero((np.arange(engine.links) < engine.back) & (engine.lengths[:, 0] > 0))
        """One end of each branch, but for those within a polytomy."""
        self._by_length = np.zeros((engine.links, engine.sets, 2))
        self._parameters = [FreeParameters(family) for family in likelihood.families] if models else []
        self._scaled = np.zeros(len(likelihood.sites), bool)
        """The partitions whose multiplier is free."""
        if models and len(self._scaled) > 1 and likelihood.branches.linkage is Linkage.SCALED:
            for family in likelihood.families:
                self._scaled[family.members] = family.free_multipliers
        self._lengths = (len(self._links) + 1) * engine.sets if lengths else 0
        self._factors = int(self._scaled.sum())
        self._normalised = bool(self._scaled.all()) and not separate
        self.size = self._lengths + self._factors + sum(part.size for part in self._parameters)

    def start(self) -> Start:
        """Evaluate the present point."""
        likelihood, engine, parts = self.likelihood, self.likelihood.engine, []
        lengths, multipliers = engine.lengths[self._links], self._multipliers()
        tree_lengths = lengths.sum(0) * multipliers
        informed = likelihood.sites * tree_lengths / (1 + redundant_changes(tree_lengths))
        if self._lengths:
            roots = np.sqrt(np.maximum(lengths - engine.minimum, 0.0))
            parts.append(Coordinates(roots, 0.01 / engine.one_change, engine.maximum**0.5))
            by_set = informed if engine.sets > 1 else informed.sum()
            parts.append(Coordinates(np.zeros(engine.sets), 2 * by_set + 1, _MOST_LOG_FACTOR))
        if self._factors:
            parts.append(Coordinates(np.log(multipliers[self._scaled]), informed[self._scaled] + 1, _MOST_LOG_FACTOR))
        for part in self._parameters:
            members = part.family.members
            parts += part.coordinates(likelihood.sites[members, None], tree_lengths[members, None])
        (point, curvature, bounds), end = np.empty((3, self.size)), 0
        for own in parts:
            place = slice(end, end := end + own.point.size)
            point[place], bounds[place] = own.point.ravel(), own.bound
            curvature[place].reshape(own.point.shape)[:] = own.curvature
        point = np.minimum(np.maximum(point, -bounds), bounds)
        value, slope = self(point)
        if self._lengths:
            slopes, information = self._by_length[self._links].transpose(2, 0, 1)
            curvature[: lengths.size] += (4 * lengths * information + 2 * np.abs(slopes)).ravel()
        return Start(point, curvature, bounds, value, slope)

    def maximise(self, state: State, *, epsilon: float, patient: bool = False) -> Steps[None]:
        """By L-BFGS. The optimum is left installed, and its log-likelihood in `state["value"]`."""
        tuning, noise = self.likelihood.branches.tuning, self.likelihood.noise
        point = yield from maximise(self, self.start, state, tuning, epsilon=epsilon, noise=noise, patient=patient)
        self.install(point)

    def owners(self) -> NDArray[np.intp]:
        """The partition of each coordinate but the lengths."""
        parts = [part.family.members.repeat(size) for part in self._parameters for size in part.sizes]
        return np.concatenate([np.flatnonzero(self._scaled), *parts])

    def move_scale_to_lengths(self) -> None:
        """Bring the multipliers' mean back to 1, if they are all free."""
        likelihood = self.likelihood
        if self._scaled.all():
            mean = self._multipliers() @ likelihood.sites / likelihood.sites.sum()
            for family in likelihood.families:
                family.values["multiplier"] /= mean
            likelihood.engine.lengths[:] *= mean
            likelihood.bound_lengths()
            likelihood.models_changed()

    def _multipliers(self) -> Array:
        multipliers = np.empty(len(self._scaled))
        for family in self.likelihood.families:
            multipliers[family.members] = family.values["multiplier"]
        return multipliers

    def install(self, point: Array) -> None:
        likelihood, engine, start = self.likelihood, self.likelihood.engine, self._lengths + self._factors
        if self._lengths:
            install_lengths(engine, self._links, point)
        if self._factors:
            multipliers = self._multipliers()
            multipliers[self._scaled] = np.exp(point[self._lengths : start])
            if self._normalised:
                multipliers /= multipliers @ likelihood.sites / likelihood.sites.sum()
            for family in likelihood.families:
                family.values["multiplier"] = multipliers[family.members]
        for part in self._parameters:
            part.install(point[start : start + part.size])
            start += part.size
        if self.size > self._lengths:
            likelihood.models_changed()
        else:
            likelihood.forget()

    def __call__(self, point: Array) -> tuple[float, Array]:
        likelihood, slope = self.likelihood, np.empty(self.size)
        self.install(point)
        score, start = likelihood.gradient(self._by_length), self._lengths + self._factors
        by_multiplier = np.zeros(len(self._scaled))
        for part, sums in zip(self._parameters, likelihood.chunks.take_sums(), strict=False):
            by_multiplier[part.family.members] = part.gradient(sums, slope[start : start + part.size])
            start += part.size
        if self._lengths:
            by_roots(likelihood.engine, self._links, point, self._by_length, slope)
        if self._factors:
            if self._normalised:
                by_multiplier -= by_multiplier.sum() * self._multipliers() * likelihood.sites / likelihood.sites.sum()
            slope[self._lengths : self._lengths + self._factors] = by_multiplier[self._scaled]
        return score, slope
