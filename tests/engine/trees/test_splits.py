import itertools

import numpy as np
import pytest

from rami_engine.trees import splits
from tests import split_twins as twins

SIZES = [2, 3, 4, 5, 9, 32, 65]


def sides(found):
    return [frozenset(found.order[start:end].tolist()) for start, end in zip(found.starts, found.ends, strict=True)]


@pytest.mark.parametrize("taxa", SIZES)
def test_each_branch_of_a_topology_has_its_split(taxa):
    random = np.random.default_rng(taxa)
    topologies = [twins.random_topology(taxa, random) for _ in range(5)]
    for topology, found in zip(topologies, splits.topology_splits(topologies), strict=True):
        assert sides(found) == [twins.taxa_beyond(topology, link) for link in found.branches]
        assert set(sides(found)) == twins.topology_split_set(topology)


@pytest.mark.parametrize("kept", [1, 3, 4, 11, 20])
def test_a_topology_is_restricted_to_some_taxa(kept):
    random = np.random.default_rng(kept)
    topology = twins.random_topology(20, random)
    keep = random.permutation(20)[:kept]
    restricted = [
        frozenset(index for index, taxon in enumerate(keep) if taxon in side)
        for side in twins.topology_split_set(topology)
    ]
    (found,) = splits.topology_splits([topology], keep=keep)
    assert set(sides(found)) == twins.split_set(restricted, kept)
    assert len(found.distinct) == max(0, kept - 3)


@pytest.mark.parametrize("taxa", SIZES)
@pytest.mark.parametrize("extra", [0, 4])
def test_each_branch_of_a_tree_has_its_split(taxa, extra):
    random = np.random.default_rng(taxa)
    names = twins.names_of(taxa)
    for _ in range(10):
        tree = twins.random_tree(taxa + extra, random)
        found = splits.tree_splits(tree, names)
        clades = twins.clades(tree, names)
        assert sides(found) == [twins.side(clades[node], taxa) for node in found.branches]
        assert set(sides(found)) == twins.tree_split_set(tree, names)


@pytest.mark.parametrize("taxa", SIZES)
def test_distances_and_keys_across_trees_and_topologies(taxa):
    random = np.random.default_rng(taxa)
    names = twins.names_of(taxa)
    trees = [twins.random_tree(taxa, random) for _ in range(6)]
    topologies = [twins.random_topology(taxa, random, like=1, moved=moved) for moved in (0, 0, 1, 2, 5)]
    found = [splits.tree_splits(tree, names) for tree in trees] + splits.topology_splits(topologies)
    sets = [twins.tree_split_set(tree, names) for tree in trees] + list(map(twins.topology_split_set, topologies))
    expected = [[len(first ^ second) for second in sets] for first in sets]
    assert [[splits.rf_distance(first, second) for second in found] for first in found] == expected
    mean = np.mean([len(first ^ second) for first, second in itertools.combinations(sets, 2)])
    assert splits.mean_relative_rf(found) == pytest.approx(mean / max(1, 2 * taxa - 6))
    assert splits.first_identical(found).tolist() == [sets.index(own) for own in sets]
    assert splits.count_topologies(found) == len(set(map(frozenset, sets)))


def test_a_very_deep_tree():
    names = twins.names_of(100_000)
    nested = names[0]
    for name in names[1:]:
        nested = [name, nested]
    assert len(splits.tree_splits(twins.tree_from(nested), names).distinct) == len(names) - 3
