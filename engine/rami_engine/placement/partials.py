"""One partition's partials at both ends of every branch, and what attaching a sequence to a branch would cost.

A new sequence splits the patterns, so these partials are by state, and any character can be scored against them. A
pattern's posterior probability of each rate category is the same on every branch. With those weights, each category's
partials may have a scale of their own, which need not be kept.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_components, category_rates, invariant_frequencies, rate_matrix
from rami_engine.trees.topology import Topology, post_order, turns
from rami_engine.work.unit import Progress, Steps

Array = NDArray[np.float64]

_TINY = 1e-300
_LINKS_AT_ONCE = 16


def bytes_needed(partition: Partition, model: Model, taxa: int) -> int:
    return 4 * partition.patterns * partition.states * taxa * (3 * (model.categories + 1) + 2)


def _states(masks: NDArray[np.unsignedinteger], states: int) -> Array:
    return (masks[:, None] >> np.arange(states, dtype=masks.dtype) & 1).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Column:
    """The distinct pairs of a pattern and a query's character. Each array is [pair]."""

    patterns: NDArray[np.intp]
    states: Array
    """[pair, state]."""
    weights: Array


def pair_up(patterns: NDArray[np.intp], masks: NDArray[np.unsignedinteger], weights: Array, states: int) -> Column:
    """Unknown characters cost nothing anywhere, and are left out."""
    known = masks != (1 << states) - 1
    kinds, codes = np.unique(masks[known], return_inverse=True)
    pairs, places = np.unique(patterns[known] * len(kinds) + codes, return_inverse=True)
    own, kind = np.divmod(pairs, max(len(kinds), 1))
    return Column(own, _states(kinds[kind], states), np.bincount(places, weights[known], len(pairs)).astype(np.float64))


class Partials:
    def __init__(self, partition: Partition, model: Model, topology: Topology) -> None:
        self._masks, self._states, self._taxa = partition.masks, partition.states, topology.taxa
        self._back, self._lengths = topology.back.tolist(), topology.lengths[:, 0]
        rates, shares = category_rates(model)
        components = category_components(model)
        frequencies, matrices = (
            model.frequencies.rows[components],
            np.array([rate_matrix(model, c) for c in components]),
        )
        matrices, shares = matrices * (rates * model.multiplier)[:, None, None], shares * (1 - model.invariant.share)
        if model.invariant.share:
            frequencies = np.vstack([frequencies, invariant_frequencies(model)])
            matrices, shares = np.concatenate([matrices, 0 * matrices[:1]]), np.append(shares, model.invariant.share)
        roots = np.sqrt(frequencies)[:, :, None]
        self._values, vectors = np.linalg.eigh(matrices * roots / roots.mT)
        self._into, self._out_of = vectors * roots, (vectors / roots).mT
        self._frequencies, self._shares = frequencies[:, None], shares[:, None]
        self._inner = np.empty((3 * self._taxa - 6, len(shares), partition.patterns, self._states), np.float32)
        self.branches = np.flatnonzero((np.arange(len(self._back)) < topology.back) & ~topology.unresolved)
        self._table = np.empty((partition.patterns * self._states, len(self.branches)), np.float32)
        """The log of the factor that a sequence's state gives a pattern, halfway along each branch."""

    @property
    def nbytes(self) -> int:
        return self._inner.nbytes + self._table.nbytes

    def _at(self, link: int, patterns: NDArray[np.intp] | slice = slice(None)) -> Array:
        """[category or 1, pattern, state]."""
        if link < self._taxa:
            return _states(self._masks[link, patterns], self._states)[None]
        return self._inner[link - self._taxa][:, patterns].astype(np.float64)

    def _carry(self, partials: Array, length: float) -> Array:
        """To the far end of a branch."""
        change = self._into * np.expm1(self._values * length)[:, None] @ self._out_of
        return partials @ np.maximum(change + np.eye(self._states), 0)

    def compute(self, pendant: float) -> Steps[None]:
        """`pendant` is the length of the new tip's branch in the rough scores."""
        back, turn, lengths = self._back, turns(self._taxa).tolist(), self._lengths
        upward = [link for link in post_order(back, turn, [back[0]]) if link >= self._taxa]
        downward = [other for link in reversed(upward) for other in (turn[link], turn[turn[link]])]
        logs = np.log(self._shares)
        for count, link in enumerate(upward + downward):
            first, second = back[turn[link]], back[turn[turn[link]]]
            product = self._carry(self._at(first), lengths[first]) * self._carry(self._at(second), lengths[second])
            scale = np.maximum(product.sum(axis=2), _TINY)
            self._inner[link - self._taxa] = product / scale[:, :, None]
            if count < len(upward):
                logs = logs + np.log(scale)
            if count % _LINKS_AT_ONCE == 0:
                yield Progress()
        logs = logs + np.log(self._pair(self._at(0), self._at(back[0]), lengths[0]))
        self._posterior = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
        for index, link in enumerate(self.branches.tolist()):
            factors = self._carry(self._meeting(link, slice(None))(0.5) / self._frequencies, pendant)
            self._table[:, index] = np.log(np.maximum((factors * self._frequencies).sum(axis=0), 1e-38)).ravel()
            if index % _LINKS_AT_ONCE == 0:
                yield Progress()

    def _pair(self, near: Array, far: Array, length: float) -> Array:
        return np.maximum((self._frequencies * near * self._carry(far, length)).sum(axis=2), _TINY)

    def _meeting(self, link: int, patterns: NDArray[np.intp] | slice) -> Callable[[float], Array]:
        """By the share of the way along the branch: the posterior probabilities there, [category, pattern, state]."""
        near, far, length = self._at(link, patterns), self._at(self._back[link], patterns), self._lengths[link]
        weights = (self._posterior[:, patterns] / self._pair(near, far, length))[:, :, None] * self._frequencies
        return lambda share: weights * self._carry(near, share * length) * self._carry(far, (1 - share) * length)

    def rough_scores(self, column: Column) -> Array:
        """[branch]. From the query's certain characters only."""
        certain = column.states.sum(axis=1) == 1
        rows = column.patterns[certain] * self._states + column.states[certain].argmax(axis=1)
        return np.einsum("p,pb->b", column.weights[certain].astype(np.float32), self._table[rows]).astype(np.float64)

    def scorer(self, link: int, column: Column) -> Callable[[float, Array], Array]:
        """By the share of the way along the branch, and for each of several lengths of the query's own."""
        meeting, query = self._meeting(link, column.patterns), column.states @ self._into

        def score(share: float, pendants: Array) -> Array:
            posterior = meeting(share)
            terms = (posterior @ self._out_of.mT * query).transpose(1, 0, 2).reshape(-1, self._values.size)
            likelihoods = terms @ np.expm1(self._values.reshape(-1, 1) * pendants)
            likelihoods += (posterior.sum(axis=0) * column.states).sum(axis=1, keepdims=True)
            return column.weights @ np.log(np.maximum(likelihoods, _TINY))

        return score
