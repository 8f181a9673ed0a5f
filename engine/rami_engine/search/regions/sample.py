"""Fitting the models on a part of large data. Their few parameters need far less of it than the tree does."""

from collections.abc import Sequence

import numpy as np

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.options import ROUGH_EPSILON
from rami_engine.models.model import Model
from rami_engine.search.options import SearchOptions
from rami_engine.search.regions.categories import with_patterns
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import State, Steps, Workspace


def _thinned(partition: Partition, taxa: np.ndarray, sites: int, random: np.random.Generator) -> Partition:
    counts = partition.weights
    if partition.patterns > sites:
        counts = random.multinomial(sites, partition.weights / partition.sites)
    patterns = np.flatnonzero(counts)
    return with_patterns(partition, partition.masks[np.ix_(taxa, patterns)], patterns, counts[patterns])


def fit_on_sample(
    workspace: Workspace,
    topology: Topology,
    models: Sequence[Model],
    options: SearchOptions,
    random: np.random.Generator,
    state: State,
) -> Steps[tuple[tuple[Model, ...], float]]:
    """With the factor that the fit puts on a middling branch. Parsimony's lengths can be ten times too short."""
    dataset, tuning = workspace.dataset, options.regions
    taxa = np.sort(random.permutation(dataset.taxa)[: tuning.model_taxa])
    share = tuning.model_work / len(taxa) / sum(part.sites * part.states for part in dataset.partitions)
    parts = [
        _thinned(part, taxa, max(int(share * part.sites), tuning.model_sites), random) for part in dataset.partitions
    ]
    sample = Dataset(tuple(dataset.names[taxon] for taxon in taxa.tolist()), tuple(parts))
    start = keep_taxa(topology, taxa)
    unit = FitTree(
        key="", topology=start, models=tuple(models), branches=options.branches, epsilon=ROUGH_EPSILON, quick=True
    )
    fit = yield from unit.run(Workspace(sample, team=workspace.team, memory=workspace.memory), state)
    before = np.median(start.lengths)
    return fit.models, max(float(np.median(fit.topology.lengths) / before), 1.0) if before > 0 else 1.0
