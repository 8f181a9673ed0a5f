"""Fitting a profile mixture to many sites, in a fraction of the time and memory of all its categories.

With many taxa, a few of a mixture's categories hold nearly all of a site's posterior probability. Each round scores
every category once, keeps each site's likely ones, and climbs the likelihood of those alone. Its gradient is that of
the kept (pattern, category) pairs, as patterns of single-category partitions weighted by their posterior probability.

Leaving out a share d of each site's probability moves the optimum by about sites * d ** 2 log-likelihood units, and
the share follows from that. The result is scored under the whole mixture.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.patterns import keep_patterns
from rami_engine.likelihood.family import Family
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.posteriors import score_category
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.blocks.block import Array
from rami_engine.models.blocks.mixtures import ProfileMixture
from rami_engine.models.model import Linkage, Model
from rami_engine.models.transitions import category_models, category_rates, constant_states, invariant_joint
from rami_engine.trees.topology import Topology, bounded
from rami_engine.work.unit import Progress, Residents, State, Steps, Workspace

if TYPE_CHECKING:
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

_LEAST_FLOAT32_EPSILON = 1e-5
"""For each site. It is ten times the rounding."""


def is_large_mixture(partitions: Sequence[Partition], models: Sequence[Model], tuning: FitTuning) -> bool:
    if len(models) > 1 or not models[0].mixture or models[0].correction.ascertainment:
        return False
    return partitions[0].masks.size * models[0].categories >= tuning.large_mixture_cells


def _most_pairs(partition: Partition, model: Model, tuning: FitTuning) -> int:
    allowed = max(tuning.pairs_per_pattern * partition.patterns, tuning.free_pair_cells // len(partition.masks))
    return min(allowed, partition.patterns * model.categories)


def large_mixture_memory(partition: Partition, model: Model, tuning: FitTuning) -> int:
    """Two copies of the pairs' masks, each chunk's results, the table of all scores, and the kernels' scratch."""
    taxa, pairs = len(partition.masks), _most_pairs(partition, model, tuning)
    results = (pairs // 256 + model.categories) * taxa * 96
    return pairs * (8 * taxa + 80) + results + 40 * partition.patterns * model.categories + 200_000 * taxa


class _Pairs:
    """What `Objective` needs of a `TreeLikelihood`, for a mixture cut down to some pairs."""

    def __init__(
        self,
        workspace: Workspace,
        topology: Topology,
        family: Family,
        branches: BranchOptions,
        kept: NDArray[np.bool_],
        bits: int,
    ) -> None:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        (self._partition,) = workspace.dataset.partitions
        self._used = np.flatnonzero(kept.any(1))
        self._categories, self._patterns = np.nonzero(kept)
        self._constant = constant_states(self._partition)
        parts = tuple(keep_patterns(self._partition, kept[category]) for category in self._used.tolist())
        singles = category_models(family.models()[0])
        self.inner = TreeLikelihood(
            Workspace(Dataset(workspace.dataset.names, parts), Residents(), workspace.team, workspace.memory),
            topology,
            [singles[category] for category in self._used.tolist()],
            replace(branches, linkage=Linkage.LINKED),
            bits=bits,
            slots_per_taxon=0,
            gradients=True,
        )
        self.engine, self.branches, self.families, self.chunks = self.inner.engine, branches, [family], self
        self.sites = np.array([self._partition.sites], np.float64)
        self.noise = self.inner.noise * self.sites[0] / self.inner.sites.sum()
        self.engine.one_change = 1 / self.sites[0]
        self.models_changed()

    def forget(self) -> None:
        self.inner.forget()

    def models_changed(self) -> None:
        self.families[0].update_rates()
        self.inner.families[0].values["multiplier"] = self.families[0].rates[0, self._used]
        self.inner.models_changed()

    def evaluate(self) -> float:
        (family,), weights = self.families, self._partition.weights
        self.inner.evaluate()
        scores = self.inner.chunks.pattern_log_likelihoods() + _log(family.weights[0])[self._categories]
        constant = np.zeros(len(weights))
        if family.invariant_frequencies is not None:
            constant = self._constant @ family.invariant_frequencies[0] * family.values["invariant_share"][0]
        top = _log(constant)
        np.maximum.at(top, self._patterns, scores)
        totals = np.bincount(self._patterns, np.exp(scores - top[self._patterns]), len(top))
        sites = top + np.log(totals + np.exp(_log(constant) - top))
        self._shares = np.exp(scores - sites[self._patterns]) * weights[self._patterns]
        self._by_invariant = np.where(constant > 0, weights * np.exp(np.minimum(-sites, 700)), 0) @ self._constant
        return float(weights @ sites)

    def gradient(self, by_length: Array) -> float:
        score = self.evaluate()
        self.inner.chunks.set_weights(cast(Any, self._shares))
        self.inner.gradient(by_length)
        return score

    def take_sums(self) -> list[Array]:
        """As the kernels would have summed them for the whole mixture."""
        (family,), (sums,) = self.families, self.inner.chunks.take_sums()
        categories, states = family.form.categories, family.form.states
        by_weight = np.bincount(self._categories, self._shares, categories) / np.maximum(family.weights[0], 1e-300)
        by_log_rate = np.zeros(categories)
        by_log_rate[self._used] = sums[:, 2 * states]
        return [np.concatenate([by_weight.repeat(states), self._by_invariant, by_log_rate])[None]]


def _log(values: Array) -> Array:
    return np.where(values > 0, np.log(np.maximum(values, 1e-300)), -1e300)


def _score_all(
    workspace: Workspace, topology: Topology, model: Model, branches: BranchOptions, bits: int
) -> Steps[Array]:
    """[category, pattern]"""
    table = np.empty((model.categories, workspace.dataset.patterns))
    for category, single in enumerate(category_models(model)):
        (table[category],) = score_category(workspace, topology, [single], branches, bits=bits)
        yield Progress()
    return table


def _site_scores(table: Array, partition: Partition, model: Model) -> tuple[Array, Array]:
    """Each pattern's log-likelihood, and the posterior probabilities [category, pattern]."""
    joint = table + _log(category_rates(model)[1] * (1 - model.invariant.share))[:, None]
    constant = _log(invariant_joint(model, partition).sum(1))
    top = np.maximum(joint.max(0), constant)
    joint = np.exp(joint - top)
    totals = joint.sum(0) + np.exp(constant - top)
    return top + np.log(totals), joint / totals


def _fit_class_weights(table: Array, partition: Partition, model: Model, mixture: ProfileMixture, steps: int) -> Model:
    """By expectation and maximisation, which costs nothing beside the table. It also revives a class that was cut."""
    even = replace(model, mixture=replace(mixture, weights=(1 / model.classes,) * model.classes))
    sites, posteriors = _site_scores(table, partition, even)
    constant = model.frequencies.rows @ constant_states(partition).T * (model.invariant.share / model.classes)
    by_class = posteriors.reshape(model.classes, model.rates.categories, -1).sum(1) + np.exp(_log(constant) - sites)
    weights = np.maximum(mixture.weights, 1e-4 / model.classes)
    for _ in range(steps):
        weights = weights * (by_class @ (partition.weights / (weights @ by_class)))
        weights /= weights.sum()
    return replace(model, mixture=replace(mixture, weights=tuple(weights.tolist())))


def _likely_pairs(posteriors: Array, share: float, most: int) -> NDArray[np.bool_]:
    """[category, pattern]. Each pattern keeps its likeliest category, and loses at most `share`, unless that takes
    more than `most` pairs."""
    order = np.argsort(posteriors, axis=0, kind="stable")
    lost = np.empty_like(posteriors)
    np.put_along_axis(lost, order, np.take_along_axis(posteriors, order, 0).cumsum(0), 0)
    np.put_along_axis(lost, order[-1:], 2.0, 0)
    if np.count_nonzero(lost > share) > most:
        share = float(np.partition(lost, -most - 1, axis=None)[-most - 1])
    return lost > share


def score_large_mixture(workspace: Workspace, topology: Topology, model: Model, branches: BranchOptions) -> Steps[Fit]:
    """Exactly, in float64, one category at a time. The dataset has one partition."""
    (partition,) = workspace.dataset.partitions
    table = yield from _score_all(workspace, topology, model, branches, 64)
    patterns = _site_scores(table, partition, model)[0]
    return Fit(topology, (model,), float(partition.weights @ patterns), patterns)


def fit_large_mixture(
    workspace: Workspace,
    topology: Topology,
    model: Model,
    branches: BranchOptions,
    state: State,
    *,
    epsilon: float,
    bits: int,
    lengths: bool = True,
    models: bool = True,
) -> Steps[tuple[Topology, Model]]:
    """The dataset has one partition. A round's table is not kept in `state`, and is scored again on resuming.

    `state["start_score"]` is roughly the log-likelihood of the start.
    """
    from rami_engine.likelihood.objective import Objective

    (partition,), tuning = workspace.dataset.partitions, branches.tuning
    if not state:
        state.update(topology=topology, model=model, round=0, done=False, kept=None)
    while not state["done"]:
        rough = state["round"] == 0
        precision = 32 if rough or epsilon > _LEAST_FLOAT32_EPSILON * partition.sites else bits
        if state["kept"] is None:
            topology, model = state["topology"], state["model"]
            if lengths:
                # At its bound a length has no gradient, whether or not that is its optimum.
                least = min(branches.minimum + 0.01 / partition.sites, branches.maximum)
                topology = Topology(topology.back, bounded(topology.lengths, least, branches.maximum))
            table = yield from _score_all(workspace, topology, model, branches, precision)
            before, posteriors = _site_scores(table, partition, model)
            state.setdefault("start_score", float(partition.weights @ before))
            after = before
            if models and model.mixture and model.mixture.free:
                model = _fit_class_weights(table, partition, model, model.mixture, tuning.weight_steps)
                after, posteriors = _site_scores(table, partition, model)
            share = min(1.0 if rough else math.sqrt(epsilon / partition.sites), tuning.most_dropped_share)
            packed = np.packbits(_likely_pairs(posteriors, share, _most_pairs(partition, model, tuning)), axis=1)
            state.update(
                topology=topology, model=model, kept=packed, climb={}, gain=float(partition.weights @ (after - before))
            )
            del table, posteriors
        family = Family([0], [state["model"]])
        kept = np.unpackbits(state["kept"], axis=1, count=partition.patterns).astype(np.bool_)
        pairs = _Pairs(workspace, state["topology"], family, branches, kept, precision)
        objective, gain = Objective(cast("TreeLikelihood", pairs), lengths=lengths, models=models), state["gain"]
        aim = max(epsilon, pairs.noise, tuning.first_round_epsilon * rough)
        if objective.size:
            with pairs.inner.shared():
                gain -= pairs.evaluate()
                yield from objective.maximise(state["climb"], epsilon=aim, patient=True)
            gain += state["climb"]["value"]
        done = not objective.size or state["round"] + 1 == tuning.most_rounds
        done = done or (not rough and gain < tuning.last_round_gain * aim)
        state.update(
            topology=pairs.inner.topology(), model=family.models()[0], round=state["round"] + 1, kept=None, done=done
        )
        del pairs, objective
    return state["topology"], state["model"]
