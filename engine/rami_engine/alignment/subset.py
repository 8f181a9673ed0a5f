"""A dataset with fewer taxa."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset


def with_taxa(dataset: Dataset, taxa: Sequence[int] | NDArray[np.integer]) -> Dataset:
    """The rows of `taxa`, in that order. Patterns are not merged again, so per-pattern arrays stay comparable."""
    rows = np.asarray(taxa, np.intp)
    return Dataset(
        tuple(dataset.names[taxon] for taxon in rows.tolist()),
        tuple(dataclasses.replace(partition, masks=partition.masks[rows]) for partition in dataset.partitions),
    )
