"""The likeliest mutations on each branch of a tree."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.differences import spans
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False)
class Mutations:
    """Each array is [mutation]."""

    links: NDArray[np.int32]
    """The end of the branch that has the state `after`."""
    columns: NDArray[np.int64]
    before: NDArray[np.uint8]
    after: NDArray[np.uint8]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class TraceMutations(Unit[Mutations]):
    fit: Fit
    branches: BranchOptions

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[Mutations]:
        from rami_engine.kernels.sparse.history import trace
        from rami_engine.sparse.likelihood import fitted_likelihood

        genomes, (partition,) = pattern_genomes(workspace), workspace.dataset.partitions
        likelihood = fitted_likelihood(genomes, self.fit, self.branches)
        rows, count = np.empty((workspace.dataset.taxa + partition.patterns, 4), np.int64), -1
        while count < 0:
            yield Progress()
            rows = np.empty((2 * len(rows), 4), np.int64)
            count = trace(likelihood.tree, genomes.differences.reference.astype(np.int64), rows)
        links, patterns, before, after = rows[:count].T
        varies = np.zeros(partition.patterns, np.bool_)
        varies[patterns] = True
        sites = np.flatnonzero(varies[partition.site_patterns])
        sites = sites[np.argsort(partition.site_patterns[sites], kind="stable")]
        sizes = np.bincount(partition.site_patterns[sites], minlength=partition.patterns)
        repeats = sizes[patterns]
        return Mutations(
            links.repeat(repeats).astype(np.int32),
            partition.columns[sites[spans((np.cumsum(sizes) - sizes)[patterns], repeats)]],
            before.repeat(repeats).astype(np.uint8),
            after.repeat(repeats).astype(np.uint8),
        )
