"""What the data say of each site's rate and profile, on a fitted tree.

The categories are scored one at a time, so the memory is that of a model with one category, however many there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Model
from rami_engine.models.transitions import (
    category_components,
    category_models,
    category_rates,
    constant_states,
    invariant_joint,
)
from rami_engine.plain import plain
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False)
class SitePosterior:
    """Of one partition."""

    rates: NDArray[np.float64]
    """[pattern]: the posterior mean, as a factor on the tree's lengths."""
    categories: NDArray[np.int64]
    """[pattern]: the likeliest rate category, from 1, or 0 for the invariant one."""
    category_rates: NDArray[np.float64]
    """[category]: the rates of those categories."""
    profiles: NDArray[np.float64] | None
    """[pattern, state]: the posterior mean of a mixture's profiles."""


def score_category(
    workspace: Workspace, topology: Topology, models: Sequence[Model], branches: BranchOptions, *, bits: int = 64
) -> list[Array]:
    """Each partition's pattern log-likelihoods, under models from `category_models`."""
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

    likelihood = TreeLikelihood(workspace, topology, models, branches, bits=bits, slots_per_taxon=0)
    with likelihood.shared():
        likelihood.evaluate()
    ends = np.cumsum([partition.patterns for partition in workspace.dataset.partitions])
    return np.split(likelihood.chunks.pattern_log_likelihoods(), ends[:-1])


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SitePosteriors(Unit[list[SitePosterior]]):
    fit: Fit
    branches: BranchOptions = BranchOptions()

    def memory(self, dataset: Dataset) -> Memory:
        least = memory_needed(dataset, [category_models(model)[0] for model in self.fit.models]).least
        pairs = zip(dataset.partitions, self.fit.models, strict=True)
        least += 24 * sum(part.patterns * (part.states + model.rates.categories + 2) for part, model in pairs)
        return fixed(least)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def run(self, workspace: Workspace, state: State) -> Steps[list[SitePosterior]]:
        models = self.fit.models
        singles = [category_models(model) for model in models]
        if not state:
            state.update(category=0, tallies=list(map(_invariant_tally, workspace.dataset.partitions, models)))
        while (category := state["category"]) < max(map(len, singles)):
            chosen = [own[min(category, len(own) - 1)] for own in singles]
            scores = score_category(workspace, self.fit.topology, chosen, self.branches)
            for model, tally, score in zip(models, state["tallies"], scores, strict=True):
                if category < model.categories:
                    _add(tally, model, category, score)
            state["category"] += 1
            yield Progress()
        return list(map(_posterior, state["tallies"], models))


def _invariant_tally(partition: Partition, model: Model) -> dict[str, Array]:
    """Sums of joint probabilities, by rate category and times the profiles. Each is divided by exp(`top`)."""
    by_rate = np.zeros((partition.patterns, model.rates.categories + 1))
    by_rate[:, 0] = invariant_joint(model, partition).sum(1)
    tally = {"top": np.where(by_rate[:, 0] > 0, 0.0, -1e300), "by_rate": by_rate}
    if model.mixture:
        by_class = constant_states(partition) @ model.frequencies.rows.T * model.mixture.weights * model.invariant.share
        tally["profiles"] = by_class @ model.frequencies.rows
    return tally


def _add(tally: dict[str, Array], model: Model, category: int, score: Array) -> None:
    score = score + np.log(max(category_rates(model)[1][category] * (1 - model.invariant.share), 1e-300))
    top = np.maximum(tally["top"], score)
    shrink, joint = np.exp(tally["top"] - top)[:, None], np.exp(score - top)
    tally["top"] = top
    tally["by_rate"] *= shrink
    tally["by_rate"][:, 1 + category % model.rates.categories] += joint
    if model.mixture:
        profile = model.frequencies.rows[category_components(model)[category]]
        tally["profiles"] = tally["profiles"] * shrink + joint[:, None] * profile


def _posterior(tally: dict[str, Array], model: Model) -> SitePosterior:
    by_rate, total = tally["by_rate"], tally["by_rate"].sum(1, keepdims=True)
    rates = np.append(0.0, category_rates(model)[0][: model.rates.categories] * model.multiplier)
    profiles = tally["profiles"] / total if model.mixture else None
    return SitePosterior(by_rate / total @ rates, by_rate.argmax(1), rates, profiles)
