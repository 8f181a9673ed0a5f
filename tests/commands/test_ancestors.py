"""Ancestors against sums over every history."""

import itertools
import math
import random

import numpy as np
import pytest
from Bio.Seq import Seq

from rami_engine.formats.newick import parse_newick
from rami_engine.trees.gaps import ancestral_gaps
from tests.commands.samples import evolve, fasta, read_tree

ROOTED = "(((a:0.2,b:0.3):0.2,c:0.3):0.3,(d:0.2,e:0.4):0.1);"


def sequences(text):
    lines = text.decode().split()
    return {name[1:]: row for name, row in zip(lines[::2], lines[1::2], strict=True)}


def table(text):
    header, *rows = (line.split("\t") for line in text.decode().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def name_of(node):
    return node.taxon.label if node.is_leaf() else node.label


def posteriors(newick, rows, site):
    """Under JC, by every assignment of states to the inner nodes."""
    tree = read_tree(newick)
    inner, sums = tree.internal_nodes(), {}
    for states in itertools.product("ACGT", repeat=len(inner)):
        own, chance = dict(zip(inner, states, strict=True)), 1.0
        for node in tree.nodes()[1:]:
            if (state := own.get(node) or rows[name_of(node)][site]) in "ACGT":
                stay = math.exp(-4 * node.edge_length / 3)
                chance *= (1 - stay) / 4 + stay * (state == own[node.parent_node])
        for node, state in own.items():
            sums[node.label, state] = sums.get((node.label, state), 0) + chance
    return {key: value * len(inner) / sum(sums.values()) for key, value in sums.items()}


def differences(newick, rows, width=1):
    return [
        (name_of(node), name_of(node.parent_node), str(site // width + 1), old, new)
        for node in read_tree(newick).nodes()[1:]
        for site in range(0, len(rows[name_of(node)]), width)
        for old, new in [(rows[name_of(end)][site : site + width] for end in (node.parent_node, node))]
        if old != new and not set(old + new) & set("-N")
    ]


def listed(result):
    keys = "node", "parent", "site", "from", "to"
    return [tuple(row[key] for key in keys) for row in table(result.files["mutations.tsv"])]


@pytest.mark.parametrize(
    ("tree", "options", "halves"),
    [
        (ROOTED, {}, [0.3, 0.1]),
        (ROOTED, {"outgroup": "c"}, [0.15, 0.15]),
        (ROOTED, {"outgroup": "d,e", "representation": "sparse"}, [0.2, 0.2]),
        ("((a:0.2,b:0.3,c:0.3,d:0.1):0.1,e:0.4);", {}, [0.1, 0.4]),
        ("(a:0.2,b:0.3,c:0.3,(d:0.1,e:0.4):0.1);", {}, None),
        ("(a:0.1,b:0.3);", {}, [0.1, 0.3]),
    ],
)
def test_every_node_has_the_twins_probabilities_and_the_changes_lead_to_the_tips(client, tree, options, halves):
    rows = {
        name: row[:-2] + "N" * 2 * (name == "b") + row[-2:] * (name != "b")
        for name, row in evolve(12, newick=tree).items()
    }
    result = client.evaluate(fasta(rows), tree, model="JC", fixed=True, ancestral=True, **options)
    newick, states = result["ancestral_tree"], sequences(result.files["ancestral.fasta"])
    written = read_tree(newick)
    assert sorted(states) == sorted(node.label for node in written.internal_nodes())
    assert result["ancestral_root"] == written.seed_node.label
    if halves:
        assert written.seed_node.label == "Root"
        assert [node.edge_length for node in written.seed_node.child_nodes()] == pytest.approx(halves)
    wanted = [posteriors(newick, rows, site) for site in range(12)]
    for row in table(result.files["ancestral.tsv"]):
        site = int(row["Site"]) - 1
        own = [wanted[site][row["Node"], state] for state in "ACGT"]
        assert [float(row[f"p_{state}"]) for state in "ACGT"] == pytest.approx(own, abs=1e-5)
        assert states[row["Node"]][site] == row["State"]
    assert listed(result) == differences(newick, rows | states)
    assert (result["mutations"], result.files["nodes.nwk"]) == (len(listed(result)), result.files["ancestral.nwk"])


def test_an_ancestor_has_the_gaps_of_its_clade_and_not_its_unknown_states(client):
    rows = evolve(24, newick=ROOTED)
    for name in "ab":
        rows[name] = rows[name][:4] + "----" + rows[name][8:16] + "NNNN" + rows[name][20:]
    result = client.evaluate(fasta(rows), ROOTED, model="JC", ancestral=True, outgroup="d,e")
    plain, gapped = (sequences(result.files[name]) for name in ("ancestral.fasta", "ancestral.gapped.fasta"))
    parent = read_tree(result["ancestral_tree"]).find_node_with_taxon_label("a").parent_node.label
    assert "-" not in "".join(plain.values())
    assert gapped == plain | {parent: plain[parent][:4] + "----" + plain[parent][8:]}
    assert listed(result) == differences(result["ancestral_tree"], rows | gapped)


@pytest.mark.parametrize("seed", range(12))
def test_the_gaps_need_the_fewest_events(seed):
    draw = random.Random(seed)
    parts = list("abcdefg")
    while len(parts) > 1:
        draw.shuffle(parts)
        size = draw.choice([2, 2, 3, 4])
        parts[:size] = [f"({','.join(parts[:size])})"]
    tree = parse_newick(parts[0])
    tips = np.array([draw.choices("-A?", [3, 3, 1], k=20) for _ in tree.tips])
    found = ancestral_gaps(tree, tips == "-", tips == "A")
    assert found[tree.tips][tips == "-"].all() and not found[tree.tips][tips == "A"].any()
    histories = np.array(list(itertools.product([False, True], repeat=len(tree.parents))))
    events = (histories[:, 1:] != histories[:, tree.parents[1:]]).sum(axis=1)
    for site, column in enumerate(tips.T):
        fits = ((histories[:, tree.tips] == (column == "-")) | (column == "?")).all(axis=1)
        assert (found[1:, site] != found[tree.parents[1:], site]).sum() == events[fits].min()


def test_codons_get_their_amino_acids(client):
    rows = {
        "a": "ATGTGAAAA---CTT",
        "b": "ATGTGAAAG---CTT",
        "c": "ATATGGAAGGGCCTT",
        "d": "ATATGGGAAGGCCTC",
        "e": "ATATGGGAAGGCCCC",
    }
    result = client.evaluate(fasta(rows), ROOTED, model="GY{0.5/2}+FQ", genetic_code=2, fixed=True, ancestral=True)
    gapped = sequences(result.files["ancestral.gapped.fasta"])
    assert sequences(result.files["ancestral.protein.fasta"]) == {
        name: str(Seq(row).translate(table=2)) for name, row in gapped.items()
    }
    assert listed(result) == differences(result["ancestral_tree"], rows | gapped, 3)
    for row in table(result.files["mutations.tsv"]):
        assert Seq(row["from"] + row["to"]).translate(table=2) == row["from_amino_acid"] + row["to_amino_acid"]
