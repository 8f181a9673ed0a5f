"""The standard bootstrap: a search on each of many samples of the sites, for a fixed number or until they converge."""

import dataclasses
from collections.abc import Sequence

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit
from rami_engine.search.replicate import SearchReplicates, replicates_per_unit
from rami_engine.search.ties import TieBreaker
from rami_engine.support.options import SupportOptions
from rami_engine.support.tree_sets.convergence import CHECK_EVERY, MOST_REPLICATES, CheckConvergence
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import random_stream


def replicate_units(
    dataset: Dataset, best: Fit, options: SupportOptions, start: int, end: int
) -> list[SearchReplicates]:
    step = replicates_per_unit(dataset)
    return [
        SearchReplicates(
            key=f"bootstrap/{first}",
            start=first,
            count=min(step, end - first),
            models=best.models,
            options=options.search,
            searcher=options.searcher,
            total=options.replicates or 0,
        )
        for first in range(start, end, step)
    ]


def _search(
    dataset: Dataset, units: Sequence[SearchReplicates], following: Sequence[SearchReplicates] = ()
) -> Plan[list[Topology]]:
    trees: list[Topology] = []
    for unit, found in zip(units, (yield from run_all(units, speculative=following)), strict=True):
        if isinstance(found, Topology):
            # The first release stored each replicate under a key of its own, with its ties unbroken.
            random = random_stream(unit.options.seed, "stored ties", unit.start)
            trees.append(TieBreaker(dataset, unit.options.constraint, random)(found, short_links(found, dataset.sites)))
            rest = [
                dataclasses.replace(unit, key=f"bootstrap/{index}", start=index, count=1)
                for index in range(unit.start + 1, unit.start + unit.count)
            ]
            trees += yield from _search(dataset, rest)
        else:
            trees += found
    return trees


def search_replicates(
    dataset: Dataset, best: Fit, options: SupportOptions
) -> Plan[tuple[Sequence[Topology], bool | None]]:
    """The replicates' trees, and whether they converged; None if their number was given."""
    if options.replicates is not None:
        units = replicate_units(dataset, best, options, 0, options.replicates)
        yield Note(f"Searching {options.replicates:,} bootstrap replicates", stage="bootstrap", units=len(units))
        return (yield from _search(dataset, units)), None

    most = options.max_replicates or MOST_REPLICATES
    yield Note(f"Searching bootstrap replicates until they converge, at most {most:,}", stage="bootstrap")
    trees: list[Topology] = []
    batch = replicate_units(dataset, best, options, 0, min(most, CHECK_EVERY))
    while batch:
        end = batch[-1].start + batch[-1].count
        following = replicate_units(dataset, best, options, end, min(most, end + CHECK_EVERY))
        trees += yield from _search(dataset, batch, following)
        check = CheckConvergence(
            key=f"bootstrap/converged/{end}", trees=tuple(trees), seed=options.seed, minimum=options.branches.minimum
        )
        if (yield from run(check, speculative=following)):
            yield Note(f"The bootstrap converged after {end:,} replicates")
            return trees, True
        yield Note(f"The bootstrap has not converged after {end:,} replicates")
        batch = following
    yield Note(
        f"The bootstrap did not converge within {most:,} replicates, so low support values are imprecise. "
        "Raise --max-replicates to go further.",
        warning=True,
    )
    return trees, False
