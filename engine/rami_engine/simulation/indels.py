"""Insertions and deletions with Zipfian lengths.

Their history does not depend on the residues, and an inserted residue is drawn from the stationary frequencies, just
as if it had evolved unseen from the root. So the history only decides which tip has which column of the alignment.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import LimitError
from rami_engine.plain import plain
from rami_engine.simulation.size import CELLS, check_size
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

LONGEST_INDEL = 1_000_000
_TOO_MANY = (
    "These indels are too many to simulate. Lower their rates, shorten the tree, or split the sites into partitions."
)
_MOST_SHIFTS = 2e12
"""An event shifts the sites after it, so the time grows with the events times the sequence's length."""
_SHIFTS_PER_EVENT = 50_000
_SHIFTS_BETWEEN_YIELDS = 1 << 29


@plain
@dataclass(frozen=True, kw_only=True)
class Indels:
    """Rates are events per site and unit of branch length. P(length k) is proportional to k ** -exponent."""

    insertion_rate: float
    deletion_rate: float
    insertion_exponent: float = 1.7
    deletion_exponent: float = 1.7
    longest: int = 100


def zipf_probabilities(exponent: float, longest: int) -> NDArray[np.float64]:
    """[length - 1]."""
    weights = np.arange(1.0, longest + 1) ** -exponent
    return weights / weights.sum()


def mean_length(exponent: float, longest: int) -> float:
    return float(zipf_probabilities(exponent, longest) @ np.arange(1, longest + 1))


def _uniform_draws(random: np.random.Generator) -> Iterator[float]:
    while True:
        yield from random.random(512).tolist()


class _History:
    """Every column that ever existed, in alignment order. Sequences are arrays of column numbers."""

    def __init__(self, root_sites: int, indels: Indels, random: np.random.Generator, most_columns: int) -> None:
        self.indels = indels
        self.most_columns = most_columns
        self._shifts = 0
        self._next_yield = _SHIFTS_BETWEEN_YIELDS
        self._draw = _uniform_draws(random).__next__
        self._insertion_lengths = zipf_probabilities(indels.insertion_exponent, indels.longest).cumsum()[:-1].tolist()
        self._deletion_lengths = zipf_probabilities(indels.deletion_exponent, indels.longest).cumsum()[:-1].tolist()
        # A ring of columns: 0 stands before the first and after the last.
        self._following = array("i", [*range(1, root_sites + 1), 0])

    def evolve(self, sequence: "array[int]", length: float) -> Steps[None]:
        """Gillespie's algorithm along one branch, in place."""
        indels, draw, following = self.indels, self._draw, self._following
        # A deletion may begin before the sequence does, so that its first sites are lost as often as any other.
        overhang = indels.longest - 1
        while True:
            insertions = indels.insertion_rate * (len(sequence) + 1)
            total = insertions + (indels.deletion_rate * (len(sequence) + overhang) if sequence else 0.0)
            if total == 0 or (length := length + math.log(1 - draw()) / total) <= 0:
                return
            if draw() * total < insertions:
                place = int(draw() * (len(sequence) + 1))
                first, size = len(following), 1 + bisect_right(self._insertion_lengths, draw())
                neighbour = sequence[place - 1] if place else 0
                following.extend(range(first + 1, first + size + 1))
                following[-1], following[neighbour] = following[neighbour], first
                sequence[place:place] = array("i", range(first, first + size))
            else:
                start = int(draw() * (len(sequence) + overhang)) - overhang
                end = start + 1 + bisect_right(self._deletion_lengths, draw())
                del sequence[max(start, 0) : max(end, 0)]
            self._shifts += len(sequence) + _SHIFTS_PER_EVENT
            if self._shifts > self._next_yield:
                if self._shifts > 2 * _MOST_SHIFTS:
                    raise LimitError(_TOO_MANY)
                self._next_yield += _SHIFTS_BETWEEN_YIELDS
                yield Progress()
            if len(following) > self.most_columns:
                raise LimitError(f"insertions made more than {self.most_columns:,} columns; lower their rate")

    def order(self) -> NDArray[np.intp]:
        order, column, following = array("i"), 0, self._following
        while column := following[column]:
            order.append(column)
        return np.asarray(order, dtype=np.intp)


def _expected_shifts(tree: Tree, root_sites: int, indels: Indels, multiplier: float) -> float:
    """Along a branch, the sequence's expected length changes exponentially. An overflow may give NaN."""
    growth = indels.insertion_rate * mean_length(indels.insertion_exponent, indels.longest)
    growth -= indels.deletion_rate * mean_length(indels.deletion_exponent, indels.longest)
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = tree.lengths[1:] * multiplier
        sites = root_sites * np.exp(growth * np.array(tree.depths())[tree.parents[1:]] * multiplier)

        def integral(rate: float) -> NDArray[np.float64]:
            return np.expm1(rate * lengths) / rate if rate else lengths

        shifts = sites * (sites * integral(2 * growth) + _SHIFTS_PER_EVENT * integral(growth))
        return float(shifts.sum() * (indels.insertion_rate + indels.deletion_rate))


def indel_presence(
    tree: Tree,
    root_sites: int,
    indels: Indels,
    random: np.random.Generator,
    *,
    multiplier: float = 1.0,
    most_columns: int = CELLS,
) -> Steps[NDArray[np.bool_]]:
    """[tip, column]: which tips have a residue in each column of the true alignment. No column is empty."""
    parents, lengths = tree.parents.tolist(), (tree.lengths * multiplier).tolist()
    children_left = np.bincount(tree.parents[1:], minlength=len(parents)).tolist()
    check_size(children_left.count(0), root_sites)
    if not _expected_shifts(tree, root_sites, indels, multiplier) <= _MOST_SHIFTS:
        raise LimitError(_TOO_MANY)
    history = _History(root_sites, indels, random, min(most_columns, CELLS // children_left.count(0)))
    ancestors = {0: array("i", range(1, root_sites + 1))}
    tips = []
    for node in range(1, len(parents)):
        parent = parents[node]
        children_left[parent] -= 1
        sequence = ancestors[parent][:] if children_left[parent] else ancestors.pop(parent)
        yield from history.evolve(sequence, lengths[node])
        if children_left[node]:
            ancestors[node] = sequence
        else:
            tips.append(np.asarray(sequence, dtype=np.int32))
        if node % 256 == 0:
            yield Progress()
    order = history.order()
    seen = np.zeros(len(order) + 1, dtype=bool)
    for columns in tips:
        seen[columns] = True
    order = order[seen[order]]
    place = np.empty(len(seen), dtype=np.intp)
    place[order] = np.arange(len(order))
    present = np.zeros((len(tips), len(order)), dtype=bool)
    for row, columns in zip(present, tips, strict=True):
        row[place[columns]] = True
    return present


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class DrawIndels(Unit[NDArray[np.bool_]]):
    """One partition's indel history. It starts again after an interruption."""

    tree: Tree
    root_sites: int
    indels: Indels
    multiplier: float
    seed: int

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.bool_]]:
        random = random_stream(self.seed, self.key)
        return indel_presence(self.tree, self.root_sites, self.indels, random, multiplier=self.multiplier)
