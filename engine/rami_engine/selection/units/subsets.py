"""The part of the data that a unit sees: one partition, perhaps with only some of its taxa and patterns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.plain import plain
from rami_engine.work.unit import Residents, Workspace


def sampled_weights(weights: NDArray[np.int64], step: int) -> NDArray[np.int64]:
    """[pattern]. Every `step`-th site, with the sites sorted by pattern, so that common patterns keep their share."""
    return np.diff((np.cumsum(weights) + step // 2) // step, prepend=0)


def with_weights(partition: Partition, masks: NDArray[np.uint32], weights: NDArray[np.int64]) -> Partition:
    """Other patterns of the same kind of data. Each stands in one column, with its weight."""
    columns = np.arange(len(weights))
    site_patterns = columns.astype(np.int32)
    return replace(partition, masks=masks, weights=weights, columns=columns, site_patterns=site_patterns)


@plain
@dataclass(frozen=True, eq=False)
class Subset:
    partition: int
    taxa: NDArray[np.int32] | None = None
    """None for all."""
    step: int = 1
    """It has every `step`-th site."""
    block: int = 0
    blocks: int = 1
    """Its patterns are cut into this many runs, and it has one of them."""

    def taxon_count(self, dataset: Dataset) -> int:
        return dataset.taxa if self.taxa is None else len(self.taxa)

    def weights(self, dataset: Dataset) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """The partition's patterns that it has, and their weights."""
        weights = dataset.partitions[self.partition].weights
        if self.step > 1:
            weights = sampled_weights(weights, self.step)
        patterns = np.flatnonzero(weights)
        first, last = (len(patterns) * block // self.blocks for block in (self.block, self.block + 1))
        return patterns[first:last], weights[patterns[first:last]]

    def outline(self, dataset: Dataset) -> Dataset:
        """A dataset of the right size and without content, for estimates of memory."""
        partition, taxa = dataset.partitions[self.partition], self.taxon_count(dataset)
        weights = self.weights(dataset)[1]
        masks = np.broadcast_to(partition.masks[:1, :1], (taxa, len(weights)))
        return Dataset(dataset.names[:taxa], (replace(partition, masks=masks, weights=weights),))

    def dataset(self, whole: Dataset) -> Dataset:
        partition, (patterns, weights) = whole.partitions[self.partition], self.weights(whole)
        taxa = np.arange(whole.taxa) if self.taxa is None else self.taxa
        if self.taxa is not None or len(patterns) < partition.patterns or self.step > 1:
            partition = with_weights(partition, partition.masks[np.ix_(taxa, patterns)], weights)
        return Dataset(tuple(whole.names[taxon] for taxon in taxa.tolist()), (partition,))

    def workspace(self, whole: Workspace) -> Workspace:
        """The subset as a dataset of its own, which stays in memory for the next unit."""
        taxa = None if self.taxa is None else self.taxa.tobytes()
        dataset, residents = whole.residents.shared(
            ("subset", self.partition, taxa, self.step, self.block, self.blocks),
            lambda: (self.dataset(whole.dataset), Residents()),
            # The masks, and their copies in the two precisions' chunks.
            lambda kept: 3 * kept[0].partitions[0].masks.nbytes,
        )
        return replace(whole, dataset=dataset, residents=residents)
