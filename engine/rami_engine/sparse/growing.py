"""The start tree: each genome in turn goes to its best place among those before it."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.differences import UNKNOWN
from rami_engine.kernels.sparse.moves import ADD
from rami_engine.sparse.genomes import Genomes
from rami_engine.sparse.likelihood import SparseLikelihood
from rami_engine.sparse.tuning import SparseTuning
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Progress, State, Steps


def placing_order(genomes: Genomes, random: np.random.Generator, tuning: SparseTuning) -> NDArray[np.int64]:
    """Those near the consensus first, as likely ancestors; and late, those unsure where the others differ."""
    differences = genomes.differences
    certain, owners = np.bitwise_count(differences.masks) == 1, differences.owners
    weights = genomes.weights[differences.starts]
    distances = np.bincount(owners, certain * weights, differences.taxa)
    shared = np.bincount(differences.starts[certain], minlength=differences.sites)
    stakes = np.concatenate([[0], np.cumsum(genomes.weights * np.minimum(shared / 3, 1) * (shared > 1))])
    doubts = np.where(differences.masks == UNKNOWN, 0.05, 1.0) * ~certain
    doubts = np.bincount(owners, doubts * (stakes[differences.stops] - stakes[differences.starts]), differences.taxa)
    lateness = distances + tuning.differences_per_doubt * doubts + random.random(differences.taxa)
    return np.argsort(lateness, kind="stable")


def grow(
    likelihood: SparseLikelihood,
    state: State,
    order: NDArray[np.int64],
    given: tuple[Topology, NDArray[np.int64]] | None = None,
) -> Steps[Topology]:
    """`given` is a tree of some of the taxa to begin with, and their numbers."""
    topology, present = given or (Topology(np.array([1, 0], np.int32), np.full((2, 1), np.nan)), order[:2])
    tips = order[~np.isin(order, present)]
    nodes = likelihood.taxa + 3 * np.arange(len(present) - 2, likelihood.taxa - 2)
    if not state:
        likelihood.set_tree(topology, rough=True, taxa=present)
        state["position"] = 0
    likelihood.keep_in(state)
    for position in likelihood.work(ADD, np.column_stack([tips, nodes]), state["position"]):
        state["position"] = position
        yield Progress()
    return likelihood.topology()
