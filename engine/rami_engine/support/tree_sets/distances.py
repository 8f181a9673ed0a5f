"""Distances between the trees of a set."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import LimitError
from rami_engine.plain import plain
from rami_engine.support.tree_sets.consensus import splits_in_steps
from rami_engine.support.tree_sets.quartets import MOST_TAXA, Forks, count_differing
from rami_engine.trees.names import tip_names
from rami_engine.trees.splits import rf_distance, tree_splits
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Note, Plan, run_all
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

MOST_PAIRS = 1_000_000
_TREES_PER_TILE = 64
_WORK_PER_STEP = 50_000_000
"""In pairs of nodes."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PairDistances(Unit[NDArray[np.int64]]):
    """[pair, measure]: the Robinson-Foulds distance, and the number of differing quartets, or 0 if not asked for.

    Two trees are compared on the taxa that they share.
    """

    trees: tuple[Tree, ...]
    pairs: NDArray[np.int64]
    """[pair, 2]. Places in `trees`."""
    quartets: bool

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.int64]]:
        names = [tip_names(tree) for tree in self.trees]
        is_complete = len(set(map(frozenset, names))) == 1
        splits = (yield from splits_in_steps(self.trees, names[0])) if is_complete else []
        forks = [Forks(tree) for tree in splits] if self.quartets else []
        batch = max(1, _WORK_PER_STEP // max(200, *map(len, names)) ** 2)
        found = state.get("found", np.empty((0, 2), dtype=np.int64))
        while len(found) < len(self.pairs):
            rows = []
            for first, second in self.pairs[len(found) : len(found) + batch].tolist():
                if is_complete:
                    pair, forked = [splits[first], splits[second]], forks and [forks[first], forks[second]]
                elif len(shared := sorted(set(names[first]).intersection(names[second]))) >= 4:
                    pair = [tree_splits(self.trees[tree], shared) for tree in (first, second)]
                    forked = [Forks(tree) for tree in pair if self.quartets]
                else:
                    rows.append((0, 0))
                    continue
                rows.append((rf_distance(*pair), (yield from count_differing(*forked)) if forked else 0))
            state["found"] = found = np.concatenate((found, rows))
            yield Progress()
        return found


def choose_pairs(trees: int, taxa: int, *, to_first: bool, quartets: bool) -> NDArray[np.int64]:
    """[pair, 2]. Refuses a comparison that is too large."""
    if quartets and taxa > MOST_TAXA:
        raise LimitError(
            f"Quartets are counted for up to {MOST_TAXA:,} taxa, and these trees have {taxa:,}. "
            "Use --no-quartets for the RF distances alone."
        )
    if to_first:
        return np.column_stack((np.zeros(trees - 1, dtype=np.int64), np.arange(1, trees)))
    if (pairs := trees * (trees - 1) // 2) > MOST_PAIRS:
        raise LimitError(
            f"{trees:,} trees make {pairs:,} pairs, and the limit is {MOST_PAIRS:,}. Give fewer, or use --to-first."
        )
    return np.column_stack(np.triu_indices(trees, 1))


def measure_distances(trees: Sequence[Tree], pairs: NDArray[np.int64], *, quartets: bool) -> Plan[NDArray[np.int64]]:
    """As `PairDistances`. The table of pairs is cut into square tiles, so that a unit needs few of the trees."""
    tiles = (pairs // _TREES_PER_TILE) @ np.array([len(trees), 1])
    order = np.argsort(tiles, kind="stable")
    units: list[PairDistances] = []
    for members in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        used, places = np.unique(pairs[members], return_inverse=True)
        own = tuple(trees[tree] for tree in used.tolist())
        units.append(
            PairDistances(key=f"pairs/{len(units)}", trees=own, pairs=places.reshape(-1, 2), quartets=quartets)
        )
    yield Note(f"Comparing {len(trees):,} trees", stage="distance", units=len(units))
    distances = np.empty_like(pairs)
    distances[order] = np.concatenate((yield from run_all(units)))
    return distances
