"""`distance`, `consensus` and `support`, through a real daemon."""

import csv
import json

import pytest

from rami.errors import InputError, LimitError
from tests.split_twins import labelled_splits

THREE = "((a,b),(c,d),(e,f));\n((a,b),c,(d,(e,f)));\n((f,e),((b,a),(d,c)));\n"


def test_distances_equal_the_reference(client, shared_data):
    folder = shared_data / "trees"
    with (folder / "expected-distances.tsv").open() as table:
        expected = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(table, delimiter="\t")]
    pairs = client.distance(folder / "candidates.nwk")["pairs"]
    assert len(pairs) == len(expected) == 45
    for pair, row in zip(pairs, expected, strict=True):
        assert {key: round(pair[key], 6) for key in row} == row


@pytest.mark.parametrize("metric", ["fbp", "tbe"])
def test_support_equals_the_reference(client, shared_data, metric):
    folder = shared_data / "trees"
    result = client.support(folder / "best.nwk", folder / "bootstraps.nwk")
    assert labelled_splits(result["support"][metric]) == labelled_splits(
        (folder / f"expected-{metric}.nwk").read_text()
    )


def test_the_majority_rule_equals_the_reference(client, shared_data):
    folder = shared_data / "trees"
    expected = labelled_splits((folder / "expected-majority-rule.nwk").read_text())
    assert labelled_splits(client.consensus(folder / "bootstraps.nwk")["tree"]) == expected


def test_distance_over_several_files(cli, tmp_path):
    (tmp_path / "three.nwk").write_text(THREE)
    (tmp_path / "star.nwk").write_text("(a,b,c,d,e,f);")
    summary = json.loads(cli("distance", "three.nwk", "star.nwk", "--json").stdout)
    rows = [(pair["first"], pair["second"], pair["rf"], pair["differing_quartets"]) for pair in summary["pairs"]]
    assert rows == [(1, 2, 2, 4), (1, 3, 0, 0), (1, 4, 3, 15), (2, 3, 2, 4), (2, 4, 3, 15), (3, 4, 3, 15)]
    assert summary["distinct_topologies"] == 3
    assert len((tmp_path / "three.distances.tsv").read_text().splitlines()) == 7
    lines = cli("distance", "three.nwk", "--to-first", "--no-quartets").stdout.splitlines()
    assert [line.split() for line in lines[1:3]] == [["1", "2", "2", "0.3333"], ["1", "3", "0", "0.0000"]]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], {"cdef": 100, "cd": 67, "ef": 100}),
        (["--rule", "strict"], {"cdef": 100, "ef": 100}),
        (["--threshold", "70", "--outgroup", "e,f"], {"cdef": 100, "ef": 100}),
    ],
)
def test_consensus_rules(cli, tmp_path, options, expected):
    (tmp_path / "three.nwk").write_text(THREE)
    assert cli("consensus", "three.nwk", *options).returncode == 0
    found = labelled_splits((tmp_path / "three.consensus.nwk").read_text())
    assert {"".join(sorted(side)): value for side, value in found.items()} == expected


def test_support_stays_on_its_branch_after_rooting(cli, tmp_path):
    (tmp_path / "three.nwk").write_text(THREE)
    (tmp_path / "best.nwk").write_text("((a:1,b:1)old:1,(c:1,d:1):1,(e:1,f:1):1);")
    assert cli("support", "best.nwk", "--trees", "three.nwk", "--support", "FBP", "--outgroup", "c").returncode == 0
    newick = (tmp_path / "best.fbp.nwk").read_text()
    assert newick.startswith("(c:0.5,")
    assert labelled_splits(newick) == {frozenset("cdef"): 100, frozenset("cd"): 67, frozenset("ef"): 100}
    assert {"best.support.tsv", "best.support.svg"} <= {path.name for path in tmp_path.iterdir()}


def test_two_and_three_taxa(client):
    for newick in ("(a:1,b:1);", "(a:1,b:1,c:1);"):
        assert client.distance([newick, newick])["pairs"][0]["rf"] == 0
        assert client.consensus([newick, newick])["inner_branches"] == 0
        assert client.support(newick, newick)["support"] == {"fbp": newick, "tbe": newick}


