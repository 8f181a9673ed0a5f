"""Robinson-Foulds and quartet distances between trees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.formats.tables import tsv
from rami_engine.pipeline.options import File
from rami_engine.pipeline.tree_sets.reading import read_tree_set
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.support.distances import choose_pairs, measure_distances
from rami_engine.support.quartets import quartet_count
from rami_engine.trees.splits import relative_rf

_COLUMNS = ("first", "second", "rf", "relative_rf", "differing_quartets", "relative_quartets")


@dataclass(frozen=True, kw_only=True)
class DistanceOptions:
    trees: tuple[File, ...] = ()
    skip_quartets: bool = False
    to_first: bool = False


def prepare_distance(options: DistanceOptions, job: Host) -> Work[NDArray[np.int64]]:
    trees = read_tree_set(options.trees, job)
    if len(trees) < 2:
        raise InputError(f"{options.trees[0].name or 'The file'} holds one tree, and a distance needs two.")
    count, taxa, quartets = len(trees), len(trees[0].tips), not options.skip_quartets
    pairs = choose_pairs(count, taxa, to_first=options.to_first, quartets=quartets)

    def finish(distances: NDArray[np.int64]) -> Output:
        total, rfs = quartet_count(taxa), distances[:, 0]
        rows = [
            (
                first,
                second,
                rf,
                relative_rf(rf, taxa),
                *((differing, differing / max(1, total)) if quartets else [None] * 2),
            )
            for first, second, rf, differing in np.hstack((pairs + 1, distances)).tolist()
        ]
        summary = {
            "trees": count,
            "taxa": taxa,
            "quartets": total,
            "distinct_topologies": None if options.to_first else count - len(np.unique(pairs[rfs == 0, 1])),
            "mean_rf": rfs.mean(),
            "mean_relative_rf": relative_rf(rfs.mean(), taxa),
            "pairs": [dict(zip(_COLUMNS, row, strict=True)) for row in rows],
        }
        return Output(summary, {"distances.tsv": tsv(_COLUMNS, rows)})

    return Work(plan=measure_distances(trees, pairs, quartets=quartets), finish=finish)
