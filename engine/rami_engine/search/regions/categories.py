"""Assigning each site to one category, which divides the work by their number.

On large data the category is drawn from the site's posterior. The log-likelihood then has the whole model's
gradient, but for noise, and a tree that gains under it gains at least as much under the whole model, on average. With
the likeliest category it has a bias, which grows with the alignment's length.
The patterns of one category become a partition, under a model with no rate variation.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.posteriors import score_category
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_models, category_rates, invariant_frequencies, invariant_joint
from rami_engine.plain import plain
from rami_engine.search.options import SearchOptions
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Progress, State, Steps, Workspace, random_stream

INVARIANT = -1


@plain
@dataclasses.dataclass(frozen=True, eq=False)
class Categories:
    chosen: tuple[NDArray[np.int16], ...]
    """[partition][site], with the sites in the order of their patterns."""
    share: float = 1.0
    """Each site is searched on with this probability."""
    seed: int = 0
    """Of that draw."""


@dataclasses.dataclass(frozen=True, eq=False)
class Group:
    """Some patterns of a partition, and the model that they are searched under."""

    partition: int
    patterns: NDArray[np.intp]
    weights: NDArray[np.int64]
    model: Model


def _patterns_of_sites(partition: Partition) -> NDArray[np.intp]:
    return np.repeat(np.arange(partition.patterns), partition.weights)


def drawn_categories(
    workspace: Workspace, topology: Topology, models: Sequence[Model], options: SearchOptions, state: State
) -> Steps[tuple[Categories, float]]:
    """With the tree's log-likelihood under the whole models.

    The highest bid wins, which is a draw from the posterior. The noise is always the same, so that a tree that has not
    changed keeps its categories, and a pass gains nothing by fitting new noise. Smaller data and profile mixtures get
    no noise, and so the likeliest category: there a draw costs more than the bias does.
    """
    partitions, singles = workspace.dataset.partitions, [category_models(model) for model in models]
    sites = [_patterns_of_sites(partition) for partition in partitions]
    is_small = workspace.dataset.work < options.regions.drawn_work

    def bids(index: int, category: int, joint: NDArray[np.float64]) -> NDArray[np.float64]:
        if is_small or models[index].mixture:
            return joint[sites[index]]
        noise = random_stream(0, "categories", index, category + 1).gumbel(size=len(sites[index]))
        return joint[sites[index]] + noise

    if not state:
        with np.errstate(divide="ignore"):
            sums = [np.log(invariant_joint(*pair).sum(1)) for pair in zip(models, partitions, strict=True)]
        best = [bids(index, INVARIANT, joint) for index, joint in enumerate(sums)]
        chosen = [np.full(len(each), INVARIANT, np.int16) for each in best]
        state.update(category=0, best=best, sums=sums, chosen=chosen)
    while (category := state["category"]) < max(map(len, singles)):
        chosen_models = [own[category % len(own)] for own in singles]
        scores = score_category(workspace, topology, chosen_models, options.branches, bits=32)
        for index, model in enumerate(models):
            if category < model.categories:
                weight = category_rates(model)[1][category] * (1 - model.invariant.share)
                joint = scores[index] + math.log(max(float(weight), 1e-300))
                bid = bids(index, category, joint)
                state["chosen"][index][bid > state["best"][index]] = category
                state["best"][index] = np.maximum(state["best"][index], bid)
                state["sums"][index] = np.logaddexp(state["sums"][index], joint)
        state["category"] += 1
        yield Progress()
    return Categories(tuple(state["chosen"])), float(workspace.dataset.weights @ np.concatenate(state["sums"]))


def without_classes(model: Model) -> Model:
    """A profile mixture's rates with its mean profile, which is enough for first lengths."""
    mean = Frequencies(FrequencyMode.USER, invariant_frequencies(model)[None])
    return dataclasses.replace(model, frequencies=mean, mixture=None)


def groups_of(dataset: Dataset, models: Sequence[Model], categories: Categories | None) -> list[Group]:
    """Invariant sites are in no group, since they say nothing of the tree. With None, each partition is one."""
    groups = []
    for index, (partition, model) in enumerate(zip(dataset.partitions, models, strict=True)):
        if categories is None:
            groups.append(Group(index, np.arange(partition.patterns), partition.weights, model))
            continue
        sites, chosen = _patterns_of_sites(partition), categories.chosen[index]
        if categories.share < 1:
            taken = random_stream(categories.seed, "sites", index).random(len(sites)) < categories.share
            sites, chosen = sites[taken], chosen[taken]
        for category, single in enumerate(category_models(model)):
            patterns, weights = np.unique(sites[chosen == category], return_counts=True)
            if len(patterns):
                groups.append(Group(index, patterns, weights, single))
    return groups or groups_of(dataset, models, None)


def with_patterns(
    partition: Partition, masks: NDArray[np.uint32], patterns: NDArray[np.intp], weights: NDArray[np.int64]
) -> Partition:
    """A partition of `masks`, which show these of its patterns, with one site for each."""
    columns, own = partition.columns[partition.first_sites[patterns]], np.arange(len(patterns), dtype=np.int32)
    return dataclasses.replace(partition, masks=masks, weights=weights, columns=columns, site_patterns=own)


def grouped(dataset: Dataset, groups: Sequence[Group]) -> Dataset:
    def partition(group: Group) -> Partition:
        whole = dataset.partitions[group.partition]
        return with_patterns(whole, whole.masks.take(group.patterns, 1), group.patterns, group.weights)

    return Dataset(dataset.names, tuple(map(partition, groups)))
