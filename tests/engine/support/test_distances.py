import numpy as np
import pytest

from rami_engine.errors import LimitError
from rami_engine.support.tree_sets.distances import PairDistances, choose_pairs, measure_distances
from rami_engine.work.plan import execute
from tests import split_twins as twins
from tests.resuming import results_from_every_yield


@pytest.mark.parametrize("to_first", [False, True])
def test_tiles_give_each_pair_its_own_distance(to_first):
    random = np.random.default_rng(1)
    trees = [twins.random_tree(9, random) for _ in range(140)]
    sets = [twins.tree_split_set(tree, twins.names_of(9)) for tree in trees]
    pairs = choose_pairs(140, 9, to_first=to_first, quartets=False)
    assert len(pairs) == (139 if to_first else 140 * 139 // 2)
    distances = execute(measure_distances(trees, pairs, quartets=False), None)
    assert distances[:, 0].tolist() == [len(sets[first] ^ sets[second]) for first, second in pairs]


def test_resumes_at_any_yield():
    random = np.random.default_rng(1)
    trees = tuple(twins.random_tree(6, random) for _ in range(60))
    unit = PairDistances(key="", trees=trees, pairs=choose_pairs(60, 6, to_first=False, quartets=True), quartets=True)
    assert len(set(results_from_every_yield(unit, None))) == 1


def test_too_many_taxa_for_quartets():
    with pytest.raises(LimitError, match="--no-quartets"):
        choose_pairs(2, 30_001, to_first=False, quartets=True)
