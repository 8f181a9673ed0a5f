"""The trees that may still become a replicate's tree in the ultrafast bootstrap.

A replicate takes, at random, one of the trees whose resampled score is within `TIE` of its highest (Hoang et al. 2018).
For that draw each tree holds a ticket, which depends on its topology and the replicate alone, and the highest ticket
wins. So a tree that is met twice counts once, and the order of the trees does not matter.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.support.interchanges import Interchanges, interchanged
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Workspace, random_stream

TIE = 0.5
_TICKET_BITS = 40
_GRID = 2.0**20
"""Values are rounded to its inverse. Their sums are then exact, in whatever order a matrix product adds them."""
_COUNTS_AT_ONCE = 1 << 21
_SAMPLES_AT_ONCE = 20


def _block(dataset: Dataset, seed: int, number: int) -> NDArray[np.int32]:
    return bootstrap_counts(dataset, random_stream(seed, "ufboot", "samples", number), _SAMPLES_AT_ONCE)


def sample_counts(dataset: Dataset, seed: int, replicate: int) -> NDArray[np.int32]:
    """[pattern]. As many sites as the alignment has."""
    return _block(dataset, seed, replicate // _SAMPLES_AT_ONCE)[replicate % _SAMPLES_AT_ONCE]


class Samples:
    """All replicates' samples of the sites."""

    def __init__(self, dataset: Dataset, seed: int, replicates: int) -> None:
        self._counts = np.empty((dataset.patterns, replicates), self._type(dataset, replicates))
        for number, start in enumerate(range(0, replicates, _SAMPLES_AT_ONCE)):
            self._counts[:, start : start + _SAMPLES_AT_ONCE] = _block(dataset, seed, number)[: replicates - start].T

    @staticmethod
    def _type(dataset: Dataset, replicates: int) -> np.dtype:
        if dataset.patterns * replicates <= _COUNTS_AT_ONCE:
            return np.dtype(np.float64)
        # A count is binomial, and never twice its mean and 100 more.
        return np.min_scalar_type(2 * int(dataset.weights.max()) + 100)

    @classmethod
    def size(cls, dataset: Dataset, replicates: int) -> int:
        return dataset.patterns * replicates * cls._type(dataset, replicates).itemsize + 8 * _COUNTS_AT_ONCE

    @classmethod
    def of(cls, workspace: Workspace, seed: int, replicates: int) -> "Samples":
        key, dataset = ("ufboot samples", seed, replicates), workspace.dataset
        return workspace.residents.shared(key, lambda: cls(dataset, seed, replicates), lambda own: own._counts.nbytes)

    def sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """[row, replicate], from [row, pattern]."""
        (patterns, replicates), rounded = self._counts.shape, np.rint(values * _GRID) / _GRID
        step, sums = max(1, _COUNTS_AT_ONCE // replicates), np.zeros((len(values), replicates))
        for start in range(0, patterns, step):
            sums += rounded[:, start : start + step] @ self._counts[start : start + step].astype(np.float64, copy=False)
        return sums


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def tree_hashes(moves: Interchanges) -> NDArray[np.uint64]:
    """[branch, choice]. Equal for equal topologies."""
    words = _mixed(moves.hashes)
    return words - words[:, :1] + words[:, 0].sum(keepdims=True)


def tickets(trees: NDArray[np.uint64], replicates: NDArray[np.integer], seed: int) -> NDArray[np.int64]:
    words = _mixed(trees + _mixed(replicates.astype(np.uint64) + np.uint64(seed % (1 << 40) << 20)))
    return (words >> np.uint64(64 - _TICKET_BITS)).astype(np.int64)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Contenders:
    """Each entry is a tree in a replicate: one of the `bases`, with at most one interchange. Arrays are [entry]."""

    bases: tuple[Topology, ...]
    replicate: NDArray[np.integer]
    score: NDArray[np.float64]
    """On the replicate's sample, less the best tree's."""
    ticket: NDArray[np.int64]
    log_likelihood: NDArray[np.float64]
    """On the alignment."""
    base: NDArray[np.integer]
    branch: NDArray[np.integer]
    choice: NDArray[np.integer]
    """As in `Interchanges`."""
    lengths: NDArray[np.float32]
    """[entry, 5]. As in `Neighbours`."""

    def only(self, entries: NDArray[np.intp] | slice) -> "Contenders":
        arrays = {name: getattr(self, name)[entries] for name in _ARRAYS}
        used, arrays["base"] = np.unique(arrays["base"], return_inverse=True)
        return Contenders(bases=tuple(self.bases[base] for base in used.tolist()), **arrays)

    def highest(self, replicates: int) -> NDArray[np.float64]:
        """[replicate]."""
        highest = np.full(replicates, -np.inf)
        np.maximum.at(highest, self.replicate, self.score)
        return highest

    def winners(self) -> "Contenders":
        """One entry for each replicate, in their order. For the result of `merge`."""
        return self.only(np.flatnonzero(np.diff(self.replicate, append=-1)))

    def trees(self, restore: Callable[[Topology], Topology]) -> Iterator[Topology]:
        """[entry]. `restore` adds taxa to a tree, and keeps the order of its inner links."""
        links = [Interchanges(base).links - base.taxa for base in self.bases]
        bases = [restore(base) for base in self.bases]
        for entry, (number, choice) in enumerate(zip(self.base.tolist(), self.choice.tolist(), strict=True)):
            base = bases[number]
            link = links[number][self.branch[entry]] + base.taxa
            yield interchanged(base, [link], [choice - 1], self.lengths[None, entry, :, None]) if choice else base

    def split_counts(self) -> tuple[NDArray[np.uint64], NDArray[np.float64]]:
        """The hashes of the entries' splits, sorted, and how many entries hold each."""
        hashes, counts = [], []
        for number, base in enumerate(self.bases):
            own, splits = self.base == number, Interchanges(base).hashes
            held = np.bincount(3 * self.branch[own] + self.choice[own], minlength=splits.size).reshape(-1, 3)
            held[:, 0] = own.sum() - held[:, 1:].sum(axis=1)
            hashes.append(splits[held > 0])
            counts.append(held[held > 0])
        distinct, places = np.unique(np.concatenate(hashes), return_inverse=True)
        return distinct, np.bincount(places, np.concatenate(counts)).astype(np.float64)


_ARRAYS = tuple(field.name for field in dataclasses.fields(Contenders))[1:]


def merge(parts: Sequence[Contenders]) -> Contenders:
    """Without the entries that can never win: those that lag too far, or that another beats in score and in ticket."""
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    arrays["base"] += np.cumsum([0, *(len(part.bases) for part in parts[:-1])]).repeat([len(p.base) for p in parts])
    whole = Contenders(bases=tuple(base for part in parts for base in part.bases), **arrays)
    close = np.flatnonzero(whole.score > whole.highest(whole.replicate.max(initial=0) + 1)[whole.replicate] - TIE)
    order = close[np.lexsort((-whole.score[close], whole.replicate[close]))]
    record = np.maximum.accumulate(whole.replicate[order].astype(np.int64) << _TICKET_BITS | whole.ticket[order])
    return whole.only(order[np.diff(record, prepend=-1) > 0])
