"""Concordance factors against their definitions, counted with sets, and against IQ-TREE."""

import itertools
import random
import shutil
import subprocess
from collections import Counter

import pytest

from rami_engine.formats.newick import parse_newick
from rami_engine.pipeline.loci.concordance import measure
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace
from tests.commands.samples import clades, evolve, read_tree
from tests.reading import fasta, read


class Job:
    seed = 1

    def __init__(self):
        self.warnings = []
        self.warn = self.warnings.append


def random_tree(names, draw, *, most_children=2):
    nodes = list(names)
    while len(nodes) > 3:
        children = [
            nodes.pop(draw.randrange(len(nodes))) for _ in range(min(draw.randint(2, most_children), len(nodes) - 2))
        ]
        nodes.append("(" + ",".join(f"{child}:0.1" for child in children) + ")")
    return "(" + ",".join(f"{child}:0.1" for child in nodes) + ");"


def study(seed, taxa=9, genes=60, most_children=2):
    """A tree, and gene trees that lack some taxa and have others swapped."""
    draw, names = random.Random(seed), [f"t{number}" for number in range(taxa)]
    tree, trees = random_tree(names, draw, most_children=most_children), []
    for _ in range(genes):
        gene = read_tree(tree)
        for _ in range(draw.randrange(3)):
            one, other = draw.sample(gene.leaf_nodes(), 2)
            one.taxon, other.taxon = other.taxon, one.taxon
        gene.prune_taxa_with_labels(draw.sample(names, draw.randrange(4)))
        gene.deroot()
        trees.append(gene.as_string("newick", suppress_rooting=True).strip())
    return tree, trees


def factors(tree, trees, rows=None, quartets=None, job=None):
    dataset = rows and read(fasta(rows)).dataset
    genes = [(str(number), parse_newick(gene)) for number, gene in enumerate(trees)]
    return execute(measure(parse_newick(tree), genes, dataset, job or Job(), quartets), Workspace(dataset))


def four_clades(found, branch):
    return [{found.names[taxon] for taxon in clade} for clade in found.clades(branch)]


@pytest.mark.parametrize("seed", range(4))
def test_gene_factors_are_the_definition(seed):
    tree, trees = study(seed, genes=30)
    found, sides = factors(tree, trees), [clades(gene) for gene in trees]
    assert len(found.branches) == 6
    for branch, row in enumerate(found.branches):
        a, b, c, d = four_clades(found, branch)
        assert {frozenset(each) for each in (a, b, c, d, a | b)} <= clades(tree) and set(row["taxa"]) in (a | b, c | d)
        votes = Counter()
        for own in sides:
            taxa = max(own, key=len)
            if all(clade & taxa for clade in (a, b, c, d)):
                splits = {"gcf": a | b, "gdf1": a | c, "gdf2": a | d}
                votes[next((key for key, side in splits.items() if side & taxa in own), "gdfp")] += 1
        assert row["decisive"] == votes.total()
        for key in "gcf", "gdf1", "gdf2", "gdfp":
            assert row[key] == pytest.approx(100 * votes[key] / votes.total())


def test_site_factors_are_the_mean_over_all_quartets():
    tree, draw = study(1, genes=0)[0], random.Random(1)
    rows = evolve(150, newick=tree)
    rows = {
        name: "".join(draw.choice("-R") if draw.random() < 0.1 else base for base in row) for name, row in rows.items()
    }
    found, sampled = factors(tree, [], rows), factors(tree, [], rows, quartets=3)
    for branch, row in enumerate(found.branches):
        shares = []
        for quartet in itertools.product(*four_clades(found, branch)):
            columns = [column for column in zip(*map(rows.get, quartet), strict=True) if set(column) <= set("ACGT")]
            counts = Counter(
                column.index(column[0], 1) for column in columns if sorted(Counter(column).values()) == [2, 2]
            )
            shares += [[100 * counts[mate] / counts.total() for mate in (1, 2, 3)]] if counts else [[0, 0, 0]]
        means = [sum(column) / len(shares) for column in zip(*shares, strict=True)]
        assert [row["scf"], row["sdf1"], row["sdf2"]] == pytest.approx(means)
        assert min(shares)[0] - 1e-9 <= sampled.branches[branch]["scf"] <= max(shares)[0] + 1e-9
        assert (row["gcf"], row["decisive"]) == (None, 0)


