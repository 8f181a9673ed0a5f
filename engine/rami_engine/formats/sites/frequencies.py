"""IQ-TREE's .sitefreq files: a line for each site, with its number from 1 and its 20 frequencies."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.errors import InputError
from rami_engine.models.model import Model
from rami_engine.models.parse import default_model
from rami_engine.models.site_profiles import check_takes_site_profiles, with_site_profiles
from rami_engine.wording import counted, shown

_STATES = 20


def write_site_frequencies(models: Sequence[Model]) -> str:
    rows = {
        column: row
        for model in models
        if (profiles := model.site_profiles)
        for column, row in zip(profiles.columns.tolist(), profiles.frequencies.tolist(), strict=True)
    }
    form = "%-6d" + " %.10g" * _STATES + "\n"
    return "".join(form % (column + 1, *rows[column]) for column in sorted(rows))


def read_site_frequencies(text: str, columns: int, source: str) -> NDArray[np.float64]:
    """[column, state]. A column that the file does not name has NaN."""
    table = np.full((columns, _STATES), np.nan)
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        where = f"{source}, line {number}"
        try:
            site, values = int(words[0]), [float(word) for word in words[1:]]
        except ValueError:
            raise InputError(f"{where}: {shown(line)} is not a site's number and its frequencies.") from None
        if len(values) != _STATES:
            raise InputError(f"{where} has {counted(len(values), 'value')} after the site's number, and needs 20.")
        if not 1 <= site <= columns:
            raise InputError(f"{where} is for site {site}, but the alignment has {counted(columns, 'site')}.")
        if not np.isnan(table[site - 1, 0]):
            raise InputError(f"{where}: site {site} has a line already. Remove one.")
        if not (min(values) >= 0 and 0.9 < sum(values) < 1.1):
            raise InputError(f"{where}: the frequencies must not be negative, and must sum to 1.")
        table[site - 1] = values
    return table


def apply_site_frequencies(
    dataset: Dataset, models: Sequence[Model | None], table: NDArray[np.float64], source: str
) -> tuple[Dataset, tuple[Model | None, ...]]:
    """Each protein partition gets its sites' profiles. Equal columns with different profiles become two patterns."""
    if not any(partition.type is DataType.PROTEIN for partition in dataset.partitions):
        raise InputError(f"{source} holds profiles of amino acids, and the data are not protein.")
    partitions, changed = list(dataset.partitions), list(models)
    for index, (partition, model) in enumerate(zip(dataset.partitions, models, strict=True)):
        if partition.type is not DataType.PROTEIN:
            continue
        model, profiles = model or default_model(partition), table[partition.columns]
        check_takes_site_profiles(partition, model, "--site-frequencies")
        if len(absent := partition.columns[np.isnan(profiles[:, 0])]):
            raise InputError(
                f"{source} has no line for {counted(len(absent), 'site')}, the first site {absent[0] + 1}."
            )
        partitions[index] = split = _split_patterns(partition, profiles)
        changed[index] = with_site_profiles(model, split, profiles[split.first_sites])
    return dataclasses.replace(dataset, partitions=tuple(partitions)), tuple(changed)


def _split_patterns(partition: Partition, profiles: NDArray[np.float64]) -> Partition:
    if np.array_equal(profiles, profiles[partition.first_sites][partition.site_patterns]):
        return partition
    if not np.array_equal(partition.weights, np.bincount(partition.site_patterns)):
        raise InputError("With site weights, equal columns must have equal profiles.")
    keys = np.column_stack([partition.site_patterns, profiles])
    _, first, site_patterns = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return dataclasses.replace(
        partition,
        masks=partition.masks.take(partition.site_patterns[first], axis=1),
        weights=np.bincount(site_patterns.ravel()),
        site_patterns=site_patterns.ravel().astype(np.int32),
    )
