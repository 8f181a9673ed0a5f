"""What the data leave unresolved in a tree. A search settles it one way or another, which must not count as support."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import unknown_taxa
from rami_engine.likelihood.memory import memory_needed
from rami_engine.likelihood.options import FIT_NOISE, BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.trees.polytomies import (
    NO_CHANGE,
    Marks,
    free_links,
    inner_links,
    preorder,
    scatter,
    short_links,
)
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Unit, Workspace

_LINKS_AT_ONCE = 32


def unresolved_links(
    workspace: Workspace, topology: Topology, models: tuple[Model, ...], branches: BranchOptions, *, flat: bool = False
) -> Steps[Marks]:
    """[link]. The inner branches of no length; with `flat`, also those whose length the data leave open.

    On a long alignment the least length has room for real changes, so a branch that has it is put to the same test as a
    flat one: both its interchanges must be as likely as the tree.
    """
    sites, inner = workspace.dataset.sites, inner_links(topology)
    found = inner & short_links(topology, sites)
    doubtful = inner & ~found & (flat | short_links(topology, sites, branches.minimum))
    if doubtful.any():
        from rami_engine.likelihood.neighbours import fit_neighbours
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        likelihood, (splits,) = TreeLikelihood(workspace, topology, models, branches), topology_splits([topology])
        links, score = splits.branches[preorder(splits)], likelihood.evaluate()
        links = links[doubtful[links]]
        for start in range(0, len(links), _LINKS_AT_ONCE):
            own = links[start : start + _LINKS_AT_ONCE]
            rivals = yield from fit_neighbours(likelihood, own, passes=3, tolerance=0.002, cutoff=score - 1, margin=1.0)
            found[own] = found[topology.back[own]] = rivals.scores.min(axis=1) > score - FIT_NOISE
    return found


def resolve_at_random(topology: Topology, loose: Marks, random: np.random.Generator) -> Topology:
    """Contract the `loose` inner branches, and give each polytomy one of its binary resolutions, all equally likely."""
    from rami_engine.kernels.sets.topologies import resolve

    back, rows = topology.back.copy(), np.arange(len(loose), dtype=np.int32)
    resolve(back, rows, loose.copy(), random.random(topology.taxa))
    return Topology(back, topology.lengths[rows])


class TieBreaker:
    """Gives, for a tree, one of those that fit the data as well, at random."""

    def __init__(self, dataset: Dataset, constraint: Tree | None, random: np.random.Generator) -> None:
        self._names, self._constraint, self._random = dataset.names, constraint, random
        held = set() if constraint is None else {constraint.labels[tip] for tip in constraint.tips}
        unknown = np.flatnonzero(unknown_taxa(dataset)).tolist()
        self._homeless = [taxon for taxon in unknown if dataset.names[taxon] not in held]

    def __call__(self, topology: Topology, unresolved: Marks) -> Topology:
        loose = unresolved & free_links(topology, self._constraint, self._names, self._random)
        return scatter(resolve_at_random(topology, loose, self._random), self._homeless, self._random)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FindUnresolved(Unit[NDArray[np.uint64]]):
    """The hashes of the splits of `unresolved_links`."""

    fit: Fit
    branches: BranchOptions
    flat: bool = False

    def memory(self, dataset: Dataset) -> Memory:
        tests = self.flat or 1.5 * self.branches.minimum * dataset.sites > NO_CHANGE
        return memory_needed(dataset, self.fit.models) if tests else Memory()

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.uint64]]:
        topology = self.fit.topology
        links = yield from unresolved_links(workspace, topology, self.fit.models, self.branches, flat=self.flat)
        (splits,) = topology_splits([topology])
        return splits.hashes[links[splits.branches]]