def test_the_share_among_decisive_quartets_leaves_out_those_with_no_data():
    rows = {"a": "AAAA", "b": "AAAC", "c": "CCCA", "d": "CCCC", "e": "----", "f": "----", "g": "----"}
    found = factors("(a,b,(c,(d,(e,(f,g)))));", [], rows)
    by_taxa = {"".join(row["taxa"]): row for row in found.branches}
    keys = "scf", "scf_decisive", "sdf1_decisive", "sdf2_decisive", "decisive_quartets"
    # Of the four quartets around (a,b), only the one with d has data: three sites for the branch and one against.
    assert sorted(by_taxa["ab"][key] for key in keys) == pytest.approx([0, 75 / 4, 25, 25, 75])
    assert (by_taxa["ab"]["scf_decisive"], by_taxa["fg"]["scf_decisive"]) == (pytest.approx(75), None)
    assert by_taxa["fg"]["decisive_quartets"] == 0
    header, *lines = (line.split("\t") for line in found.output().files["concordance.tsv"].splitlines())
    assert float(lines[by_taxa["ab"]["branch"] - 1][header.index("scf_decisive")]) == 75


def test_roots_multifurcations_and_foreign_taxa():
    job = Job()
    genes = ["((a,b),(c,x),(d,e));", "(a,(c,(b,(d,e))));", "(a,b,c,d,e);", "(a,b,(d,e));", "((a,d),(b,e),c);"]
    rooted = factors("(((a,b)90,c),(d,e));", genes, job=job)
    assert {"".join(row["taxa"]): (row["gcf"], row["gdfp"], row["decisive"]) for row in rooted.branches} == {
        "ab": (25, 50, 4),
        "de": (50, 50, 4),
    }
    assert rooted.output().files["concordance.nwk"] == "(((a,b)90/25.0,c)50.0,(d,e)50.0);\n"
    assert ['"x"' in warning for warning in job.warnings] == [True]
    (row,) = factors("(a,b,c,(d,e));", genes).branches
    assert (row["gcf"], row["gdf1"], row["gdfp"], row["decisive"]) == (60, None, 40, 5)
    assert factors("(a,b,c);", ["(a,b,c);"]).branches == []


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="needs iqtree2")
def test_iqtree_gives_the_same_factors(tmp_path):
    tree, trees = study(7, taxa=14, genes=80)
    rows = evolve(1500, newick=tree)
    rows = {name: row[: 100 * at] + "-" * 200 + row[100 * at + 200 :] for at, (name, row) in enumerate(rows.items())}
    # Some quartets then share no site at all.
    rows |= {"t0": rows["t0"][:700] + "-" * 800, "t1": "-" * 700 + rows["t1"][700:]}
    for name, text in ("tree", tree), ("genes", "\n".join(trees)), ("fasta", fasta(rows)):
        (tmp_path / name).write_text(text + "\n")
    command = "iqtree2 -t tree --gcf genes -s fasta --scf 10000 --prefix peer -T 1 --seed 1 --quiet"
    subprocess.run(command.split(), cwd=tmp_path, check=True, timeout=300)
    header, *table = (line.split() for line in (tmp_path / "peer.cf.stat").read_text().splitlines() if line[0] != "#")
    theirs = {row[0]: dict(zip(header, row, strict=False)) for row in table}
    ours = {frozenset(row["taxa"]): row for row in factors(tree, trees, rows).branches}
    inner = [
        node for node in read_tree((tmp_path / "peer.cf.branch").read_text()).internal_nodes() if node.label in theirs
    ]
    assert len(inner) == len(ours) == 11
    for node in inner:
        side = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
        row, peer = ours.get(side) or ours[frozenset(rows) - side], theirs[node.label]
        assert row["decisive"] == int(peer["gN"])
        assert [row["gcf"], *sorted([row["gdf1"], row["gdf2"]]), row["gdfp"]] == pytest.approx(
            [float(peer["gCF"]), *sorted([float(peer["gDF1"]), float(peer["gDF2"])]), float(peer["gDFP"])], abs=0.006
        )
        assert row["scf"] == pytest.approx(float(peer["sCF"]), abs=1)
