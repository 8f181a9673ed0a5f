"""Rounds of moves and tree fusing, against full recomputation and sets of splits."""

import functools

import numpy as np
import pytest

from rami_engine.formats.newick import parse_newick
from rami_engine.likelihood.memory import pinned_by_regrafts
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.model import Linkage
from rami_engine.search.constraint import guard_for
from rami_engine.search.fusion import fuse
from rami_engine.search.moves import Moves
from rami_engine.search.rounds import Rounds
from rami_engine.trees.convert import to_topology
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.split_twins import random_topology, topology_split_set

KINDS = [
    Moves(name="NNI"),
    Moves(name="lazy", radius=30, shortlist=3),
    Moves(name="thorough", radius=4, nearest=2, thorough=True),
    Moves(name="on trial", radius=3, cutoff=5.0, trial_margin=50.0, smoothing=2),
]


@pytest.mark.parametrize("seed", range(6))
def test_the_incremental_likelihood_is_the_full_one_after_random_moves(seed):
    linkage = Linkage.UNLINKED if seed % 3 == 0 else Linkage.SCALED
    dataset, _, models = twin.random_case(seed, (4, "GTR+G"), (4, "JC+I"), taxa=40, sites=30)
    random, branches = np.random.default_rng(seed + 100), BranchOptions(linkage)
    workspace = Workspace(dataset, memory=seed % 2 << 40)
    start, pinned = random_topology(40, random), pinned_by_regrafts(30)
    likelihood = TreeLikelihood(workspace, start, models, branches, slots_per_taxon=8, pinned=pinned)
    rounds, links, made = Rounds(likelihood, guard_for(None, dataset.names)), likelihood.engine.links, 0
    score = likelihood.evaluate()
    for _ in range(40):
        state, before = {}, score
        finish(rounds.run(KINDS[random.integers(4)], state, np.ones(links, np.int64), random.integers(links, size=6)))
        link, made = int(random.integers(links)), made + state["moves"]
        score = likelihood.evaluate(link)
        assert score == TreeLikelihood(Workspace(dataset), likelihood.topology(), models, branches).evaluate(link)
        assert score > before if state["moves"] else score == pytest.approx(before, abs=1e-8)
        assert not likelihood.engine.cache.pins.any()
    assert made > 20
    assert score == pytest.approx(twin.log_likelihood(dataset, likelihood.topology(), models), abs=1e-7)


@pytest.mark.parametrize("shape", ["ladder of cherries", "balanced"])
@pytest.mark.parametrize("farthest", [KINDS[2], Moves(name="lazy", radius=12, shortlist=4)], ids=["thorough", "lazy"])
def test_the_least_memory_serves_a_deep_tree_and_changes_nothing(shape, farthest):
    dataset, _, models = twin.random_case(1, (4, "JC"), taxa=256, sites=20)
    clades = list(dataset.names)
    while len(clades) > (128 if shape == "ladder of cherries" else 1):
        clades = [f"({left},{right})" for left, right in zip(clades[::2], clades[1::2], strict=True)]
    start = to_topology(parse_newick(functools.reduce("({1},{0})".format, clades) + ";"), dataset.names)
    outcomes = []
    for memory in (0, 1 << 40):
        arguments = Workspace(dataset, memory=memory), start, models, BranchOptions()
        pinned = pinned_by_regrafts(farthest.radius, thorough=farthest.thorough)
        likelihood = TreeLikelihood(*arguments, slots_per_taxon=8, pinned=pinned)
        rounds, links = Rounds(likelihood, guard_for(None, dataset.names)), likelihood.engine.links
        for moves in (farthest, KINDS[0]):
            finish(rounds.run(moves, {}, np.ones(links, np.int64), rounds.walk()[::10].copy()))
        outcomes.append((likelihood.evaluate(), likelihood.engine.back.tolist()))
        if not memory:
            assert likelihood.engine.cache.size < 32
            with pytest.raises(ValueError, match="too few slots"):
                finish(rounds.run(KINDS[1], {}, np.ones(links, np.int64)))
    assert outcomes[0] == outcomes[1]


def regrafted(topology, pruned, target):
    back, lengths = topology.back.copy(), topology.lengths.copy()
    first, second = twin.others(pruned, topology.taxa)
    left, right, beyond = back[first], back[second], back[target]
    half, joined = lengths[target] / 2, lengths[left] + lengths[right]
    for link, other, length in ((left, right, joined), (first, target, half), (second, beyond, half)):
        back[link], back[other], lengths[link], lengths[other] = other, link, length, length
    return Topology(back, lengths)


def test_every_regraft_is_scored_as_the_twin_scores_its_tree():
    dataset, topology, models = twin.random_case(1, (4, "HKY+G2"), taxa=8, sites=300)
    pruned, moves = int(topology.back[3]), Moves(name="lazy", radius=30, refit_margin=-np.inf)
    likelihood, state = TreeLikelihood(Workspace(dataset), topology, models, BranchOptions(), slots_per_taxon=8), {}
    rounds = Rounds(likelihood, guard_for(None, dataset.names))
    finish(rounds.run(moves, state, np.ones(26, np.int64), np.array([pruned])))
    own = {pruned, *twin.others(pruned, 8)}
    targets = [link for link, other in enumerate(topology.back) if link < other and not {link, other} & own]
    scores = np.array([twin.log_likelihood(dataset, regrafted(topology, pruned, target), models) for target in targets])
    losses = twin.log_likelihood(dataset, topology, models) - scores
    assert state["losing"] == (losses > 0).sum() > 5
    assert state["losses"] == pytest.approx(losses[losses > 0].sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_fusing_takes_exactly_the_regions_that_gain(seed):
    random = np.random.default_rng(seed)
    tree = twin.with_random_lengths(random_topology(30, random), random)
    donor = tree
    for _ in range(8):
        pruned = int(random.integers(30, len(tree.back)))
        entry = donor.back[twin.others(pruned, 30)[0]]
        donor = regrafted(donor, pruned, twin.others(entry, 30)[0]) if entry >= 30 else donor
    ours, theirs = topology_split_set(tree), topology_split_set(donor)
    worth = {split: random.normal() for split in sorted(ours | theirs, key=sorted)}
    gains = []

    def evaluate(topology):
        assert np.array_equal(topology.back[topology.back], np.arange(len(topology.back)))
        assert np.array_equal(topology.lengths[topology.back], topology.lengths)
        gains.append(sum(worth[split] for split in topology_split_set(topology)))
        return gains[-1]

    scores = evaluate(tree), evaluate(donor)
    one, other = finish(fuse(tree, scores[0], donor, evaluate)), finish(fuse(donor, scores[1], tree, evaluate))
    assert topology_split_set(one) == topology_split_set(other) >= ours & theirs
    assert evaluate(one) >= max(scores) - 1e-9
    everything = finish(fuse(tree, -1, donor, lambda topology: len(topology_split_set(topology) & theirs)))
    assert topology_split_set(everything) == theirs
