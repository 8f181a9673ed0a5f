"""Robinson-Foulds and quartet distances between trees."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.formats.tables import tsv
from rami_engine.pipeline.tree_sets.reading import TreeSet, read_tree_set
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.support.tree_sets.distances import choose_pairs, measure_distances
from rami_engine.support.tree_sets.quartets import quartet_count
from rami_engine.trees.names import tip_names
from rami_engine.trees.splits import relative_rf
from rami_engine.wording import counted
from rami_options.tree_sets import DistanceOptions

_COLUMNS = ("first", "second", "rf", "relative_rf", "differing_quartets", "relative_quartets")


def prepare_distance(options: DistanceOptions, job: Host) -> Work[NDArray[np.int64]]:
    given = read_tree_set(options.trees, job)
    if len(given.trees) < 2:
        raise InputError(f"{options.trees[0].name or 'The file'} holds one tree, and a distance needs two.")
    count, taxa, quartets = len(given.trees), len(given.names), not options.skip_quartets
    pairs = choose_pairs(count, taxa, to_first=options.to_first, quartets=quartets)
    given.tell(job, if_incomplete="each pair is compared on the taxa that it shares")
    shared = _shared_taxa(given, pairs)
    is_comparable = shared >= min(4, taxa)
    if not is_comparable.any():
        raise InputError("No pair of trees to compare has four taxa in common. Make the names agree.")
    if too_few := int(np.count_nonzero(~is_comparable)):
        job.warn(f"The means leave out {counted(too_few, 'pair')} of trees with fewer than four taxa in common.")

    def finish(distances: NDArray[np.int64]) -> Output:
        rfs, table = distances[:, 0], np.column_stack((pairs + 1, distances, shared, is_comparable))
        rows = [
            (
                first,
                second,
                rf,
                relative_rf(rf, own) if comparable else None,
                differing if quartets else None,
                differing / max(1, quartet_count(own)) if quartets and comparable else None,
                own,
            )
            for first, second, rf, differing, own, comparable in table.tolist()
        ]
        mean = rfs[is_comparable].mean()
        relative = [row[3] for row in rows if row[3] is not None] if given.incomplete else [relative_rf(mean, taxa)]
        has_all = not (options.to_first or given.incomplete)
        summary = {
            **given.summary,
            "quartets": quartet_count(taxa),
            "distinct_topologies": count - len(np.unique(pairs[rfs == 0, 1])) if has_all else None,
            "mean_rf": mean,
            "mean_relative_rf": np.mean(relative),
            "pairs": [dict(zip((*_COLUMNS, "shared_taxa"), row, strict=True)) for row in rows],
        }
        columns = (*_COLUMNS, "shared_taxa") if given.incomplete else _COLUMNS
        return Output(summary, {"distances.tsv": tsv(columns, (row[: len(columns)] for row in rows))})

    return Work(plan=measure_distances(given.trees, pairs, quartets=quartets), finish=finish)


def _shared_taxa(given: TreeSet, pairs: NDArray[np.int64]) -> NDArray[np.int64]:
    if not given.incomplete:
        return np.full(len(pairs), len(given.names))
    names = [frozenset(tip_names(tree)) for tree in given.trees]
    return np.array([len(names[first] & names[second]) for first, second in pairs.tolist()])
