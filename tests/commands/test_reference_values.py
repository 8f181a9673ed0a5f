"""`evaluate` against values that other programs computed on real alignments."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.commands.samples import read_tree


def table(text):
    return [
        {key.strip(): value for key, value in row.items()} for row in csv.DictReader(io.StringIO(text), delimiter="\t")
    ]


def misses(rows, judge):
    assert rows
    with ThreadPoolExecutor(4) as pool:
        return [miss for miss in pool.map(judge, rows) if miss]


@pytest.mark.parametrize("mode", ["fixed", "optimise"])
@pytest.mark.parametrize("data", ["primates", "protein", "morphology"])
def test_expected_log_likelihoods(client, shared_data, data, mode):
    folder = shared_data / "likelihood"

    def judge(row):
        result = client.evaluate(
            folder / row["alignment"],
            folder / row["tree"],
            model=folder / row["model"] if row["model"].endswith(".part") else row["model"],
            fixed=mode == "fixed",
            brlen=row["mode"].partition("--brlen ")[2],
        )
        gain = result["log_likelihood"] - float(row["log_likelihood"])
        if mode == "fixed":
            holds = abs(gain) <= 0.01
        else:
            holds = gain >= -0.1 and result["free_parameters"] == int(row["free_parameters"])
        return None if holds else (row["model"], row["mode"], gain, result["free_parameters"])

    rows = table((folder / "expected.tsv").read_text())
    assert (
        misses([row for row in rows if row["alignment"].startswith(data) and row["mode"].startswith(mode)], judge) == []
    )


def test_fixed_log_likelihoods_of_the_benchmark(client, shared_data):
    folder = shared_data / "benchmark"

    def judge(row):
        name, expected = row["name"], float(row["fixed_log_likelihood"])
        result = client.evaluate(folder / f"{name}.fasta", folder / f"{name}.nwk", model=row["fixed_model"], fixed=True)
        return (
            None if result["log_likelihood"] == pytest.approx(expected, rel=1e-6) else (name, result["log_likelihood"])
        )

    rows = table((folder / "reference.tsv").read_text())
    assert len(rows) == 35
    assert misses(rows, judge) == []


def probabilities_by_place(newick, text):
    """A node is known by the three sets of taxa around it, whatever its name and wherever the root is."""
    tree = read_tree(newick)
    everything = frozenset(leaf.taxon.label for leaf in tree.leaf_node_iter())
    places = {}
    for node in tree.internal_nodes():
        sides = {frozenset(leaf.taxon.label for leaf in child.leaf_iter()) for child in node.child_node_iter()}
        places[node.label] = frozenset(sides | {everything.difference(*sides)}) - {frozenset()}
    return {(places[row["Node"]], row["Site"]): [float(row[f"p_{base}"]) for base in "ACGT"] for row in table(text)}


@pytest.mark.parametrize("outgroup", [None, "Lemur,Tarsius"])
def test_ancestral_probabilities(client, shared_data, outgroup):
    folder = shared_data / "likelihood"
    tree = (folder / "primates-ancestral.nwk").read_text()
    model = "GTR{4/40/3/2.5/35/1}+FU{0.32/0.3/0.11/0.27}+G4{0.4}"
    result = client.evaluate(folder / "primates.phy", tree, model=model, fixed=True, ancestral=True, outgroup=outgroup)
    found = probabilities_by_place(result["ancestral_tree"], result.files["ancestral.tsv"].decode())
    expected = probabilities_by_place(tree, (folder / "primates-ancestral.tsv").read_text())
    on_a_branch = {key for key in found if len(key[0]) == 2}
    assert found.keys() - on_a_branch == expected.keys()
    assert len(on_a_branch) == (result["sites"] if outgroup else 0), "the root"
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), rtol=0, atol=1e-3)
