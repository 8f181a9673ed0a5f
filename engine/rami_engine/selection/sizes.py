"""How much of the data each stage of a selection sees. It depends on the data's size alone."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.work.unit import random_stream

_LEAST_TAXA = 3


def _work(partition: Partition, taxa: int) -> float:
    """In cells of DNA. A cell of protein takes about ten times as long."""
    return taxa * partition.patterns * max(partition.states / 4, 1) ** 1.5


def has_many_taxa(dataset: Dataset, tuning: SelectionTuning) -> bool:
    return dataset.taxa > 2 * tuning.subtree_taxa


def takes_shortcuts(dataset: Dataset, options: SelectionOptions) -> bool:
    """Whether the data are so large that only the leading candidates are fitted to all sites."""
    work = sum(_work(part, dataset.taxa) for part in dataset.partitions)
    return not options.exhaustive and (has_many_taxa(dataset, options.tuning) or work > options.tuning.large_work)


def sample_step(partition: Partition, taxa: int, tuning: SelectionTuning) -> int:
    """The first stage on large data sees one site in this many."""
    work, patterns = _work(partition, taxa), partition.patterns
    if work < tuning.large_work / 4 or patterns < tuning.sample_patterns:
        return 1
    return int(np.clip(min(work / tuning.sample_work, patterns / tuning.sample_patterns), *tuning.sample_steps))


def block_count(partition: Partition, taxa: int, tuning: SelectionTuning) -> int:
    """Of the counts that divide evenly among the usual numbers of workers."""
    least_patterns = tuning.block_patterns // (2 if partition.states > 8 else 1)
    most = int(min(_work(partition, taxa) / tuning.block_work, partition.patterns / least_patterns, tuning.most_blocks))
    return max((count for count in range(2, most + 1, 2) if tuning.most_blocks % count == 0), default=1)


def subtree_taxa(covered: NDArray[np.bool_], seed: int, tuning: SelectionTuning) -> NDArray[np.int32]:
    """A random draw, in which no partition is left with too few. `covered` is [taxon, partition]."""
    order = random_stream(seed, "models", "taxa").permutation(len(covered))
    drawn = np.arange(len(order)) < tuning.subtree_taxa
    for own in covered[order].T:
        drawn[np.flatnonzero(own)[: tuning.least_own_taxa]] = True
    return np.sort(order[drawn]).astype(np.int32)


def own_taxa(covered: NDArray[np.bool_]) -> list[NDArray[np.int32] | None]:
    """The taxa that each partition has data for, with others if they are too few for a tree. None stands for all."""
    if covered.shape[1] == 1 or len(covered) <= _LEAST_TAXA:
        return [None] * covered.shape[1]
    counts = np.maximum(covered.sum(0), _LEAST_TAXA).tolist()
    return [
        None if own.all() else np.sort(np.argsort(~own, kind="stable")[:count]).astype(np.int32)
        for own, count in zip(covered.T, counts, strict=True)
    ]
