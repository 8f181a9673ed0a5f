import io
import math

import dendropy
import numpy as np
import pytest
from Bio import Phylo

from rami_engine.formats.newick import write_newick
from rami_engine.formats.trees import read_constraint, read_matched_trees, read_tree, read_trees, read_weighted_trees
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.names import tip_names
from rami_engine.trees.tree import Tree
from tests.reading import refused

CLEAN = "(a:1,b:2,(c:3,d:4):5);"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "((a:1,b:2):2,(c:3,d:4):3);",
        "(a:0.25,(b:2,(c:3,d:4):5):0.75):9;",
        "((((a:0.5):0.5,b:2,((c:3,d:4):1):4)):7);",
        "(a:1e0,b:+20E-1,(c:.3e+1,d:4.):5.0);",
        "('a':1,\"b\":2,('c':3,d:4)'inner, node':5)root;",
        "[&U] (a[&x={1,2}]:1,b:[&r=1]2,(c:3[a [nested] one],d:4)[it's]:5[100]);[end]",
        "(a:1,b:2,(c:3,d:4)95.5/100:5);",
        "\r\n( a : 1 ,\r\n\tb:2,\r\n(c:\r\n3,d:4\r\n)\r\n:5\r\n)\r\n;\r\n\r\n",
        CLEAN[:-1],
        "#NEXUS\nbegin trees;\ntranslate 1 a, 2 'b',\n3 c, 4 d;\ntree * one [&lnP=-1] = (1:1,2:2,(3:3,4:4):5);\nend;",
        "#NEXUS\nbegin taxa; taxlabels a b c d; end;\nbegin trees; tree 'x=y' = (1:1,2:2,(3:3,4:4)'[;':5);",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_forms_give_the_clean_tree(text, encoding):
    assert write_newick(to_tree(to_topology(read_tree(text.encode(encoding)), "abcd"), "abcd")) == CLEAN


def test_missing_zero_and_negative_lengths():
    topology = to_topology(read_tree(b"(a,b:0,(c:-0.1,d:):1);"), "abcd")
    np.testing.assert_array_equal(topology.lengths[:4, 0], [math.nan, 1e-6, 1e-6, math.nan])


def test_a_multifurcation_is_resolved_by_the_shortest_branches():
    topology = to_topology(read_tree(b"(a:1,b:1,c:1,(d:1,e:1,f:1):1);"), "abcdef")
    assert sorted(topology.lengths[:, 0]) == [1e-6] * 4 + [1.0] * 14


def test_a_tree_100000_levels_deep():
    names = [f"t{number}" for number in range(100_001)]
    text = "(" * 100_000 + "t0," + "),".join(names[1:]) + ");"
    tree = read_tree(text.encode())
    assert write_newick(tree) == text
    assert sorted(tip_names(to_tree(to_topology(tree, names), names))) == sorted(names)


def test_100000_levels_of_one_child():
    tree = read_tree(("(" * 100_000 + "a:1,b:1,c:1" + ")" * 100_000).encode())
    assert write_newick(to_tree(to_topology(tree, "abc"), "abc")) == "(a:1,b:1,c:1);"


ODD_NAMES = (
    *("d'Or/1/2022", "A#1", "B(2)", "Zürich", "a:b", "Homo sapiens", "Pan_paniscus", "x,y;z", "[v]", "{w}", 'say "q"'),
    *("k=1", "back\\slash", "北京", "123", "1e-5", "a|b&c", "<i>", "two''", "n" * 5000, "*", "50%"),
)
STAR = Tree(np.array([-1] + [0] * len(ODD_NAMES), np.int32), np.ones(len(ODD_NAMES) + 1), ("", *ODD_NAMES))


def test_odd_names_come_back():
    assert tip_names(read_tree(write_newick(STAR).encode())) == ODD_NAMES


def test_dendropy_reads_the_same_names():
    tree = dendropy.Tree.get(data=write_newick(STAR), schema="newick", preserve_underscores=True)
    assert tuple(leaf.taxon.label for leaf in tree.leaf_node_iter()) == ODD_NAMES


def test_biopython_reads_the_same_names():
    tree = Phylo.read(io.StringIO(write_newick(STAR)), "newick")
    assert tuple(leaf.name for leaf in tree.get_terminals()) == ODD_NAMES


def test_names_that_other_programs_leave_unquoted():
    assert tip_names(read_tree(b"(d'Or:1,Homo sapiens :1,A#1);")) == ("d'Or", "Homo sapiens", "A#1")


def test_blanks_match_underscores_and_accents_match_however_composed():
    names = ["Homo sapiens", "Pan_x", "Zürich", "a b", "a_b"]
    (tree,) = read_matched_trees("(Homo_sapiens,'Pan x',Zu\u0308rich,a_b,'a b');".encode(), names)
    assert tip_names(tree) == ("Homo sapiens", "Pan_x", "Zürich", "a_b", "a b")


def test_several_trees_and_the_one_that_does_not_match():
    data = b"(a,b,c);\n\n(a,c,b);(a,b,x);"
    assert [tip_names(tree)[2] for tree in read_trees(data)] == ["c", "b", "x"]
    with refused("set.nwk, tree 3", 'Only in the tree (1): "x"', 'Only in the alignment (1): "c"'):
        read_matched_trees(data, "abc", "set.nwk")


