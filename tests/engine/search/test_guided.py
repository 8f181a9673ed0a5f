"""Parsimony's proposals and its search of large trees, against scoring every tree afresh."""

import numpy as np
import pytest

from rami_engine.kernels.parsimony import scan
from rami_engine.likelihood.memory import pinned_by_regrafts
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.search import starts
from rami_engine.search.constraint import guard_for
from rami_engine.search.moves import Moves
from rami_engine.search.packing import pack_sites
from rami_engine.search.rounds import Rounds
from rami_engine.search.tuning import StartTuning
from rami_engine.trees.topology import post_order, turns
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.engine.search.test_moves import regrafted
from tests.split_twins import random_topology, topology_split_set

GUIDED = Moves(name="guided", radius=8, proposals=6, slack=50.0, hill=50.0, shortlist=2, smoothing=1)


def fitch(dataset, topology):
    (part,), back, turn = dataset.partitions, topology.back, turns(topology.taxa)
    sets, steps = dict(enumerate(part.masks)), 0
    for link in post_order(back, turn, [back[0]]):
        if link >= topology.taxa:
            left, right = sets[back[turn[link]]], sets[back[turn[turn[link]]]]
            sets[link], steps = np.where(left & right, left & right, left | right), steps + (left & right == 0)
    return int(part.weights @ (steps + (sets[back[0]] & sets[0] == 0)))


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_scores_the_most_parsimonious_regrafts(seed):
    dataset, _, models = twin.random_case(seed, (4, "HKY+G2"), taxa=14, sites=400)
    topology = twin.with_random_lengths(random_topology(14, random := np.random.default_rng(seed)), random)
    pruned = int(topology.back[3])
    own = {pruned, *twin.others(pruned, 14)}
    targets = [link for link, other in enumerate(topology.back) if link < other and not {link, other} & own]
    trees = sorted((regrafted(topology, pruned, target) for target in targets), key=lambda tree: fitch(dataset, tree))
    steps = [fitch(dataset, tree) for tree in trees]
    count = next(count for count in range(3, 8) if steps[count] > steps[count - 1])
    before = twin.log_likelihood(dataset, topology, models)
    better = sum(twin.log_likelihood(dataset, tree, models) > before + 0.005 for tree in trees[:count])
    likelihood, state = TreeLikelihood(Workspace(dataset), topology, models, BranchOptions(), slots_per_taxon=8), {}
    moves = Moves(name="guided", radius=8, proposals=count, slack=50.0, hill=50.0, refit_margin=0.0)
    finish(
        Rounds(likelihood, guard_for(None, dataset.names)).run(moves, state, np.ones(50, np.int64), np.array([pruned]))
    )
    assert state["improving"] == better
    best = max([topology, *trees[:count]], key=lambda tree: twin.log_likelihood(dataset, tree, models))
    assert topology_split_set(likelihood.topology()) == topology_split_set(best)


@pytest.mark.parametrize("memory", [0, 1 << 40])
def test_the_guide_follows_the_moves(memory):
    dataset, true, models = twin.random_case(1, (4, "JC+G"), taxa=60, sites=300)
    start, pinned = random_topology(60, np.random.default_rng(1)), pinned_by_regrafts(GUIDED.radius)
    likelihood = TreeLikelihood(Workspace(dataset, memory=memory), start, models, BranchOptions(), pinned=pinned)
    rounds = Rounds(likelihood, guard_for(None, dataset.names))
    for _ in range(4):
        finish(rounds.run(GUIDED, {}, np.ones(234, np.int64)))
        guide = rounds._guide.growth
        followed = guide.sets[: len(guide.sets) // (234 + scan.FARTHEST) * 234]
        kept = followed.copy()
        scan.fill_sets(guide)
        assert np.array_equal(guide.back, likelihood.engine.back)
        assert np.array_equal(kept, followed)
        assert not likelihood.engine.cache.pins.any()
    assert likelihood.evaluate() == pytest.approx(twin.log_likelihood(dataset, likelihood.topology(), models), abs=1e-6)
    assert likelihood.evaluate() > twin.log_likelihood(dataset, true, models)


def test_adding_by_descent_is_as_parsimonious_as_trying_every_branch():
    dataset, _, _ = twin.random_case(1, (4, "JC"), taxa=400, sites=200, mean=0.04)
    scores = []
    for exhaustive in (400, 40):
        builder = starts.TreeBuilder(pack_sites(dataset), StartTuning(exhaustive_taxa=exhaustive))
        finish(builder.grow(1))
        grown = builder.result()[1]
        finish(builder.polish(1))
        topology, polished = builder.result()
        assert grown > polished == fitch(dataset, topology)
        scores.append((grown, polished))
    assert scores[1] == pytest.approx(scores[0], rel=0.01)
