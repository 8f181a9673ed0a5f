"""The standard bootstrap: a search on each of many samples of the sites, for a fixed number or until they converge."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import representatives
from rami_engine.likelihood.fit import Fit
from rami_engine.search.replicate import SearchReplicate
from rami_engine.support.convergence import CHECK_EVERY, MOST_REPLICATES, CheckConvergence
from rami_engine.support.options import SupportOptions
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import random_stream


def replicate_units(best: Fit, options: SupportOptions, start: int, end: int) -> list[SearchReplicate]:
    return [
        SearchReplicate(
            key=f"bootstrap/{index}",
            index=index,
            seed=options.seed,
            best=best,
            branches=options.branches,
            constraint=options.constraint,
        )
        for index in range(start, end)
    ]


def interchangeable_taxa(dataset: Dataset, options: SupportOptions) -> NDArray[np.int32]:
    """[taxon]. A number shared by the taxa that neither the data nor the constraint can tell apart."""
    groups = representatives(dataset)
    named = set() if options.constraint is None else {options.constraint.labels[tip] for tip in options.constraint.tips}
    alone = (groups < 0) | np.array([name in named for name in dataset.names])
    return np.where(alone, dataset.taxa + np.arange(dataset.taxa), groups).astype(np.int32)


def shuffle_within(topology: Topology, groups: NDArray[np.int32], random: np.random.Generator) -> Topology:
    """Deal each group's places out again among its taxa.

    A search puts identical sequences back in one fixed order, which every replicate would otherwise support.
    """
    links = np.arange(len(topology.back), dtype=np.int32)
    links[np.argsort(groups, kind="stable")] = np.lexsort((random.random(len(groups)), groups))
    back, lengths = np.empty_like(topology.back), np.empty_like(topology.lengths)
    back[links], lengths[links] = links[topology.back], topology.lengths
    return Topology(back, lengths)


def search_replicates(
    dataset: Dataset, best: Fit, options: SupportOptions
) -> Plan[tuple[Sequence[Topology], bool | None]]:
    """The replicates' trees, and whether they converged; None if their number was given."""
    groups = interchangeable_taxa(dataset, options)
    trees: list[Topology] = []

    def add(found: list[Topology]) -> None:
        for tree in found:
            trees.append(shuffle_within(tree, groups, random_stream(options.seed, "identical", len(trees))))

    if options.replicates is not None:
        yield Note(
            f"Searching {options.replicates:,} bootstrap replicates", stage="bootstrap", units=options.replicates
        )
        add((yield from run_all(replicate_units(best, options, 0, options.replicates))))
        return trees, None

    most = options.max_replicates or MOST_REPLICATES
    yield Note(f"Searching bootstrap replicates until they converge, at most {most:,}", stage="bootstrap")
    batch = replicate_units(best, options, 0, min(most, CHECK_EVERY))
    while batch:
        end = len(trees) + len(batch)
        following = replicate_units(best, options, end, min(most, end + CHECK_EVERY))
        add((yield from run_all(batch, speculative=following)))
        check = CheckConvergence(key=f"bootstrap/check/{end}", trees=tuple(trees), seed=options.seed)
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