def test_a_constraint_may_lack_taxa_but_not_add_any():
    assert write_newick(read_constraint(b"((a,b),(c,d,e));", "abcdefg")) == "(a,b,(c,d,e));"
    with refused('"Gorila"', 'meant to be "Gorilla"'):
        read_constraint(b"((a,b),(c,Gorila));", ["a", "b", "c", "d", "Gorilla"])


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("(a,b,\n(c,d)", ["line 2", "truncated"]),
        ("(a,b,c));", ["line 1, column 8", "balance"]),
        ("(a,b,,c);", ["no name"]),
        ("(a,b,a);", ['"a" twice']),
        ("(a:b:1,c,d);", ['"b" is not a branch length', "quotes"]),
        ("(a:1e999,c,d);", ["not finite"]),
        ("(B(2),c,d);", ["column 3", "quotes"]),
        ("(a,'b,c);", ["no partner"]),
        ("(a,b,c)[x;", ["no partner"]),
        ("(a,b,c)\n(a,b,c)", ["line 2", "missing"]),
        ("(a,b,c);(a,b,c);", ["2 trees"]),
        (">a\nACGT\n", ["Newick"]),
        (";", ["no tree"]),
        ("4 1\n(a,b,c);", ["line 2", "3 taxa", "counts 4"]),
        ("2\n(a,b,c);", ["1 tree", "counts 2"]),
        ("(a,b,c);\nb),c);", ["line 2", "balance"]),
        ("(a,b,c);\nsecond (a,c,b)x:0;", ["line 2", "out of place"]),
        ("[&W -1] (a,b,c);", ["no weight"]),
        ("[&W 1/0] (a,b,c);", ["no weight"]),
        ("#NEXUS\nbegin trees;\ntranslate 1 a, 2 a;\ntree t = (1,2,c);\nend;", ["line 4", "repeated"]),
        ("#NEXUS\nbegin trees;\ntree t = (a,b,c);\ntree u = (a,b", ["line 4", "truncated"]),
    ],
)
def test_refusals(text, pieces):
    with refused("tree.nwk", *pieces):
        read_tree(text.encode(), "tree.nwk")


def read_with_warnings(text, names=()):
    warnings = []
    return [write_newick(tree) for tree in read_trees(text.encode(), "t", warnings.append, names)], warnings


@pytest.mark.parametrize("mark", ["#1", " #1", " $2", " '#1'", ' "$1"', " # 1", " #0.25 "])
@pytest.mark.parametrize(
    "form",
    [
        "(a{}:1,b:2,(c:3,d:4):5);",
        "(a:1{},b:2,(c:3,d:4):5{});",
        "('a'{}:1,b:2,(c:3,d:4){}:5);",
        "(a:1,b:2,(c:3,d:4)'90'{} : 5);",
    ],
)
@pytest.mark.parametrize(("counts", "names"), [("  4  1\r\n\r\n", ()), ("1\n", ()), ("", "abcd")])
def test_pamls_counts_and_labels_leave_the_tree_as_it_is(counts, names, form, mark):
    tree = read_tree((counts + form.replace("{}", mark)).encode(), names=names)
    assert write_newick(to_tree(to_topology(tree, "abcd"), "abcd")) == CLEAN


def test_what_may_be_a_name_or_a_label_is_settled_by_the_taxa_or_else_told():
    text = "(A#1,clone #2,'B #3');"
    assert read_with_warnings(text, ["A#1", "clone_#2", "B #3"]) == (["(A#1,'clone #2','B #3');"], [])
    assert read_with_warnings(text, ["A", "clone", "B #3"]) == (["(A,clone,'B #3');"], [])
    trees, (warning,) = read_with_warnings(text)
    assert trees == ["(A#1,clone,'B #3');"] and '"clone #2" read as a name and PAML' in warning
    assert read_with_warnings("(x #1,x #2,y);") == (["('x #1','x #2',y);"], [])


def test_pamls_numbers_stand_for_sequences_unless_they_are_names():
    trees, (warning,) = read_with_warnings("3 1\n(2 #1,3,1);", "abc")
    assert trees == ["(b,c,a);"] and 'the first sequence, "a"' in warning
    assert read_with_warnings("3 1\n(2,3,1);", "321") == (["(2,3,1);"], [])


@pytest.mark.parametrize(
    ("text", "count", "words"),
    [
        ("3 1\n(a,b,c);\n// The rest are notes.\n(1,2,3);", 1, "line 3: the first line counts 1 tree"),
        ("2\n(a,b,c); // Lee's tree (1995);\n(a,b,c);", 2, 'line 2: "// Lee'),
        ("(a,b,c); / * first */\n(a,b,c); from Yang (1998), table 1\nNotes; more\n", 2, "left out as a note"),
    ],
)
def test_notes_are_left_out_with_one_warning(text, count, words):
    trees, (warning,) = read_with_warnings(text)
    assert trees == ["(a,b,c);"] * count and words in warning


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("[&W 0.9] (a,b,c);\n[&U][&w 1/4] [x] (a,b,c);\n(a,b,c);", [0.9, 0.25, None]),
        ("(a,b,c)[0.5000];\n(a,b,c)[100];", [0.5, None]),
        ("#NEXUS\nbegin trees; tree t [p = 0.9] = [&W 9e-1] (a,b,c); tree u [&W 2] = (a,b,c);", [0.9, 2]),
    ],
)
def test_weights(text, weights):
    found = read_weighted_trees(text.encode())
    assert [(write_newick(tree), weight) for tree, weight in found] == [("(a,b,c);", weight) for weight in weights]


def test_pamls_own_examples(shared_data):
    for name, taxa in ("hiv", 13), ("lysin", 25):
        assert len(read_tree((shared_data / "paml" / f"{name}.trees").read_bytes()).tips) == taxa
