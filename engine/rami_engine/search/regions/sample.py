"""Fitting the models on a part of large data. Their few parameters need far less of it than the tree does."""

from collections.abc import Sequence

import numpy as np

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.options import BranchOptions
from rami_engine.models.model import Model
from rami_engine.search.regions.categories import with_patterns
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import State, Steps, Workspace

_MOST_TAXA = 200
_CELLS_TIMES_STATES = 1_200_000
_LEAST_SITES = 300
"""Of each partition."""
_EPSILON = 10.0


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
    branches: BranchOptions,
    random: np.random.Generator,
    state: State,
) -> Steps[tuple[tuple[Model, ...], float]]:
    """With the factor that the fit puts on a middling branch. Parsimony's lengths can be ten times too short."""
    dataset = workspace.dataset
    taxa = np.sort(random.permutation(dataset.taxa)[:_MOST_TAXA])
    share = _CELLS_TIMES_STATES / len(taxa) / sum(part.sites * part.states for part in dataset.partitions)
    parts = [_thinned(part, taxa, max(int(share * part.sites), _LEAST_SITES), random) for part in dataset.partitions]
    sample = Dataset(tuple(dataset.names[taxon] for taxon in taxa.tolist()), tuple(parts))
    start = keep_taxa(topology, taxa)
    unit = FitTree(key="", topology=start, models=tuple(models), branches=branches, epsilon=_EPSILON, quick=True)
    fit = yield from unit.run(Workspace(sample, team=workspace.team, memory=workspace.memory), state)
    before = np.median(start.lengths)
    return fit.models, max(float(np.median(fit.topology.lengths) / before), 1.0) if before > 0 else 1.0
