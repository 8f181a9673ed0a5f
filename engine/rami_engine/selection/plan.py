"""The plan that chooses a model for each partition, on one fixed tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.models.model import Linkage, Model
from rami_engine.search.starts import MakeStart
from rami_engine.selection.candidates import check_options
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.partition import fit_candidates
from rami_engine.selection.ranking import Ranking, Selection, rank
from rami_engine.selection.table import LOOSE, Table
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, shown
from rami_engine.work.plan import Note, Plan, run, together
from rami_engine.work.unit import stream_seed


def _select(
    dataset: Dataset, index: int, options: SelectionOptions, tree: Topology, free_tree: bool
) -> Plan[tuple[Ranking, Fit]]:
    table = Table(dataset, index, options, movable_copies=free_tree)
    yield from fit_candidates(table, tree)
    where = f" for {shown(table.partition.name)}" if len(dataset.partitions) > 1 else ""
    failed = sorted(table.failures.keys() - table.fits.keys())
    for candidate in failed:
        yield Note(f"The candidate {candidate}{where} is left out: {table.failures[candidate]}", warning=True)
    skipped = len(table.candidates) - len(table.fits) - len(failed)
    ranking, fit = rank(table.partition, list(table.fits.values()), options.criterion, skipped, tuple(map(str, failed)))
    yield Note(
        f"The best model{where} by {options.criterion.upper().replace('CC', 'Cc')} is {ranking.candidates[0].name}: "
        f"{counted(len(table.fits), 'candidate')} fitted, {skipped:,} ruled out."
    )
    return ranking, fit


def _keep(
    dataset: Dataset, index: int, options: SelectionOptions, tree: Topology, model: Model
) -> Plan[tuple[Ranking, Fit]]:
    unit = FitTree(
        key=f"models/{index}/given",
        topology=tree,
        models=(model,),
        branches=replace(options.branches, linkage=Linkage.LINKED),
        epsilon=LOOSE,
        partition=index,
    )
    return rank(dataset.partitions[index], [(yield from run(unit))], options.criterion)


def _joint_fit(dataset: Dataset, fits: Sequence[Fit], options: SelectionOptions) -> FitTree:
    """All the winners on one tree, starting from the lengths that each had alone."""
    models = [fit.models[0] for fit in fits]
    lengths = np.hstack([fit.topology.lengths for fit in fits])
    if options.branches.linkage is not Linkage.UNLINKED:
        sites = np.array([partition.sites for partition in dataset.partitions])
        totals, lengths = lengths.sum(axis=0), (lengths * sites).sum(axis=1, keepdims=True) / sites.sum()
        if options.branches.linkage is Linkage.SCALED:
            models = [
                model if model.fixed_multiplier else replace(model, multiplier=float(total / lengths.sum()))
                for model, total in zip(models, totals, strict=True)
            ]
    topology = replace(fits[0].topology, lengths=lengths)
    return FitTree(
        key="models/joint", topology=topology, models=tuple(models), branches=options.branches, epsilon=LOOSE
    )


def select_models(
    dataset: Dataset,
    options: SelectionOptions,
    *,
    tree: Topology | None = None,
    given: Sequence[Model | None] = (),
    constraint: Tree | None = None,
) -> Plan[Selection]:
    """The default `tree` is a parsimony tree within the `constraint`. A partition with a `given` model keeps it."""
    check_options(dataset, options)
    yield Note(f"Selecting a model for {counted(len(dataset.partitions), 'partition')}.", stage="model selection")
    free_tree = tree is None and constraint is None
    if tree is None:
        seed = stream_seed(options.seed, "models")
        tree = yield from run(MakeStart(key="models/tree", seed=seed, constraint=constraint, polish=True))
    tree = replace(tree, lengths=tree.lengths.mean(axis=1, keepdims=True))
    outcomes = yield from together(
        [
            _select(dataset, index, options, tree, free_tree)
            if model is None
            else _keep(dataset, index, options, tree, model)
            for index, model in enumerate(given or [None] * len(dataset.partitions))
        ]
    )
    rankings, fits = zip(*outcomes, strict=True)
    fit = fits[0] if len(fits) == 1 else (yield from run(_joint_fit(dataset, fits, options)))
    return Selection(fit, options.criterion, rankings)
