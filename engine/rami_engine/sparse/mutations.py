"""The likeliest mutations on each branch of a tree."""

from bisect import insort
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.differences import spans
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.trees.topology import Topology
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


def _out_of_polytomies(rows: NDArray[np.int64], topology: Topology) -> NDArray[np.int64]:
    """What some of a polytomy's children share is a mutation on each of their branches. Rows are as in `trace`."""
    back, unresolved = topology.back.tolist(), topology.unresolved
    touched = np.isin(rows[:, 1], rows[unresolved[rows[:, 0]], 1])
    # By the site and either end of a branch: the states at the other end and at this one.
    states: dict[tuple[int, int], tuple[int, int]] = {}
    for link, site, before, after in rows[touched].tolist():
        states[site, link], states[site, back[link]] = (before, after), (after, before)
    # As in `with_polytomies_of`, the lower end has the lower number, and is its node's first link.
    waiting = sorted((link, site) for site, link in states if unresolved[link] and link < back[link])
    while waiting:
        link, site = waiting.pop()
        if (site, link) not in states:
            continue
        upper, lower = states.pop((site, link))
        del states[site, back[link]]
        for arm in link + 1, link + 2:
            far = states.pop((site, back[arm]), (lower, lower))[1]
            states.pop((site, arm), None)
            if far != upper:
                states[site, back[arm]], states[site, arm] = (upper, far), (far, upper)
                if unresolved[arm]:
                    insort(waiting, (back[arm], site))
    moved = [(link, site, *pair) for (site, link), pair in states.items() if link < back[link]]
    return np.vstack([rows[~touched], np.array(moved, np.int64).reshape(-1, 4)])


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
        links, patterns, before, after = _out_of_polytomies(rows[:count], self.fit.topology).T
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
