import csv
import functools
import json
import re
from pathlib import Path

import pytest

from rami.errors import InputError
from rami.requests.statistics import topotest_request
from rami_engine import topotest
from rami_engine.route.choice import choose_route
from rami_engine.significance.topology_tests import TESTS
from rami_protos.v1 import service_pb2 as pb
from tests.commands.samples import evolve, fasta, rf
from tests.daemons import wait_until
from tests.routes import ROUTES

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "example.fasta"
TRUE_TREE = EXAMPLE.with_suffix(".true.nwk").read_text().strip()
NAMES = [line[1:].split()[0] for line in EXAMPLE.read_text().splitlines() if line.startswith(">")]
LADDER = "(" * (len(NAMES) - 1) + NAMES[0] + "".join(f",{name})" for name in sorted(NAMES[1:], key=lambda n: n[::-1]))


def test_agrees_with_iqtree(client, shared_data):
    folder = shared_data / "trees"
    trees = client.topotest(folder / "fusobacteria.phy", folder / "candidates.nwk", model="GTR+G")["trees"]
    with (folder / "expected-topology-tests.tsv").open() as table:
        expected = list(csv.DictReader(table, delimiter="\t"))
    for test in TESTS:
        assert [tree[test] for tree in trees] == pytest.approx([float(row[test]) for row in expected], abs=0.05), test


def test_rejects_a_wrong_tree_and_tests_a_repeat_once(cli, tmp_path):
    (tmp_path / "trees.nwk").write_text(f"{LADDER};\n{TRUE_TREE}\n{TRUE_TREE}\n")
    arguments = ["topotest", str(EXAMPLE), "--trees", "trees.nwk", "--model", "HKY+G"]
    assert "Plausible by the AU test: 2, 3." in cli(*arguments).stdout
    summary = json.loads((tmp_path / "example.json").read_text())
    wrong, true, repeat = summary["trees"]
    assert (wrong["rejected_by"], true["rejected_by"], true["bp"], summary["best"]) == (list(TESTS), [], 1, 2)
    assert repeat == true | {"name": "trees.nwk, tree 3"}
    assert len((tmp_path / "example.topotest.tsv").read_text().splitlines()) == 4


def test_the_model_is_fitted_on_the_best_tree_wherever_it_stands(client):
    alone = client.evaluate(EXAMPLE, TRUE_TREE, model="HKY+G")["log_likelihood"]
    shared, each = (
        client.topotest(EXAMPLE, [LADDER, TRUE_TREE], model="HKY+G", fit_each=fit_each)["trees"]
        for fit_each in (False, True)
    )
    assert [shared[1]["log_likelihood"], each[1]["log_likelihood"]] == pytest.approx([alone] * 2, abs=0.02)
    assert each[0]["log_likelihood"] > shared[0]["log_likelihood"] + 1


def test_bad_input_is_explained(client):
    with pytest.raises(InputError, match="stranger"):
        client.topotest(EXAMPLE, [TRUE_TREE, LADDER.replace(f",{NAMES[1]})", ",stranger)")], model="JC")
    with pytest.raises(InputError, match="from 1,000 up"):
        client.topotest(EXAMPLE, TRUE_TREE, replicates=10)


def test_selects_a_model_when_asked(client):
    assert "+G4" in client.topotest(EXAMPLE, [TRUE_TREE, LADDER], model="auto")["model"]


RESOLVED = "((a,b),(c,d),(e,(f,(g,h))));"
POLYTOMIES = "(a,b,(c,d),(e,(f,(g,h))));", "((((h,g),f),e),(d,c),b,a);", "(g,h,(f,(e,(b,(c,d),a))));"


@pytest.fixture(scope="module")
def genes():
    return fasta(evolve(600, newick=re.sub(r"([a-h)])(?=[,)])", r"\1:0.06", RESOLVED)))


def test_a_polytomy_is_one_tree_in_any_order_of_typing(client, genes):
    results = [client.topotest(genes, [RESOLVED, tree], model="JC") for tree in POLYTOMIES]
    assert results[0]["trees"] == results[1]["trees"] == results[2]["trees"]
    assert results[0]["trees"][1]["delta"] > 10 and not results[0]["trees"][1]["plausible"]
    assert rf(results[0].files["trees.nwk"].decode().splitlines()[1], POLYTOMIES[0]) == 0
    assert any("--hypothesis" in warning for warning in results[0]["warnings"])
    together = client.topotest(genes, [*POLYTOMIES, RESOLVED], model="JC")
    assert [tree["tested_as"] for tree in together["trees"]] == [1, 1, 1, 4]


def test_the_best_tree_of_each_hypothesis_is_tested(client, genes):
    hypotheses = [POLYTOMIES[0], "((a,g),b,h);"]
    result = client.topotest(genes, RESOLVED, hypothesis=hypotheses, model="JC")
    given, true, false, free = result["trees"]
    assert (free["name"], result["route"]["search"]) == ("unconstrained", "ordinary")
    assert (true["tested_as"], free["tested_as"], true["plausible"], false["plausible"]) == (1, 1, True, False)
    held = client.infer(genes, constraint=hypotheses[1], model="JC")
    assert false["log_likelihood"] == pytest.approx(held["log_likelihood"], abs=0.05)
    assert free["log_likelihood"] == given["log_likelihood"]


@pytest.mark.parametrize(("route", "search"), [("regions", "regions"), ("sparse", "ordinary")])
def test_hypotheses_get_the_same_verdicts_on_large_data_and_on_genomes(monkeypatch, route, search):
    sequences = evolve(600, newick=re.sub(r"([a-h)])(?=[,)])", r"\1:0.02", RESOLVED))
    sequences |= {"copy": sequences["a"], "gappy": sequences["e"][:200] + "-" * 400}
    options = {"hypothesis": ["((a,b),c,d);", "((a,g),b,h);"], "model": "JC", "threads": 1}
    usual = topotest(fasta(sequences), **options)
    tuned = functools.partial(choose_route, tuning=ROUTES[route])
    monkeypatch.setattr("rami_engine.pipeline.topotest.choose_route", tuned)
    result = topotest(fasta(sequences), **options)
    assert (result["route"]["back_end"], result["route"]["search"]) == ("dense", search)
    assert [tree["plausible"] for tree in result["trees"]] == [True, False, True]
    for tree, other in zip(result["trees"], usual["trees"], strict=True):
        assert tree["log_likelihood"] == pytest.approx(other["log_likelihood"], abs=0.05)


def test_a_killed_test_of_hypotheses_gives_the_same_bits(daemon, client, genes):
    request = topotest_request(genes, hypothesis=[f"((a,{name}),b,h);" for name in "cg"], model="JC")
    with daemon.start("--threads=1").client(patience=120) as own:
        id = own.submit(request).id
        wait_until(lambda: own.job(id).units_done >= 3)
        assert [job.state for job in own.jobs()] == [pb.RUNNING]
        daemon.kill()
        daemon.start("--threads=2")
        assert own.wait(id)["trees"] == client.run(request)["trees"]


def test_what_looks_like_a_constraint_is_pointed_to_hypotheses(client, genes):
    with pytest.raises(InputError, match="--hypothesis"):
        client.topotest(genes, "((a,g),b,h);")
    with pytest.raises(InputError, match="groups no taxa"):
        client.topotest(genes, hypothesis="(a,b,c);")
    with pytest.raises(InputError, match="nothing to test"):
        client.topotest(genes)
