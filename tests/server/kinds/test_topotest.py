import csv
import json
from pathlib import Path

import pytest

from rami.errors import InputError
from rami_engine.significance.topology_tests import TESTS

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
    assert repeat == true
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
