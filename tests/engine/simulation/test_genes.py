import numpy as np
import pytest

from rami_engine.errors import InputError, LimitError
from rami_engine.formats.load import load
from rami_engine.formats.newick import parse_newick
from rami_engine.simulation.genes import check_tree, read_genes, read_presence
from rami_engine.simulation.indels import Indels
from rami_engine.simulation.output import placed, to_fasta, to_model_text
from rami_engine.simulation.plan import overlay_gaps, simulate
from rami_engine.simulation.shape import GAP
from rami_engine.simulation.yule import yule_tree
from rami_engine.trees.names import tip_names
from rami_engine.work.plan import execute

TREE = parse_newick("((a:0.1,b:0.1):0.1,c:0.1,d:0.1);")
NAMES = ("a", "b", "c", "d")
SCHEME = "BIN, odd7 = 1-200\\2\nJC, even = 2-200\\2\nLG+G4{1}, tail = 201-230"


def written(**options):
    genes = read_genes(SCHEME, taxa=4, sites=None)
    alignments = execute(simulate(TREE, genes, **options), None)
    genes = placed(genes, alignments, interleaved="indels" not in options)
    return to_fasta(NAMES, genes, alignments), to_model_text(genes)


def test_each_partition_is_in_its_own_columns_and_alphabet():
    rows = written(present=read_presence("a 1 1 1\nc 1 0 1\nb 1 1 1\nd 1 1 0", NAMES, 3, "m"))[0].decode().split()[1::2]
    assert set(rows[0][0:200:2]) == set("01")
    assert set(rows[0][1:200:2]) == set("ACGT")
    assert len(set(rows[0][200:])) > 8
    assert [row.count("-") for row in rows] == [0, 0, 100, 30]
    assert rows[2][1:200:2] + rows[3][200:] == "-" * 130


def test_the_written_partitions_describe_the_alignment_with_indels():
    fasta, models = written(indels=Indels(insertion_rate=0.3, deletion_rate=0.1))
    loaded = load(fasta, partitions=models.encode())
    assert [partition.type for partition in loaded.dataset.partitions] == ["binary", "dna", "protein"]
    assert loaded.dataset.sites == loaded.columns > 230


def test_an_overlay_has_the_gaps_of_the_original_whatever_the_order_of_the_tips():
    loaded = load(b">d\nAC-TT\n>b\nNCGTT\n>a\nACGRT\n>c\nAC??T\n", model="JC")
    (states,) = execute(overlay_gaps(loaded.dataset, TREE, loaded.models), None)
    assert np.argwhere(states == GAP).tolist() == [[1, 0], [2, 2], [2, 3], [3, 2]]


@pytest.mark.parametrize(
    ("text", "sites", "message"),
    [
        ("JC", None, "--sites"),
        ("JC", 0, "--sites"),
        ("JC, a = 1-5\nJC, b = 8-9", None, "no partition has the sites .6-7"),
        ("JC, a = 1-5", 6, "no partition has the sites .6"),
        ("DNA, a = 1-5", None, "line 1.*names no model"),
        ("JC, a = 1-5\nXYZ, b = 6-9", None, "line 2"),
    ],
)
def test_bad_partitions_are_refused(text, sites, message):
    with pytest.raises(InputError, match=message):
        read_genes(text, taxa=4, sites=sites)


def test_a_huge_alignment_is_refused_before_anything_is_allocated():
    with pytest.raises(LimitError):
        read_genes("JC, a = 1-99999999999999", taxa=4, sites=None)


@pytest.mark.parametrize("newick", ["(a,b,c);", "(a:1,b:1,c);"])
def test_a_tree_needs_its_lengths(newick):
    with pytest.raises(InputError, match="no length"):
        check_tree(parse_newick(newick), "tree")


def test_a_presence_matrix_may_begin_with_its_size():
    assert read_presence("4 1\na 1\nb 0\nc 1\nd 1\n", NAMES, 1, "m")[:, 0].tolist() == [True, False, True, True]
    assert read_presence("1 1\n2 0\n", ("2", "1"), 1, "m")[:, 0].tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1 1\nb 1", "line 2"),
        ("a 1 1 1", "line 1"),
        ("a 1 2", "line 1"),
        ("a 1 1\na 1 1", "line 2.*already"),
        ("a 1 1\nx 1 1", "not in the data"),
        ("a 1 1\nb 1 1\nc 1 1", "no line for .d"),
        ("a 1 0\nb 1 0\nc 1 0\nd 1 0", "no taxon has partition 2"),
    ],
)
def test_a_bad_presence_matrix_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_presence(text, NAMES, 2, "m")


def test_a_random_tree_has_the_cherries_of_a_yule_tree():
    tree = yule_tree(3_000, mean_branch_length=0.2, seed=1)
    assert sorted(tip_names(tree)) == sorted(f"t{number}" for number in range(1, 3_001))
    assert np.count_nonzero(np.bincount(tree.parents[tree.tips]) == 2) == pytest.approx(1_000, abs=40)
    assert tree.lengths[1:].mean() == pytest.approx(0.2, rel=0.05)
