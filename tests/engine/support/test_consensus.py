from collections import Counter

import numpy as np
import pytest

from rami_engine.support.tree_sets.consensus import Rule, consensus_tree
from rami_engine.support.tree_sets.convergence import CheckConvergence
from rami_engine.trees.splits import topology_splits, tree_splits
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import split_twins as twins
from tests.likelihood_twins import random_case
from tests.resuming import results_from_every_yield


def workspace(taxa):
    return Workspace(random_case(1, (4, "JC"), taxa=taxa)[0])


def has_converged(trees, seed):
    return finish(CheckConvergence(key="", trees=tuple(trees), seed=seed).run(workspace(trees[0].taxa), {}))


def compatible(first, second):
    return first <= second or second <= first or not first & second


def tree_sets():
    random = np.random.default_rng(0)
    for taxa in (2, 3, 4, 6, 15, 40):
        names = twins.names_of(taxa)
        for moved in (0, 2, 6):
            topologies = [twins.random_topology(taxa, random, like=taxa, moved=moved) for _ in range(10)]
            yield names, topology_splits(topologies), [twins.topology_split_set(tree) for tree in topologies]
        trees = [twins.random_tree(taxa, random) for _ in range(7)]
        yield names, [tree_splits(tree, names) for tree in trees], [twins.tree_split_set(tree, names) for tree in trees]


@pytest.mark.parametrize(
    ("rule", "threshold"), [(Rule.STRICT, 50), (Rule.MAJORITY, 50), (Rule.MAJORITY, 70), (Rule.MAJORITY, 100)]
)
def test_keeps_the_common_splits_with_their_shares(rule, threshold):
    for names, splits, sets in tree_sets():
        shares = {side: 100 * count / len(sets) for side, count in Counter(s for own in sets for s in own).items()}
        kept = {s for s, share in shares.items() if share == 100 or (rule is Rule.MAJORITY and share > threshold)}
        tree = consensus_tree(splits, names, rule, threshold=threshold)
        inner = set(range(1, len(tree.parents))) - set(tree.tips)
        clades = twins.clades(tree, names)
        assert sorted(tree.labels[tip] for tip in tree.tips) == sorted(names)
        assert {clades[node]: int(tree.labels[node]) for node in inner} == {s: round(shares[s]) for s in kept}


def test_extended_rule_leaves_out_a_split_only_for_one_at_least_as_common():
    for names, splits, sets in tree_sets():
        counts = Counter(side for own in sets for side in own)
        kept = twins.tree_split_set(consensus_tree(splits, names, Rule.EXTENDED), names)
        assert kept <= set(counts)
        for side in set(counts) - kept:
            assert any(counts[other] >= counts[side] and not compatible(side, other) for other in kept)
        assert twins.tree_split_set(consensus_tree(splits[::-1], names, Rule.EXTENDED), names) == kept


def test_replicates_converge_when_they_agree():
    random = np.random.default_rng(1)
    assert has_converged([twins.random_topology(3, random) for _ in range(50)], seed=1)
    assert has_converged([twins.random_topology(60, random, like=1) for _ in range(50)], seed=1)
    noisy = [twins.random_topology(20, random, like=1, moved=1) for _ in range(1000)]
    assert not has_converged(noisy[:50], seed=1)
    assert has_converged(noisy, seed=1)


def test_the_check_resumes_at_any_yield():
    random = np.random.default_rng(1)
    trees = tuple(twins.random_topology(8, random, like=1, moved=1) for _ in range(20))
    assert (
        len(set(results_from_every_yield(CheckConvergence(key="", trees=trees, seed=1, cutoff=0.2), workspace(8)))) == 1
    )
