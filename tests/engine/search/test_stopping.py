"""Each rule's epsilon, against a value worked out site by site with SciPy."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from rami_engine.formats.load import load
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.search.dense_tree import DenseTree
from rami_engine.search.driver import Climber
from rami_engine.search.moves import Moves
from rami_engine.search.options import SearchOptions
from rami_engine.search.stopping import kh_epsilon
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.split_twins import random_topology


def one_round(rule, seed=1, sites=300):
    """The round's outcome and message, and the twin's log-likelihood of each site before and after it."""
    dataset, _, models = twin.random_case(seed, (4, "HKY+G"), taxa=14, sites=sites, mean=0.15)
    start, options = random_topology(14, np.random.default_rng(seed + 100)), SearchOptions(stop_rule=rule)
    likelihood = TreeLikelihood(Workspace(dataset), start, models, options.branches, slots_per_taxon=8)
    state = {}
    climber = Climber(DenseTree(likelihood), options, 1, state, lambda topology: topology)
    finish(climber.fit_branches(0.1))
    trees = [likelihood.topology()]
    messages = [progress.message for progress in climber.round(Moves(name="NNI"), 0.5)]
    trees.append(likelihood.topology())
    sites = dataset.partitions[0].site_patterns
    return state["journal"][-1], messages[-1], *(twin.pattern_log_likelihoods(dataset, t, models)[sites] for t in trees)


def test_without_a_rule_the_strategys_epsilon_holds():
    assert one_round("off")[0].epsilon == 0.5


def test_sn_normal():
    outcome, message, before, _ = one_round("sn-normal")
    assert outcome.epsilon == pytest.approx(norm.ppf(0.95) * before.std() * np.sqrt(2 * len(before)), rel=1e-9)
    assert float(re.search(r"epsilon (\S+)", message)[1]) == pytest.approx(outcome.epsilon, abs=1e-3)


def test_sn_rell():
    outcome, _, before, _ = one_round("sn-rell")
    sums = np.random.default_rng(2).choice(before, (2, 20_000, len(before))).sum(2)
    # Three standard errors of a quantile of 1,000 pairs drawn from 1,000 sums.
    assert outcome.epsilon == pytest.approx(np.quantile(np.abs(sums[0] - sums[1]), 0.95), rel=0.11)


@pytest.mark.parametrize("rule", ["kh", "kh-mult"])
def test_kh(rule):
    tested = 0
    for seed in range(6):
        outcome, _, before, after = one_round(rule, seed, sites=100)
        gain, deviation = (after - before).sum(), (after - before).std() * np.sqrt(len(before))
        if 10 < gain < 3.5 * deviation:
            quantile = norm.isf(0.05 / outcome.improving if rule == "kh-mult" else 0.05)
            assert outcome.epsilon == pytest.approx(max(10, quantile * deviation), rel=1e-6)
            tested += outcome.epsilon > 10 and outcome.improving > outcome.moves
    assert tested


def test_kh_mult_counts_the_better_topologies_that_were_not_moved_to():
    """Of a quartet's three topologies, a round from the worst sees two better ones and moves once."""
    names, rows = "abcd", ["A" * 30 + "C" * 6 + "G" * 12, "A" * 30 + "T" * 6 + "A" * 12]
    rows += ["A" * 30 + "C" * 6 + "A" * 12, "A" * 30 + "T" * 6 + "G" * 12]
    loaded = load("".join(f">{name}\n{row}\n" for name, row in zip(names, rows, strict=True)).encode(), model="JC")
    start = Topology(np.array([4, 5, 7, 8, 0, 1, 9, 2, 3, 6], np.int32), np.full((10, 1), 0.1))
    options = SearchOptions(stop_rule="kh-mult")
    likelihood = TreeLikelihood(Workspace(loaded.dataset), start, loaded.models, options.branches, slots_per_taxon=8)
    climber = Climber(DenseTree(likelihood), options, 1, {})
    finish(climber.fit_branches(0.01))
    outcome = finish(climber.round(Moves(name="NNI"), 0.5))
    assert (outcome.moves, outcome.improving) == (1, 2)


@pytest.mark.parametrize(
    ("differences", "moves", "expected"),
    [
        ([0.0, 0.0], 0, 10.0),
        ([0.1, 0.09], 3, 10.0),
        ([0.2, 0.2], 0, 21.0),
        ([0.3, 0.1], 3, 19.0),
        ([0.62, -0.38], 1, 10.0),
    ],
    ids=["no change", "a gain below 10", "the same topology", "z above 3.5", "the floor"],
)
def test_khs_boundary_cases(differences, moves, expected):
    assert kh_epsilon("kh-mult", np.array(differences), np.array([50, 50]), moves) == pytest.approx(expected)
