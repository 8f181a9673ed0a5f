"""`rami loci`, `rami concordance` and `rami infer --concordance`, through a real daemon."""

import csv
import gzip
import io

import pytest

from rami.errors import InputError
from rami.requests.loci import loci_request
from rami_engine.pipeline.loci.locus import InferLocus
from rami_engine.work.unit import Workspace
from rami_protos.v1 import service_pb2 as pb
from tests.commands.samples import TREE, WRONG_TREE, clades, evolve, fasta, printed_json, read_tree, rf, tip_names
from tests.daemons import wait_until
from tests.resuming import results_from_every_yield

QUICK = {"model": "JC", "strategy": "fast"}
FLAGS = ("--model", "JC", "--strategy", "fast", "--json")


def table(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


@pytest.fixture
def genes(tmp_path):
    """Three loci of the true tree and one of another, in the folder `genes`. In g2, the taxon c has only gaps."""
    rows = {f"g{seed}": evolve(500, seed=seed, newick=TREE if seed < 4 else WRONG_TREE) for seed in range(1, 5)}
    rows["g2"]["c"] = "-" * 500
    (tmp_path / "genes").mkdir()
    for name, own in rows.items():
        (tmp_path / "genes" / f"{name}.fasta").write_bytes(fasta(own))
    return rows


def test_each_locus_gets_what_infer_gives_it_and_a_bad_one_stops_none(cli, client, genes, tmp_path):
    (tmp_path / "genes" / "g0.fasta").write_text(">a\nACGT\n>b\nACG\n>c\nACGT\n")
    (tmp_path / "genes" / "g5.fasta").write_text("")
    (tmp_path / "genes" / "README").write_text("Four genes\n")
    found = printed_json(cli("loci", "genes", "--matrices", "JC,HKY", "--rates", "E,G", "--json"))
    loci = {locus["name"]: locus for locus in found["loci"]}
    assert list(loci) == ["g0", "g1", "g2", "g3", "g4", "g5"]
    assert loci["g0"]["error"].startswith("g0.fasta, line 3") and "empty" in loci["g5"]["error"]
    assert all(any(piece in warning for warning in found["warnings"]) for piece in ("README", "g0.fasta", "2 of 6"))
    alone = client.infer(tmp_path / "genes" / "g1.fasta", matrices="JC,HKY", rates="E,G", report=False)
    assert all(loci["g1"][key] == alone[key] for key in ("tree", "model", "log_likelihood", "bic", "difficulty"))
    assert (rf(loci["g4"]["tree"], WRONG_TREE), tip_names(loci["g2"]["tree"])) == (0, list("abdefgh"))
    trees, rows = (tmp_path / "genes.loci.nwk").read_text().split(), table((tmp_path / "genes.loci.tsv").read_text())
    assert [trees[int(row["line"]) - 1] for row in rows[1:5]] == [loci[name]["tree"] for name in genes]
    assert (rows[2]["taxa"], rows[2]["sites"], rows[0]["line"]) == ("7", "500", "")


def test_a_taxon_has_one_name_in_all_trees(client, genes, tmp_path):
    folder = tmp_path / "genes"
    (folder / "g1.fasta.reduced").write_bytes(fasta({name: genes["g1"][name] for name in "abcde"}))
    (folder / "g3.fasta").write_bytes(fasta(genes["g3"]).replace(b">a", b">_R_a"))
    (folder / "g4.fasta").write_bytes(fasta(genes["g4"] | {"b paralog": genes["g4"]["h"]}))
    found = client.loci(folder, outgroup="a", **QUICK)
    g1, _, g3, g4 = found["loci"]
    assert tip_names(g1["tree"]) == tip_names(g3["tree"]) == list("abcdefgh") and not g3["warnings"]
    assert 'g4.fasta has the sample "b" 2 times' in g4["error"]
    assert all(any(piece in warning for warning in found["warnings"]) for piece in ("a copy of another", "_R_a"))


def test_the_partitions_of_a_matrix_are_the_same_loci(client, genes, tmp_path):
    matrix = fasta({name: "".join(own[name] for own in genes.values()) for name in sorted(genes["g1"])})
    scheme = "".join(f"DNA, {name} = {500 * at + 1}-{500 * at + 500}\n" for at, name in enumerate(genes)).encode()
    apart = client.loci(tmp_path / "genes", **QUICK)["loci"]
    for one, other in zip(apart, client.loci(matrix, partitions=scheme, **QUICK)["loci"], strict=True):
        assert (one["name"], one["taxa"], rf(one["tree"], other["tree"])) == (other["name"], other["taxa"], 0)
        assert one["log_likelihood"] == pytest.approx(other["log_likelihood"], abs=0.01)
    spoilt = client.loci(matrix[:703] + b"%" + matrix[704:], partitions=scheme, **QUICK)["loci"]
    assert ["error" in locus for locus in spoilt] == [False, True, False, False]
    assert 'line 2: sequence "a" has "%" at site 701' in spoilt[1]["error"]


def test_only_a_new_or_changed_locus_is_computed(client, genes, tmp_path):
    folder, options = tmp_path / "genes", QUICK | {"seed": 77}
    first = client.loci(folder, **options)
    (folder / "g1.fasta").rename(folder / "g0.fasta")
    (folder / "g3.fasta").write_bytes(fasta(evolve(seed=8)))
    (folder / "g9.fa.gz").write_bytes(gzip.compress(fasta(evolve(seed=9))))
    second = client.loci(folder, **options)
    assert b"2 loci, and 3 are known" in second.files["log"]
    assert second["loci"][0] == first["loci"][0] | {"name": "g0"}
    redone = client.loci(folder, redo=True, **options)
    assert b"trees of 5 loci." in redone.files["log"] and redone["loci"] == second["loci"]
    assert b"trees of 5 loci." in client.loci(folder, **options | {"seed": 78}).files["log"]


def test_weak_branches_are_collapsed_and_options_fit_each_locus(client, tmp_path):
    rows = evolve(80)
    files = [fasta(rows), fasta({name: row for name, row in rows.items() if name not in "ab"})]
    found = client.loci(
        files, support="sh-alrt", collapse_below=90, outgroup="a", constraint="((c,h),(d,e),(a,b));", **QUICK
    )
    assert any("none of the outgroup" in warning for warning in found["warnings"])
    for locus, line in zip(found["loci"], found.files["loci.nwk"].decode().split(), strict=True):
        labelled = read_tree(locus["support"]["sh-alrt"]).internal_nodes(exclude_seed_node=True)
        strong = sorted(node.label for node in labelled if node.label and float(node.label) >= 90)
        assert sorted(filter(None, (node.label for node in read_tree(line).internal_nodes()))) == strong
        assert len(strong) < len(labelled) and clades(line) < clades(locus["tree"])
        assert any(side & set("chde") == set("ch") for side in clades(locus["tree"]))
    assert float(table(found.files["loci.tsv"].decode())[0]["mean_support"]) > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"collapse_below": 10}, "needs support"),
        ({"model": "GRT"}, "Unknown model"),
        ({"support": "fpb"}, "fpb"),
        ({"model": "LG"}, "No locus gave a tree"),
    ],
)
def test_a_mistake_for_all_loci_is_refused(client, genes, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        client.loci(tmp_path / "genes", **options)


def test_a_locus_resumes_from_any_yield():
    options = {"candidates": {"matrices": ("JC",), "rates": ("E", "G")}, "strategy": "fast"}
    unit = InferLocus(key="x", content=fasta(evolve(40)), options=options, seed=1)
    unbroken, *resumed = results_from_every_yield(unit, Workspace(None))
    assert b"log_likelihood" in unbroken and set(resumed) == {unbroken}


def test_a_killed_job_gives_the_same_trees(daemon, client):
    request = loci_request([fasta(evolve(60, seed=seed)) for seed in range(80)], **QUICK)
    with daemon.start("--threads=1").client(patience=120) as own:
        id = own.submit(request).id
        wait_until(lambda: own.job(id).units_done >= 10)
        assert [job.state for job in own.jobs()] == [pb.RUNNING]
        daemon.kill()
        daemon.start("--threads=2")
        assert own.wait(id)["loci"] == client.run(request)["loci"]


def test_a_whole_study(cli, genes, tmp_path):
    found = printed_json(cli("infer", "genes", "--concordance", "--support", "sh-alrt", *FLAGS))
    assert rf(found["tree"], TREE) == 0
    by_taxa = {"".join(sorted(branch["taxa"])): branch for branch in found["branches"]}
    assert [(by_taxa[taxa]["gcf"], by_taxa[taxa]["decisive"]) for taxa in ("ab", "cd")] == [
        (75, 4),
        (pytest.approx(200 / 3), 3),
    ]
    votes = table((tmp_path / "genes.concordance.loci.tsv").read_text())
    assert [row[f"branch_{by_taxa['cd']['branch']}"] for row in votes] == ["concordant", "", "concordant", "other"]
    report = (tmp_path / "genes.report.html").read_text()
    assert all(piece in report for piece in ("SH-aLRT / gCF / sCF", "g1, g2, g3<", ">g4<", "Minh BQ, Hahn MW"))
    arguments = "genes.tree.nwk", "--trees", "genes.loci.nwk", "--alignment", "genes", "--prefix", "steps", "--json"
    assert printed_json(cli("concordance", *arguments))["branches"] == [
        branch | {"length": pytest.approx(branch["length"])} for branch in found["branches"]
    ]
    assert "75/" in (tmp_path / "steps.concordance.svg").read_text()
    assert "needs several loci" in cli("infer", "genes/g1.fasta", "--concordance").stderr
    assert "--trees" in cli("concordance", "genes.tree.nwk").stderr
