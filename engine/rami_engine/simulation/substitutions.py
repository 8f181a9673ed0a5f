"""Columns that evolve along a tree by substitutions alone."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_components, category_rates, invariant_frequencies, rate_matrix
from rami_engine.plain import plain
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

States = NDArray[np.uint8]
"""[tip, column]. Tips are in the order of `Tree.tips`."""

_DRAWS_BETWEEN_YIELDS = 1 << 22
_DRAWS_PER_BRANCH_OVERHEAD = 5_000
_MOST_REDRAWS = 1_000

_Chain = NDArray[np.uint8] | NDArray[np.uint16]


def _look_up(table: NDArray[np.uint8], indices: _Chain) -> NDArray[np.uint8]:
    if indices.itemsize > 1:
        return table.take(indices)
    # NumPy would first widen the indices to eight bytes each.
    return np.frombuffer(indices.tobytes().translate(table.tobytes().ljust(256)), dtype=np.uint8)


class _Process:
    """A model as one Markov chain, whose state `category * states + state` never leaves its rate category."""

    def __init__(self, model: Model) -> None:
        rates, weights = category_rates(model)
        components = category_components(model).tolist()
        if model.invariant.share > 0:
            rates = np.append(rates, 0.0)
            weights = np.append(weights / weights.sum() * (1 - model.invariant.share), model.invariant.share)
            components.append(0)
        frequencies = model.frequencies.rows[components]
        if model.invariant.share > 0:
            frequencies[-1] = invariant_frequencies(model)
        roots = np.sqrt(model.frequencies.rows[components])
        matrices = np.stack([rate_matrix(model, component) for component in components])
        values, vectors = np.linalg.eigh(roots[:, :, None] * matrices / roots[:, None, :])
        self.states = model.states
        self.stationary = (weights[:, None] * frequencies).ravel()
        self._exponents = np.minimum(values, 0.0) * rates[:, None] * model.multiplier
        self._left = vectors / roots[:, :, None]
        self._right = vectors.transpose(0, 2, 1) * roots[:, None, :]
        self._chain = np.arange(len(self.stationary))
        self.state_of = (self._chain % self.states).astype(np.uint8)

    def root(self, columns: int, random: np.random.Generator) -> _Chain:
        root = random.choice(len(self.stationary), columns, p=self.stationary / self.stationary.sum())
        return root.astype(np.min_scalar_type(len(self.stationary) - 1))

    def evolve(self, parent: _Chain, length: float, random: np.random.Generator) -> _Chain:
        # P - I by expm1 keeps the chance of a change exact on a very short branch.
        moves = (self._left * np.expm1(self._exponents * length)[:, None, :]) @ self._right
        moves = np.maximum(moves.reshape(-1, self.states), 0.0)
        moves[self._chain, self.state_of] = 0.0
        thresholds = moves.T.cumsum(axis=0)
        # A draw's first byte rules out a change at most sites, and the rest of it is drawn only for the others.
        leading = random.bit_generator.random_raw(len(parent) // 8 + 1).view(np.uint8)[: len(parent)]
        bounds = np.minimum(256 * thresholds[-1], 255).astype(np.uint8)
        candidates = np.flatnonzero(leading <= _look_up(bounds, parent))
        before = parent.take(candidates)
        draws = (leading.take(candidates) + random.random(len(candidates))) / 256
        rows = before.astype(np.intp)
        after = np.zeros(len(rows), dtype=np.uint8)
        for threshold in thresholds:
            after += (draws >= threshold.take(rows)).view(np.uint8)
        child = parent.copy()
        child[candidates] = np.where(after < self.states, before - self.state_of.take(rows) + after, before)
        return child


class _SiteProcess:
    """Like `_Process`, for columns that each have their own profile."""

    def __init__(self, model: Model, profiles: NDArray[np.float64]) -> None:
        self._model, self._profiles, self._roots = model, profiles, np.sqrt(profiles)
        frequencies = (dataclasses.replace(model.frequencies, rows=row[None]) for row in profiles)
        matrices = np.stack([rate_matrix(dataclasses.replace(model, frequencies=own)) for own in frequencies])
        self._values, self._vectors = np.linalg.eigh(self._roots[:, :, None] * matrices / self._roots[:, None, :])
        self.state_of = np.arange(model.states, dtype=np.uint8)

    def root(self, columns: int, random: np.random.Generator) -> _Chain:
        rates, weights = category_rates(self._model)
        variable = random.random(columns) >= self._model.invariant.share
        self._rates = random.choice(rates, columns, p=weights / weights.sum()) * variable * self._model.multiplier
        return _draw(self._profiles, random)

    def evolve(self, parent: _Chain, length: float, random: np.random.Generator) -> _Chain:
        own = np.arange(len(parent)), parent
        decayed = self._vectors[own] * np.expm1(np.minimum(self._values, 0.0) * self._rates[:, None] * length)
        moves = (self._vectors * decayed[:, None]).sum(2) * self._roots / self._roots[own][:, None]
        moves[own] += 1.0
        return _draw(np.maximum(moves, 0.0), random)


def _draw(chances: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.uint8]:
    bounds = chances.cumsum(axis=1)
    return (random.random((len(bounds), 1)) * bounds[:, -1:] >= bounds[:, :-1]).sum(axis=1).astype(np.uint8)


def _evolve_columns(
    tree: Tree, process: _Process | _SiteProcess, columns: int, random: np.random.Generator
) -> Steps[States]:
    parents, lengths = tree.parents.tolist(), tree.lengths.tolist()
    children_left = np.bincount(tree.parents[1:], minlength=len(parents)).tolist()
    tips = np.empty((children_left.count(0), columns), dtype=np.uint8)
    ancestors = {0: process.root(columns, random)}
    branches_between_yields = 1 + _DRAWS_BETWEEN_YIELDS // (columns + _DRAWS_PER_BRANCH_OVERHEAD)
    tip = 0
    for node in range(1, len(parents)):
        parent = parents[node]
        sequence = process.evolve(ancestors[parent], lengths[node], random)
        children_left[parent] -= 1
        if not children_left[parent]:
            del ancestors[parent]
        if children_left[node]:
            ancestors[node] = sequence
        else:
            tips[tip] = _look_up(process.state_of, sequence)
            tip += 1
        if node % branches_between_yields == 0:
            yield Progress()
    return tips


def evolve_columns(tree: Tree, model: Model, columns: int, random: np.random.Generator) -> Steps[States]:
    """Independent columns from the model's stationary process. Under `+ASC_LEWIS` none of them is constant."""
    process = _SiteProcess(model, model.site_profiles.frequencies) if model.site_profiles else _Process(model)
    if not model.correction.ascertainment:
        return (yield from _evolve_columns(tree, process, columns, random))
    kept, missing = [], columns
    for _ in range(_MOST_REDRAWS):
        tips = yield from _evolve_columns(tree, process, max(columns, 1_000), random)
        kept.append(tips[:, (tips != tips[0]).any(axis=0)][:, :missing])
        missing -= kept[-1].shape[1]
        if not missing:
            return np.concatenate(kept, axis=1)
        yield Progress()
    raise InputError("+ASC_LEWIS keeps variable columns only, and this tree yields almost none; lengthen its branches")


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class EvolveColumns(Unit[NDArray[np.uint8]]):
    """One block of columns. Saving it half done would take as long as redoing it, so it keeps no state.

    Saving the result costs nearly as much as computing it, so several states share a byte where they fit.
    """

    tree: Tree
    model: Model
    columns: int
    seed: int

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.uint8]]:
        states = yield from evolve_columns(self.tree, self.model, self.columns, random_stream(self.seed, self.key))
        parts = self._parts(states)
        packed = parts[0].copy()
        for place, part in enumerate(parts[1:], 1):
            packed[:, : part.shape[1]] |= part << place * self._bits
        return packed

    def unpack(self, packed: NDArray[np.uint8], states: States) -> None:
        """Write the unit's result into `states`."""
        for place, part in enumerate(self._parts(states)):
            np.bitwise_and(packed[:, : part.shape[1]] >> place * self._bits, (1 << self._bits) - 1, out=part)

    @property
    def _bits(self) -> int:
        return (self.model.states - 1).bit_length()

    def _parts(self, states: States) -> list[States]:
        return np.array_split(states, 8 // self._bits, axis=1)
