"""From each partition's own fit to a start for all of them on one tree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit
from rami_engine.models.blocks.block import Array
from rami_engine.models.blocks.rates import RateVariation
from rami_engine.models.model import Linkage, Model
from rami_engine.models.transitions import category_rates
from rami_engine.selection.stages.table import Table
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.sides import Sides
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, MIN_BRANCH_LENGTH, Topology
from rami_engine.work.plan import Plan, run_all

OwnTaxa = NDArray[np.int32] | None
Flags = NDArray[np.bool_]


def _guide(tree: Topology) -> Array:
    return np.maximum(np.nan_to_num(tree.lengths[:, 0], nan=DEFAULT_BRANCH_LENGTH), MIN_BRANCH_LENGTH)


def _own_lengths(tree: Topology, fits: Sequence[Fit], taxa: Sequence[OwnTaxa]) -> tuple[Array, Flags, Array]:
    """[link, partition]: the lengths, and whether the partition has the branch. Then each one's speed."""
    guide = _guide(tree)
    sides = Sides(tree) if any(own is not None for own in taxa) else None
    lengths, known = np.zeros((len(guide), len(fits))), np.ones((len(guide), len(fits)), np.bool_)
    for index, (fit, own) in enumerate(zip(fits, taxa, strict=True)):
        if sides is None or own is None:
            lengths[:, index] = fit.topology.lengths[:, 0]
            continue
        links = sides.induced_links(own, fit.topology)
        known[:, index] = has = links >= 0
        # A branch of the partition's tree is a path in the whole, and is shared out as the guide has it.
        shares = guide[has] / np.bincount(links[has], guide[has])[links[has]]
        lengths[has, index] = fit.topology.lengths[links[has], 0] * shares
    return lengths, known, lengths.sum(0) / (known * guide[:, None]).sum(0)


def joint_start(
    dataset: Dataset,
    tree: Topology,
    fits: Sequence[Fit],
    taxa: Sequence[OwnTaxa],
    linkage: Linkage,
    ignored: Sequence[int] = (),
) -> tuple[Topology, tuple[Model, ...]]:
    """Each fit is on its `taxa` of the tree, or on all. A branch that no partition has keeps the tree's length.

    The `ignored` partitions have no say in the shared lengths.
    """
    guide, (lengths, known, speeds) = _guide(tree), _own_lengths(tree, fits, taxa)
    sites = np.array([partition.sites for partition in dataset.partitions])
    sites[list(ignored)] = 0
    mean_speed = float((speeds * sites).sum() / sites.sum())
    speeds, weights = speeds / mean_speed, (known * sites * speeds / mean_speed).sum(1)
    shared = np.divide((lengths * sites).sum(1), weights, out=guide * mean_speed, where=weights > 0)[:, None]
    models = tuple(fit.models[0] for fit in fits)
    if linkage is Linkage.UNLINKED:
        return replace(tree, lengths=np.where(known, lengths, shared * speeds) * ~tree.unresolved[:, None]), models
    if linkage is Linkage.SCALED:
        models = tuple(
            model if model.fixed_multiplier else replace(model, multiplier=speed)
            for model, speed in zip(models, speeds.tolist(), strict=True)
        )
    return replace(tree, lengths=shared * ~tree.unresolved[:, None]), models


def desaturated(
    dataset: Dataset, tree: Topology, fits: Sequence[Fit], taxa: list[OwnTaxa], tables: dict[int, Table], limit: float
) -> Plan[list[Fit]]:
    """The fits, with the rates of those that have a saturated category estimated again on the others' lengths.

    A misaligned sequence gives a gene such a category, on lengths of its own. Shared lengths need other rates, and no
    gradient leads there from saturation. `tables` are those of the partitions whose models were selected, and
    `limit` is the tuning's `saturated_rate`.
    """
    speeds, units = _own_lengths(tree, fits, taxa)[2], {}
    fastest = speeds * [category_rates(fit.models[0])[0].max() for fit in fits]
    saturated = np.flatnonzero(fastest > limit * np.median(speeds)).tolist()
    if not 0 < len(saturated) < len(fits):
        return list(fits)
    shared = joint_start(dataset, tree, fits, taxa, Linkage.LINKED, saturated)[0]
    for index in filter(tables.__contains__, saturated):
        table, own = tables[index], taxa[index]
        candidate = next(key for key, fit in table.fits.items() if fit is fits[index])
        if candidate not in table.candidates.mixtures:
            model = replace(fits[index].models[0], rates=RateVariation())
            start = Fit(shared if own is None else keep_taxa(shared, own), (model,), 0.0)
            unit = table.estimation(candidate, start, [candidate.rates], "shared-rates")
            units[index] = replace(unit, least_gain=-math.inf)
    mended = list(fits)
    for (index, unit), (found,) in zip(units.items(), (yield from run_all(list(units.values()))), strict=True):
        if found:
            mended[index] = Fit(found.tree(unit.source.topology), (found.model,), found.log_likelihood)
    return mended