@pytest.mark.parametrize(
    "arguments", [["distance"], ["consensus"], ["support", "one.nwk", "--trees"]], ids=lambda words: words[0]
)
@pytest.mark.parametrize(
    ("content", "phrases"),
    [("((a,b),c,d);\n((a,b),c,x);", ["bad.nwk, tree 2", '"x"', '"d"']), ("[nothing]\n", ["bad.nwk", "no tree"])],
)
def test_bad_trees_are_explained(cli, tmp_path, arguments, content, phrases):
    (tmp_path / "one.nwk").write_text("((a,b),c,d);")
    (tmp_path / "bad.nwk").write_text(content)
    done = cli(*arguments, "bad.nwk")
    assert done.returncode == 2
    assert all(phrase in done.stderr for phrase in phrases)
    assert "alignment" not in done.stderr


def test_bad_options_are_explained(client):
    with pytest.raises(InputError, match="needs two"):
        client.distance("(a,b,c);")
    with pytest.raises(LimitError, match="--to-first"):
        client.distance(b"(a,b,c);" * 1500)
    with pytest.raises(InputError, match="50 to 100"):
        client.consensus(THREE, threshold=0.7)
    with pytest.raises(InputError, match="for the majority rule"):
        client.consensus(THREE, rule="strict", threshold=70)
    with pytest.raises(InputError, match="needs the alignment"):
        client.support("(a,b,c);", "(a,b,c);", support="ufboot")


def test_a_posterior_sample_counts_by_its_weights(client):
    weights = {"((a,b),c,(d,e))": 0.9, "((a,c),b,(d,e))": 0.06, "((a,c),d,(b,e))": 0.04}
    trees = "".join(f"tree t [p = {weight}] = [&W {weight}] {tree};\n" for tree, weight in weights.items())
    trprobs, expected = f"#NEXUS\nbegin trees;\n{trees}end;".encode(), {frozenset("cde"): 90, frozenset("de"): 96}
    result = client.consensus(trprobs)
    assert labelled_splits(result["tree"]) == expected and result["weighted"]
    assert labelled_splits(client.support("((a,b),c,(d,e));", trprobs)["support"]["fbp"]) == expected
    assert "each tree counts once" in client.distance(trprobs)["warnings"][0]
    assert "each tree counts once" in client.concordance("((a,b),c,(d,e));", trprobs)["warnings"][0]
    assert "Only 3 of the 4 trees" in client.consensus([trprobs, "(a,b,c,d,e);"])["warnings"][0]


def test_gene_trees_that_lack_taxa(cli, client, tmp_path):
    genes = tmp_path / "genes.nwk"
    genes.write_text("((a,b),(c,d),e_e);\n((a,b),(c,d),('e e',f));\n((a,c),b,(d,f));\n(a,e_e,f);\n")
    result = client.distance(genes)
    rows = [(pair["shared_taxa"], pair["rf"], pair["relative_rf"]) for pair in result["pairs"]]
    assert rows == [(5, 0, 0), (4, 2, 1), (2, 0, None), (5, 4, 1), (3, 0, None), (2, 0, None)]
    assert (result["mean_rf"], result["mean_relative_rf"], result["incomplete_trees"]) == (2, 2 / 3, 3)
    assert "taxa that it shares" in result["warnings"][0] and "3 pairs" in result["warnings"][1]
    assert cli("distance", genes).returncode == 0
    result = client.support("((a,b),(c,d),(e_e,f));", genes)
    sides = [frozenset(side) for side in (("c", "d", "e_e", "f"), "cd", ("e_e", "f"))]
    assert labelled_splits(result["support"]["fbp"]) == dict(zip(sides, (67, 67, 100), strict=True))
    assert labelled_splits(result["decisive_tree"]) == dict(zip(sides, (3, 3, 1), strict=True))
    assert "decisive" in result["warnings"][0]
    consensus = client.consensus(genes)
    again = client.support(consensus["tree"], genes)["support"]["fbp"]
    assert consensus["taxa"] == 6 and labelled_splits(consensus["tree"]) == labelled_splits(again) != {}
