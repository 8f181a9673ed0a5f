from collections import Counter

import numpy as np
import pytest

from rami_engine.formats.load import load
from rami_engine.formats.newick import parse_newick
from rami_engine.simulation.genes import read_genes
from rami_engine.simulation.output import to_fasta
from rami_engine.simulation.plan import simulate
from rami_engine.simulation.scoring import resolve_at_random, score_trees
from rami_engine.trees.splits import tree_splits
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace

TRUE = parse_newick("((a:0.1,b:0.1):0.1,c:0.1,(d:0.1,e:0.1):0.1);")
WRONG = parse_newick("((a,c),b,(d,e));")


def scores(trees, **options):
    genes = read_genes("JC", taxa=5, sites=1_000)
    loaded = load(to_fasta("abcde", genes, execute(simulate(TRUE, genes), None)), model="JC")
    return execute(score_trees(loaded.dataset, loaded.models, trees, **options), Workspace(loaded.dataset))


def test_a_multifurcation_is_resolved_in_each_way_equally_often():
    tree, random = parse_newick("(a:1,b:1,(c:1,d:1,e:1):1);"), np.random.default_rng(1)
    resolved = [resolve_at_random(tree, random) for _ in range(900)]
    splits = [tree_splits(each, "abcde") for each in resolved]
    assert all(np.nansum(each.lengths) == 6 for each in resolved)
    assert all(len(each.distinct) == 2 and tree_splits(tree, "abcde").distinct[0] in each.distinct for each in splits)
    assert list(Counter(each.key for each in splits).values()) == pytest.approx([300] * 3, abs=45)


def test_trees_are_compared_with_the_most_likely():
    wrong, true, same = scores([WRONG, TRUE, parse_newick("(e:9,d:9,(c,(b,a)));")])
    assert same == true
    assert (true.log_likelihood_difference, true.rf, true.quartet_distance, true.passes_all) == (0, 0, 0, True)
    assert wrong.log_likelihood_difference == true.log_likelihood - wrong.log_likelihood > 20
    assert (wrong.rf, wrong.quartet_distance, wrong.plausible) == (0.5, 2 / 5, False)


def test_a_tree_may_be_more_likely_than_the_true_one():
    _, better = scores([WRONG, TRUE], first_is_true=True, brief=True)
    assert better.log_likelihood_difference < -20
    assert (better.rf, better.rf_to_best, better.plausible) == (0.5, 0, None)
