import itertools

import numpy as np
import pytest

from rami_engine.support.tree_sets import quartets
from rami_engine.trees.splits import topology_splits, tree_splits
from rami_engine.work.plan import finish
from tests import split_twins as twins

BINARY, MIXED, BUSHY, STAR = (2,), (1, 2, 2, 2, 3), (2, 4, 6), (99,)


def quartet_distance(first, second):
    return finish(quartets.count_differing(quartets.Forks(first), quartets.Forks(second)))


def arrangements(tree, names):
    """For each quartet, the partner of its first taxon; None where it is unresolved."""
    sides = twins.tree_split_set(tree, names)
    found = []
    for quartet in map(frozenset, itertools.combinations(range(len(names)), 4)):
        pair = next((quartet & side for side in sides if len(quartet & side) == 2), None)
        found.append(pair and max(pair if min(quartet) in pair else quartet - pair))
    return found


@pytest.mark.parametrize("taxa", [2, 3, 4, 5, 8, 14])
@pytest.mark.parametrize("shapes", list(itertools.product([BINARY, MIXED, BUSHY, STAR], repeat=2)))
def test_equals_brute_force(taxa, shapes):
    random = np.random.default_rng(taxa)
    names = twins.names_of(taxa)
    for _ in range(4):
        trees = [twins.random_tree(taxa, random, children=shape) for shape in shapes]
        expected = sum(a != b for a, b in zip(*(arrangements(tree, names) for tree in trees), strict=True))
        assert quartet_distance(*(tree_splits(tree, names) for tree in trees)) == expected


@pytest.mark.parametrize("resolved", [True, False])
def test_one_changed_branch_between_four_large_clades(resolved):
    """Just the quartets with a taxon in each clade differ. At this size the count takes several steps."""
    sizes = [1500, 1300, 1100, 900] if resolved else [500, 400, 600, 300]
    names = twins.names_of(sum(sizes))
    clades = []
    for members in np.split(np.array(names), np.cumsum(sizes)[:-1]):
        clade, *others = members.tolist()
        for name in others:
            clade = [name, clade]
        clades.append(clade)
    a, b, c, d = clades
    first, second = twins.tree_from([[a, b], c, d]), twins.tree_from([[a, c], b, d] if resolved else clades)
    assert quartet_distance(tree_splits(first, names), tree_splits(second, names)) == np.prod(sizes)


def test_topologies_that_differ_in_one_taxon_differ_only_in_its_quartets():
    random = np.random.default_rng(1)
    first, second = topology_splits([twins.random_topology(500, random, like=3, moved=1) for _ in range(2)])
    assert 0 < quartet_distance(first, second) <= quartets.quartet_count(500) - quartets.quartet_count(499)
