"""Which searches to run, from which start trees."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import Fit
from rami_engine.models.model import Model
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.options import OWN_STRATEGIES, Searched, SearchOptions, Start
from rami_engine.search.searcher import Searcher
from rami_engine.search.unit import UNKNOWN_DIFFICULTY, Search
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import stream_seed

__all__ = ["SearchOptions", "Searched", "adaptive_starts", "search_trees"]


def adaptive_starts(difficulty: float) -> tuple[int, int]:
    """How many parsimony and random start trees: two bell curves over the difficulty."""
    parsimony, random = (math.exp(-((difficulty - 0.5) ** 2) / (2 * width**2)) for width in (0.27, 0.2))
    return max(1, math.floor(10 * parsimony)), max(1, math.floor(10 * random))


def search_trees(
    dataset: Dataset,
    models: Sequence[Model],
    options: SearchOptions,
    *,
    searcher: Searcher = DenseSearcher(),
    difficulty: float | None = None,
    parsimony: Sequence[Topology] = (),
) -> Plan[list[Searched]]:
    """All ordinary searches, in plan order. The published strategies start from `parsimony`, while those last."""
    difficulty = UNKNOWN_DIFFICULTY if difficulty is None else difficulty
    own = dataclasses.replace(options, user_starts=())
    template = Search(
        key="", start=Start("parsimony"), models=tuple(models), options=own, searcher=searcher, difficulty=difficulty
    )
    own_starts = (options.strategy == "fast" or not searcher.confirms, 0)
    usual = {"adaptive": adaptive_starts(difficulty)} | dict.fromkeys(OWN_STRATEGIES, own_starts)
    if not (starts := options.starts(usual.get(options.strategy, (10, 10)), searcher.built_start)):
        return (yield from _until_confirmed(template, dataset))
    trees = iter(parsimony if options.constraint is None and options.strategy not in OWN_STRATEGIES else ())
    starts = [Start(start.kind, next(trees, None)) if start.kind == "parsimony" else start for start in starts]
    units = [_numbered(template, index, start=start, compared=len(starts) > 1) for index, start in enumerate(starts)]
    searches = counted(len(units), "search", "searches")
    yield Note(f"Running {searches} with the {options.strategy} strategy.", stage="search", units=len(units))
    if options.strategy != "adaptive":
        return (yield from run_all(units))
    first = yield from run(units[0])
    rest = [dataclasses.replace(unit, reference=first.fit.log_likelihood) for unit in units[1:]]
    return [first, *(yield from run_all(rest))]


def _numbered(template: Search, index: int, **changes: Any) -> Search:
    options = dataclasses.replace(template.options, seed=stream_seed(template.options.seed, "search", index))
    return dataclasses.replace(template, key=f"search/{index + 1}", priority=index, options=options, **changes)


def _conflicts(fits: Sequence[Fit], sites: int) -> int:
    """How many branches of some length one of two trees has, and the other lacks."""
    first, second = topology_splits([fit.topology for fit in fits])
    return sum(
        int(np.sum(~np.isin(own.hashes, other.hashes) & ~short_links(fit.topology, sites)[own.branches]))
        for fit, own, other in zip(fits, (first, second), (second, first), strict=True)
    )


def _until_confirmed(template: Search, dataset: Dataset) -> Plan[list[Searched]]:
    """Search from one new parsimony tree after another, until two have ended at the best score.

    Unless those two also have the same tree, one last search goes on from the best, fused with the others. `thorough`
    runs all its searches, every other from a random tree, and always the last one.
    """
    tuning, is_thorough = template.options.tuning, template.options.strategy == "thorough"
    negligible, most = tuning.negligible_gain(dataset.taxa), tuning.most_searches(template.difficulty)
    kinds = ("parsimony", "random" if is_thorough else "parsimony")
    units = [_numbered(template, index, start=Start(kinds[index % 2])) for index in range(most)]
    aim = f"from {most} start trees, and then on from their best parts" if is_thorough else "until two trees agree"
    yield Note(f"Searching {aim}.", stage="search")
    searches = yield from run_all(units[: most if is_thorough else 2], speculative=units[most if is_thorough else 2 :])
    while True:
        ranked = sorted((search.fit for search in searches), key=lambda fit: -fit.log_likelihood)
        if (is_level := ranked[1].log_likelihood > ranked[0].log_likelihood - negligible) or len(searches) == most:
            break
        searches.append((yield from run(units[len(searches)], speculative=units[len(searches) + 1 :])))
    if not is_level:
        yield Note(f"The {most} searches disagree, so a last one goes on from the best parts of their trees.")
    elif conflicts := _conflicts(ranked[:2], dataset.sites):
        differ = counted(conflicts, "branch", "branches")
        yield Note(f"The best two searches score alike but differ in {differ}, so a last one goes on from their trees.")
    else:
        yield Note(
            f"Two of {len(searches)} searches ended at the same tree, within {negligible:.2g} of the best score."
        )
        if not is_thorough:
            return searches
    best, donors = ranked[0], tuple(fit.topology for fit in ranked[1:])
    last = _numbered(template, most, start=Start("best", best.topology), models=best.models, donors=donors)
    return [*searches, (yield from run(last))]
