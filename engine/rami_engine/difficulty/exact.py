"""Difficulty by its definition: how much many independent searches disagree (Haag et al. 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.plan import difficulty_note
from rami_engine.difficulty.settling import SettleTies
from rami_engine.errors import InputError
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.plan import SearchOptions, search_trees
from rami_engine.significance.topology_tests import comparison_of
from rami_engine.trees.splits import Splits, count_topologies, mean_relative_rf, topology_splits
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import Workspace, stream_seed

SEARCHES = 100


@plain
@dataclass(frozen=True)
class ExactDifficulty:
    """Distances are mean relative RF distances. Plausible trees are those that pass every topology test."""

    value: float
    searches: int
    topologies: int
    mean_rf: float
    plausible: int
    plausible_topologies: int
    plausible_mean_rf: float


def label(trees: Sequence[Splits], plausible: Sequence[Splits]) -> ExactDifficulty:
    """The mean of five terms, each between 0 and 1."""
    topologies, distance = count_topologies(trees), mean_relative_rf(trees)
    plausible_topologies, plausible_distance = count_topologies(plausible), mean_relative_rf(plausible)
    value = (
        distance
        + plausible_distance
        + topologies / len(trees)
        + plausible_topologies / len(plausible)
        + (1 - len(plausible) / len(trees))
    ) / 5
    return ExactDifficulty(
        value, len(trees), topologies, distance, len(plausible), plausible_topologies, plausible_distance
    )


def exact_difficulty(
    dataset: Dataset, models: Sequence[Model], seed: int = 1, searches: int = SEARCHES
) -> Plan[ExactDifficulty]:
    """Half of the standard searches start from parsimony trees, and half from random ones."""
    if searches < 2:
        raise InputError(f"The exact difficulty compares searches, so it needs at least 2, not {searches}.")
    options = SearchOptions(
        strategy="standard", parsimony_starts=searches - searches // 2, random_starts=searches // 2, seed=seed
    )
    searched = yield from search_trees(dataset, tuple(models), options)
    yield Note("Settling the ties in each tree.", stage="ties", units=searches)
    fits = yield from run_all([SettleTies(key=f"ties/{search.key}", fit=search.fit) for search in searched])
    topologies = tuple(fit.topology for fit in fits)
    yield Note(f"Testing the {len(topologies)} trees against each other.", stage="topology tests", units=1)
    # The label is defined by the published tests, near ties and all.
    tests = yield from run(comparison_of("ties/tests", fits, seed=stream_seed(seed, "difficulty", "tests"), accuracy=0))
    plausible = tests.passes_all | (tests.tested_as == tests.tested_as[tests.log_likelihoods.argmax()])
    trees = topology_splits(topologies, keep=distinct_taxa(Workspace(dataset), None).kept)
    exact = label(trees, [trees[index] for index in np.flatnonzero(plausible)])
    yield difficulty_note(exact.value)
    return exact
