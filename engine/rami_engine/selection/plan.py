"""The plan that chooses a model for each partition, on one fixed tree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rami_engine.alignment.coverage import coverage
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.errors import RamiError
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.models.model import Linkage, Model
from rami_engine.search.starts import MakeStart
from rami_engine.selection.candidates import check_options
from rami_engine.selection.joint import desaturated, joint_start
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.ranking import Ranking, Selection, rank
from rami_engine.selection.sizes import has_many_taxa, own_taxa, subtree_taxa, takes_shortcuts
from rami_engine.selection.stages.full import fit_candidates
from rami_engine.selection.stages.profile_mixtures import fit_profile_mixtures
from rami_engine.selection.stages.shortcuts import fit_leaders
from rami_engine.selection.stages.table import Table
from rami_engine.selection.units.fit import FitCandidate, MakeSubtree
from rami_engine.selection.units.subsets import Subset
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, shown
from rami_engine.work.plan import Note, Plan, run, together
from rami_engine.work.unit import stream_seed


def _select(table: Table, options: SelectionOptions, tree: Topology, large: bool) -> Plan[tuple[Ranking, Fit]]:
    yield from (fit_leaders if large else fit_candidates)(table, tree)
    if options.mixtures and table.partition.type is DataType.PROTEIN:
        yield from fit_profile_mixtures(table)
    where = f" for {shown(table.partition.name)}" if len(table.dataset.partitions) > 1 else ""
    failed = sorted(table.failures.keys() - table.fits.keys())
    for candidate in failed:
        yield Note(f"The candidate {candidate}{where} is left out: {table.failures[candidate]}", warning=True)
    skipped = len(table.candidates) - len(table.fits) - len(failed)
    ranking, fit = rank(
        table.partition, table.sites, list(table.fits.values()), options.criterion, skipped, tuple(map(str, failed))
    )
    yield Note(
        f"The best model{where} by {options.criterion_name} is {ranking.candidates[0].name}: "
        f"{counted(len(table.fits), 'candidate')} fitted, {skipped:,} ruled out."
    )
    return ranking, fit


def _fit_given(
    dataset: Dataset, subset: Subset, options: SelectionOptions, tree: Topology, model: Model, sites: int, large: bool
) -> Plan[tuple[Ranking, Fit]]:
    key, partition = f"models/{subset.partition}/given/alone", dataset.partitions[subset.partition]
    unit = FitTree(
        key=key,
        topology=tree,
        models=(model,),
        branches=replace(options.branches, linkage=Linkage.LINKED),
        epsilon=options.branches.tuning.loose_epsilon,
        quick=large,
    )
    fit = yield from run(FitCandidate(key=key, fit=unit, subset=subset))
    if isinstance(fit, str):
        raise RamiError(f"The model of partition {shown(partition.name)} could not be fitted: {fit}")
    return rank(partition, sites, [fit], options.criterion)


def _one_set(tree: Topology) -> Topology:
    return replace(tree, lengths=tree.lengths.mean(axis=1, keepdims=True))


def _on_whole_tree(tree: Topology, subtree: Topology, fitted: Topology) -> Topology:
    """The whole tree, stretched as fitting stretched the subtree."""
    known = np.nan_to_num(tree.lengths, nan=DEFAULT_BRANCH_LENGTH)
    stretch = fitted.lengths.sum(0) / subtree.lengths.sum()
    return replace(tree, lengths=known * stretch if np.isfinite(stretch).all() else known)


def select_models(
    dataset: Dataset,
    options: SelectionOptions,
    *,
    tree: Topology | None = None,
    given: Sequence[Model | None] = (),
    constraint: Tree | None = None,
    models_only: bool = False,
    merging: bool = False,
) -> Plan[Selection]:
    """The default `tree` is a parsimony tree within the `constraint`. A partition with a `given` model keeps it.

    With `models_only`, large data are not fitted again under the winners: that is left to the caller. With
    `merging`, only the winners matter, and the sample size of each partition's criterion is that of all together.
    """
    check_options(dataset, options)
    yield Note(f"Selecting a model for {counted(len(dataset.partitions), 'partition')}.", stage="model selection")
    if options.mixtures and not any(partition.type is DataType.PROTEIN for partition in dataset.partitions):
        yield Note("--mixtures has no effect, because profile mixtures are for protein.", warning=True)
    free_tree, large = tree is None and constraint is None, takes_shortcuts(dataset, options)
    seed, covered, drawn = stream_seed(options.seed, "models"), coverage(dataset), None
    whole = MakeStart(key="models/tree", seed=seed, constraint=constraint, polish=True)
    if large and has_many_taxa(dataset, options.tuning):
        drawn = subtree_taxa(covered, options.seed, options.tuning)
        yield Note(f"The models are compared on {len(drawn):,} of the {dataset.taxa:,} sequences, drawn at random.")
        unit = MakeSubtree(key="models/subtree", taxa=drawn, seed=seed, constraint=constraint)
        subtree = keep_taxa(_one_set(tree), drawn) if tree else (yield from run(unit))
    else:
        subtree = _one_set(tree or (yield from run(whole)))
    seen = np.arange(dataset.taxa, dtype=np.int32) if drawn is None else drawn
    taxa, plans, tables = own_taxa(covered[seen]), [], {}
    for index, model in enumerate(given or [None] * len(dataset.partitions)):
        own = taxa[index]
        subset = Subset(index, drawn if own is None else seen[own])
        own_tree = subtree if own is None else keep_taxa(subtree, own)
        sites = dataset.sites if merging else dataset.partitions[index].sites
        if model is None:
            tables[index] = table = Table(dataset, subset, options, movable_copies=free_tree, sites=sites)
            plans.append(_select(table, options, own_tree, large or (merging and not options.exhaustive)))
        else:
            plans.append(_fit_given(dataset, subset, options, own_tree, model, sites, large))
    rankings, fits = zip(*(yield from together(plans)), strict=True)
    if len(fits) == 1 and drawn is None:
        return Selection(fits[0], options.criterion, rankings)
    linkage, starts = options.branches.linkage, list(fits)
    if linkage is not Linkage.UNLINKED:
        starts = yield from desaturated(dataset, subtree, fits, taxa, tables, options.tuning.saturated_rate)
    start, models = joint_start(dataset, subtree, starts, taxa, linkage)
    if large and models_only:
        apart = Fit(start, models, math.fsum(fit.log_likelihood for fit in fits))
        return Selection(apart, options.criterion, rankings)
    if drawn is not None:
        start = _on_whole_tree(_one_set(tree or (yield from run(replace(whole, polish=False)))), subtree, start)
    joint = FitTree(
        key="models/joint",
        topology=start,
        models=models,
        branches=options.branches,
        epsilon=options.tuning.large_epsilon if large else options.branches.tuning.loose_epsilon,
        quick=large,
    )
    return Selection((yield from run(joint)), options.criterion, rankings)
