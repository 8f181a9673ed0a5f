"""Choosing among the ways to resolve a polytomy, by the last digits of their likelihoods.

A branch of no length still has the least length, so the resolutions differ by 1e-6 to 1e-3 units. Rami's searches
ignore such gains, and each ends on another resolution. The published labels come from searches that agree on more of
them, and the label counts every difference of topology.
"""

from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, pinned_by_regrafts
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.moves import Moves
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.topology import turns
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Unit, Workspace

_LEAST_GAIN = 1e-6
_MOVES = Moves(name="Tie", radius=5, thorough=True, cutoff=1.0, tolerance=_LEAST_GAIN / 10, least_gain=_LEAST_GAIN)
_PINNED = pinned_by_regrafts(_MOVES.radius, thorough=True)
_MOST_ROUNDS = 6
_MOST_PASSES = 8


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SettleTies(Unit[Fit]):
    """SPR rounds in float64 around the branches of no length. The result has each pattern's log-likelihood."""

    fit: Fit

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset, self.fit.models, pinned=_PINNED)

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search.dense_tree import DenseTree

        distinct, models, branches = distinct_taxa(workspace, None), self.fit.models, BranchOptions()
        start, reduced = distinct.reduce(self.fit.topology), distinct.workspace(workspace)
        tree = DenseTree(TreeLikelihood(reduced, start, models, branches, slots_per_taxon=8, pinned=_PINNED))
        tree.keep_in(state)
        if "rounds" not in state:
            yield from tree.smooth(state.setdefault("smoothing", {}), epsilon=_LEAST_GAIN, passes=_MOST_PASSES)
            state.update(rounds=0, sweep={})
        while state["rounds"] < _MOST_ROUNDS:
            if not state["sweep"]:
                short, turn = (
                    short_links(tree.topology(), reduced.dataset.sites, branches.minimum),
                    turns(start.taxa),
                )
                state["pending"] = (short | short[turn] | short[turn[turn]]).astype(np.int64)
            yield from tree.sweep(_MOVES, state["sweep"], state["pending"])
            if not state["sweep"]["moves"]:
                break
            state.update(rounds=state["rounds"] + 1, sweep={})
        topology = distinct.restore(tree.topology(), branches.minimum)
        return TreeLikelihood(workspace, topology, models, branches, slots_per_taxon=0).exact(per_pattern=True)
