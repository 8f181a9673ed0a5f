"""Trees that have weights or lack taxa, beside twins that work on plain sets."""

import itertools

import numpy as np
import pytest

from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.support.tree_sets.branches import BranchSupport
from rami_engine.support.tree_sets.consensus import Consensus, Rule
from rami_engine.support.tree_sets.distances import PairDistances
from rami_engine.support.tree_sets.incomplete import DecisiveSupport, SupertreeConsensus
from rami_engine.trees.editing import with_tips
from rami_engine.trees.names import tip_names
from rami_engine.trees.rooting import unrooted
from rami_engine.work.plan import finish
from tests.resuming import results_from_every_yield
from tests.split_twins import clades, labelled_splits, names_of, random_tree, tree_split_set

NAMES = names_of(11)


def result(unit):
    return finish(unit.run(None, {}))


def thinned(tree, random, least=3):
    return with_tips(tree, random.choice(tree.tips, random.integers(least, len(tree.tips) + 1), replace=False))


def naive_support(reference, node, trees, weights, transfer):
    """The percentage, and the number of decisive trees."""
    below, everyone = clades(reference, NAMES), frozenset(range(len(NAMES)))
    parent = reference.parents[node]
    lower = [below[child] for child in np.flatnonzero(reference.parents == node)]
    upper = [below[child] for child in np.flatnonzero(reference.parents == parent) if child != node]
    upper.append(everyone - below[parent])
    scores = []
    for tree, weight in zip(trees, weights, strict=True):
        own = clades(tree, NAMES)
        if all(sum(bool(clade & own[0]) for clade in end) >= 2 for end in (lower, upper)):
            side = below[node] & own[0]
            moves = min(min(len(side ^ clade), len(own[0]) - len(side ^ clade)) for clade in own)
            most = min(len(side), len(own[0] - side)) - 1
            scores.append((weight, 1 - moves / most if transfer else moves == 0))
    total = sum(weight for weight, _ in scores)
    return 100 * sum(weight * score for weight, score in scores) / total if scores else np.nan, len(scores)


@pytest.mark.parametrize("transfer", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_support_equals_the_twins(seed, transfer):
    random = np.random.default_rng(seed)
    reference = unrooted(random_tree(11, random, children=(2, 2, 2, 3)))
    trees = [thinned(random_tree(11, random) if index % 2 else reference, random) for index in range(8)]
    weights = tuple(random.uniform(0.1, 3, 8))
    found = result(DecisiveSupport(key="", reference=reference, trees=trees, weights=weights, transfer=transfer))
    inner = sorted(set(reference.parents.tolist()) - {-1, 0})
    expected = [naive_support(reference, node, trees, weights, transfer) for node in inner]
    np.testing.assert_allclose(found[:, inner].T, expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_weight_counts_as_so_many_copies(seed):
    random = np.random.default_rng(seed)
    trees, copies = [random_tree(6, random) for _ in range(5)], random.integers(1, 5, 5)
    repeated, weights = [tree for tree, n in zip(trees, copies, strict=True) for _ in range(n)], tuple(copies / 7)
    for transfer in False, True:
        np.testing.assert_allclose(
            result(DecisiveSupport(key="", reference=trees[0], trees=trees, weights=weights, transfer=transfer))[0],
            result(BranchSupport(key="", reference=trees[0], replicates=repeated, transfer=transfer)),
            atol=1e-6,
        )
    for rule in Rule:
        weighted = result(Consensus(key="", trees=trees, weights=weights, rule=rule))
        assert write_newick(weighted) == write_newick(result(Consensus(key="", trees=repeated, rule=rule)))


def test_weights_that_add_up_to_a_half_are_no_majority():
    trees = [parse_newick(text) for text in ["(a,b,(c,d));"] * 2 + ["(a,c,(b,d));"]]
    assert write_newick(result(Consensus(key="", trees=trees, weights=(0.1, 0.2, 0.3)))) == "(a,b,c,d);"


def quartet(splits, four):
    return {frozenset([side & four, four - side]) for side in splits if len(side & four) == 2}


def test_distances_are_those_on_the_shared_taxa():
    random = np.random.default_rng(1)
    trees, pairs = [thinned(random_tree(9, random), random) for _ in range(8)], np.column_stack(np.triu_indices(8, 1))
    expected = []
    for first, second in pairs:
        shared = sorted(set(tip_names(trees[first])) & set(tip_names(trees[second])))
        one, other = (tree_split_set(trees[tree], shared) for tree in (first, second))
        fours = map(frozenset, itertools.combinations(range(len(shared)), 4))
        expected.append([len(one ^ other), sum(quartet(one, four) != quartet(other, four) for four in fours)])
    assert result(PairDistances(key="", trees=trees, pairs=pairs, quartets=True)).tolist() == expected


def supertree(trees, rule=Rule.MAJORITY, weights=None):
    trees = tuple(parse_newick(tree) if isinstance(tree, str) else tree for tree in trees)
    names = tuple(sorted({name for tree in trees for name in tip_names(tree)}))
    weights = weights or (1.0,) * len(trees)
    return SupertreeConsensus(key="", trees=trees, weights=weights, names=names, rule=rule, threshold=50, seed=1)


def branches(unit):
    return {"".join(sorted(side)): value for side, value in labelled_splits(write_newick(result(unit)[0])).items()}


@pytest.mark.parametrize("seed", range(4))
def test_pieces_of_one_tree_give_it_back(seed):
    random = np.random.default_rng(seed)
    whole = random_tree(11, random, children=(2,))
    pieces = [with_tips(whole, random.choice(whole.tips, 7, replace=False)) for _ in range(40)]
    tree, _ = result(supertree(pieces, Rule.STRICT))
    assert tree_split_set(tree, NAMES) == tree_split_set(whole, NAMES)
    assert set(labelled_splits(write_newick(tree)).values()) == {100}


def test_a_taxon_that_the_trees_do_not_place_gets_no_place():
    most = ["((a,b),c,(d,(e,f)));"] * 20
    assert branches(supertree([*most, "((a,b),c,(x,f));"])) == {"cdefx": 100, "defx": 100}


def test_each_rule_judges_a_branch_by_its_decisive_trees():
    trees = ["((a,b),c,(d,e));", "((a,b),c,(d,e));", "((a,c),b,(d,e));", "((a,b),c,d);", "(a,c,(d,e));"]
    assert branches(supertree(trees)) == {"cde": 75, "de": 100}
    assert branches(supertree(trees, Rule.STRICT)) == {"de": 100}
    assert branches(supertree(trees, weights=(1, 1, 7, 1, 1))) == {"bde": 70, "de": 100}


def test_a_supertree_resumes_from_any_yield():
    trees = ["((a,b),c,(d,e));", "((a,c),b,(d,e));", "(a,c,(d,e));"]
    assert len(set(results_from_every_yield(supertree(trees), None))) == 1
