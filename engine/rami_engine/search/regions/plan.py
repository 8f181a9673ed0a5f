"""Rami's own strategies on large data: how many searches by regions to run, and how to go on from their trees."""

import itertools
from collections.abc import Sequence

from rami_engine.alignment.dataset import Dataset
from rami_engine.models.model import Model
from rami_engine.search.options import Searched, SearchOptions, Start
from rami_engine.search.regions.current import CurrentTree
from rami_engine.search.regions.series import Series
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, together


def search_by_regions(
    dataset: Dataset, models: Sequence[Model], options: SearchOptions, key: str = "search"
) -> Plan[list[Searched]]:
    def series(index: int, span: tuple[float, float] | None = None) -> Series:
        return Series(dataset, options, f"{key}/{index + 1}", span)

    if starts := options.starts((options.strategy == "fast" or dataset.taxa >= options.regions.huge_taxa, 0)):
        count = counted(len(starts), "search", "searches")
        yield Note(f"Running {count} by regions, with the {options.strategy} strategy.", stage="search")
        spans = list(itertools.pairwise(index / len(starts) for index in range(len(starts) + 1)))
        plans = [_alone(series(index, spans[index]), models, start) for index, start in enumerate(starts)]
        return (yield from together(plans, in_order=True))
    yield Note("Searching by regions, and then on from the best parts of the searches' trees.", stage="search")
    climbs: list[tuple[Searched, CurrentTree]] = []
    kinds = ("parsimony", "coverage" if series(0).is_gappy else "parsimony")
    while not climbs or _wants_more(series(0), [current for _, current in climbs]):
        width = options.regions.most_searches if options.strategy == "thorough" else 2
        own = [series(len(climbs) + index, None if index or climbs else (0.0, 0.4)) for index in range(width)]
        climbs += yield from together([_climb(each, models, kinds[index % 2]) for index, each in enumerate(own)])
    last, ranked = series(len(climbs), (0.4, 1.0)), sorted(climbs, key=lambda climb: -climb[1].score)
    trees = [current for _, current in ranked]
    best = yield from last.deepen((yield from last.fuse(trees, 0.01, whole_model=last.perturbs(trees[0]))))
    best = yield from last.finish((yield from _improve(last, best, trees[1:])))
    return [*(searched for searched, _ in climbs), (yield from last.searched("best", ranked[0][0].fit.topology, best))]


def _alone(series: Series, models: Sequence[Model], first: Start) -> Plan[Searched]:
    start, current = yield from series.part(0.7 if series.is_fast else 0.25).climb(models, first)
    if not series.is_fast:
        current = yield from series.deepen(current)
    current = yield from series.finish((yield from _improve(series, current, [])))
    return (yield from series.searched(first.kind, start, current))


def _climb(series: Series, models: Sequence[Model], kind: str) -> Plan[tuple[Searched, CurrentTree]]:
    start, current = yield from series.climb(models, Start(kind))
    return (yield from series.searched(kind, start, current)), current


def _wants_more(series: Series, trees: Sequence[CurrentTree]) -> bool:
    """On site-rich or patchy data the optima lie too far apart for any move, so only a new start finds a better."""
    tuning, (*_, second, best) = series.options.regions, sorted(trees, key=lambda current: current.score)
    is_rugged = (series.is_site_rich(best) and series.is_moderate) or series.dataset.known_share < tuning.patchy_share
    return is_rugged and len(trees) < tuning.most_searches and second.score < best.score - series.negligible(best)


def _improve(series: Series, best: CurrentTree, others: Sequence[CurrentTree]) -> Plan[CurrentTree]:
    """`thorough` perturbs a population side by side, and fuses it into its best tree after each generation.

    The others keep their own trees, since copies of the best would all be caught in its optimum.
    """
    if series.options.strategy != "thorough" or not series.perturbs(best):
        return (yield from series.polish(best))
    tuning, failures, population = series.options.regions, 0, [best, *others[: series.options.regions.population - 1]]
    negligible, score = series.options.tuning.negligible_gain(best.topology.taxa) / 4, best.score
    for generation in range(1, tuning.most_generations + 1):
        members = [series.part(0.2 * (not index)) for index in range(len(population))]
        plans = [each.perturb(tree, 1, careful=generation == 1) for each, tree in zip(members, population, strict=True)]
        population = sorted((yield from together(plans)), key=lambda current: -current.score)
        population[0] = best = yield from series.fuse(population, 0.01, whole_model=True)
        failures, score = 0 if best.score > score + negligible else failures + 1, max(score, best.score)
        yield Note(f"Generation {generation} of {counted(len(population), 'tree')}: {best.score:.3f}")
        if failures == tuning.failed_generations:
            yield Note(f"The search ends: the last {failures} generations found no better tree.")
            return best
    yield Note(
        f"The search ends after {tuning.most_generations} generations, and a better tree may exist.", warning=True
    )
    return best
