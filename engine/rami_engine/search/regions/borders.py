"""A region as a small problem of its own: its taxa's rows, and the partials at its borders."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.models.model import Model
from rami_engine.search.packing import PackedSites, pack_sites
from rami_engine.search.regions.categories import Group, with_patterns

Partials = tuple[NDArray[Any], ...]
"""[group][pattern, category, states + 1], as `TreeLikelihood.partials` gives them."""

_PLAUSIBLE = 0.2
"""Parsimony may give a border any state that is this likely beside its likeliest."""
_FLAT = 0.999


@dataclass(frozen=True, eq=False)
class Problem:
    dataset: Dataset
    models: tuple[Model, ...]
    anchors: dict[int, Partials]
    """By tip."""

    def parsimony_sites(self) -> PackedSites:
        partitions = []
        for index, partition in enumerate(self.dataset.partitions):
            masks = partition.masks.copy() if self.anchors else partition.masks
            bits = masks.dtype.type(1) << np.arange(partition.states, dtype=masks.dtype)
            for tip, partials in self.anchors.items():
                masks[tip] = (_relative(partials[index]) >= _PLAUSIBLE) @ bits
            partitions.append(dataclasses.replace(partition, masks=masks))
        return pack_sites(Dataset(self.dataset.names, tuple(partitions)))


def _relative(partials: NDArray[Any]) -> NDArray[Any]:
    """[pattern, state]: summed over the categories, with the largest at 1."""
    exponents = partials[..., -1:]
    values = (partials[..., :-1] * np.exp2(exponents - exponents.max(1, keepdims=True))).sum(1)
    return values / values.max(1, keepdims=True)


def localised(partials: Sequence[NDArray[Any]], models: Sequence[Model]) -> Partials:
    """Without the factor that all trees of the region share, so that a score is of the region's own size."""
    for values, model in zip(partials, models, strict=True):
        # The invariant sites' term is added to these, and so fixes their scale.
        if not model.invariant.present:
            exponents = values[..., -1] + np.log2(values[..., :-1].max(-1))
            values[..., -1] -= np.round(exponents.max(1, keepdims=True))
    return tuple(partials)


def problem_of(
    dataset: Dataset, groups: Sequence[Group], tips: NDArray[np.int32], borders: Sequence[Partials]
) -> Problem | None:
    """`tips` lists the taxa, and then the borders. None if no pattern says anything of the region.

    A pattern is left out if fewer than two of the tips have data for it.
    """
    taxa = tips[: len(tips) - len(borders)]
    rows = {index: dataset.partitions[index].masks[taxa] for index in {group.partition for group in groups}}
    partitions, models, kept = [], [], []
    for index, group in enumerate(groups):
        whole, masks = dataset.partitions[group.partition], rows[group.partition].take(group.patterns, 1)
        gap = (1 << whole.states) - 1
        known = (masks != gap).sum(0) + sum(_relative(border[index]).min(1) < _FLAT for border in borders)
        if (useful := known >= 2).any():
            patterns = group.patterns[useful]
            # A border's row serves only to tell which states an invariant site can have.
            common = whole.common_states[patterns] if group.model.invariant.share else np.full(len(patterns), gap)
            masks = np.vstack([masks.compress(useful, 1), *[common.astype(masks.dtype)] * len(borders)])
            partitions.append(with_patterns(whole, masks, patterns, group.weights[useful]))
            models.append(group.model)
            kept.append([border[index][useful] for border in borders])
    if not partitions:
        return None
    anchors = {len(taxa) + number: tuple(each[number] for each in kept) for number in range(len(borders))}
    return Problem(Dataset(tuple(map(str, tips.tolist())), tuple(partitions)), tuple(models), anchors)
