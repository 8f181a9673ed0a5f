"""Converting, pruning and rooting keep the path between every two tips, as DendroPy measures it."""

import itertools
import random

import dendropy
import numpy as np
import pytest

from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.pruning import attach_taxa, keep_taxa
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.topology import Topology
from tests.reading import refused


def random_newick(names, generator):
    """Rooted anyhow, with nodes of one to four children."""
    parts = list(names)
    while len(parts) > 1:
        generator.shuffle(parts)
        count = generator.choice([1, 2, 2, 2, 3, 4])
        parts[:count] = ["(" + ",".join(f"{part}:{generator.randint(1, 99)}" for part in parts[:count]) + ")"]
    return parts[0] + ";"


def distances(tree, names):
    tree = dendropy.Tree.get(data=write_newick(tree), schema="newick", rooting="force-rooted")
    matrix, taxon = tree.phylogenetic_distance_matrix(), tree.taxon_namespace.get_taxon
    return [matrix.distance(taxon(first), taxon(second)) for first, second in itertools.combinations(names, 2)]


@pytest.mark.parametrize("taxa", [2, 3, 4, 5, 9, 20])
@pytest.mark.parametrize("seed", range(4))
def test_paths_are_kept(taxa, seed):
    generator = random.Random(seed)
    names = [f"t{number}" for number in range(taxa)]
    tree = parse_newick(random_newick(names, generator))
    topology = to_topology(tree, names, minimum=0)
    assert distances(to_tree(topology, names), names) == distances(tree, names)
    rooted, _ = root_on_outgroup(tree, generator.sample(names, generator.randrange(1, taxa)))
    assert distances(rooted, names) == distances(tree, names)

    kept = generator.sample(range(taxa), generator.randint(2, taxa))
    few = [names[taxon] for taxon in kept]
    pruned = keep_taxa(topology, kept)
    assert distances(to_tree(pruned, few), few) == distances(tree, few)

    beside = [taxon if taxon in kept else generator.choice(kept) for taxon in range(taxa)]
    whole = attach_taxa(pruned, kept, beside, 0.0)
    np.testing.assert_array_equal(whole.lengths, whole.lengths[whole.back])
    assert distances(to_tree(whole, names), names) == distances(tree, [names[taxon] for taxon in beside])


def test_unlinked_lengths_are_averaged_by_weight():
    topology = Topology(np.array([3, 4, 5, 0, 1, 2], np.int32), np.array([[1.0, 5], [2, 2], [4, 0]] * 2))
    assert write_newick(to_tree(topology, "abc", set_weights=[3, 1])) == "(a:2,b:2,c:3);"


SUPPORTED = "(a:1,b:2,(c:3,(d:4,e:5)90:6)70:8);"


@pytest.mark.parametrize(
    ("outgroup", "rooted"),
    [
        ("e", "(e:2.5,(((a:1,b:2)70:8,c:3)90:6,d:4):2.5);"),
        ("de", "((d:4,e:5)90:3,((a:1,b:2)70:8,c:3)90:3);"),
        ("ba", "((a:1,b:2)70:4,(c:3,(d:4,e:5)90:6)70:4);"),
    ],
)
def test_the_root_halves_the_outgroups_branch_and_support_stays_on_its_split(outgroup, rooted):
    tree, warnings = root_on_outgroup(parse_newick(SUPPORTED), outgroup)
    assert (write_newick(tree), warnings) == (rooted, [])


def test_node_names_stay_on_their_nodes():
    tree, _ = root_on_outgroup(parse_newick("(a,b,(c,(d,e)Z)Y)X;"), "e", node_labels=True)
    assert write_newick(tree) == "(e,(((a,b)X,c)Y,d)Z);"


def test_an_outgroup_that_is_no_clade():
    tree, warnings = root_on_outgroup(parse_newick(SUPPORTED), "ade")
    assert write_newick(tree).startswith("((d:4,e:5)90:3,")
    assert warnings == ['The outgroup is not a clade in this tree, which is rooted on its largest part: "d", "e".']


@pytest.mark.parametrize(("outgroup", "piece"), [("ax", 'not in the data: "x"'), ("abcde", "leave at least one out")])
def test_bad_outgroups(outgroup, piece):
    with refused(piece):
        root_on_outgroup(parse_newick(SUPPORTED), outgroup)
