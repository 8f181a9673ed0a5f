import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from Bio import AlignIO

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def sequences(path):
    return {record.id: str(record.seq) for record in AlignIO.read(path, "fasta")}


def test_the_true_tree_and_model_give_the_same_alignment_again(cli, tmp_path):
    (tmp_path / "tree.nwk").write_text("(('a b':0.1,c:0.2):0.1,d:0.3,e:0.1);")
    first = cli("simulate", "--tree", "tree.nwk", "--model", "HKY{1/4}+G{0.5}", "--sites", "300", "--json")
    summary, rows = json.loads(first.stdout), sequences(tmp_path / "simulated.fasta")
    assert list(rows) == ["a_b", "c", "d", "e"]
    assert (summary["sites"], summary["patterns"]) == (300, len(set(zip(*rows.values(), strict=True))))
    assert any("underscores" in warning for warning in summary["warnings"])
    again = ("simulate", "--tree", "simulated.true.nwk", "--model", "simulated.true.model.txt", "--sites", "300")
    cli(*again, "--prefix", "again")
    cli(*again, "--prefix", "other", "--seed", "2")
    assert sequences(tmp_path / "again.fasta") == rows != sequences(tmp_path / "other.fasta")


def test_the_example_is_what_its_documented_command_gives(client):
    result = client.simulate(
        "HKY{1/4}+FU{0.3/0.2/0.2/0.3}+G4{0.6}",
        taxa=24,
        mean_branch_length=0.05,
        sites=1000,
        insertion_rate=0.005,
        deletion_rate=0.01,
    )
    assert result.files["fasta"] == (EXAMPLES / "example.fasta").read_bytes()


def test_an_imitation_has_the_original_s_gaps_and_leaves_it_alone(cli, tmp_path):
    shutil.copy(EXAMPLES / "example.fasta", tmp_path)
    assert cli("simulate", "--like", "example.fasta").returncode == 0
    assert cli("simulate", "--like", "example.fasta", "--prefix", "example").returncode == 2
    original, twin = sequences(tmp_path / "example.fasta"), sequences(tmp_path / "example.simulated.fasta")
    assert original == sequences(EXAMPLES / "example.fasta") != twin
    gaps = [{name: re.sub("[ACGT]", "x", row) for name, row in rows.items()} for rows in (original, twin)]
    assert gaps[0] == gaps[1]


def test_tuned_indels_come_near_the_original(client):
    result = client.simulate_like(EXAMPLES / "example.fasta", tree=EXAMPLES / "example.true.nwk", gaps="bonk")
    assert result["indels"][0]["deletion_rate"] > 0
    for key in ("sites", "patterns", "gap_share"):
        assert result[key] == pytest.approx(result["original"][key], rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--model JC --sites 5", 2, "Give one of --tree"),
        ("--taxa 5 --sites 5", 2, "--model"),
        ("--taxa 5 --model JC", 2, "--sites"),
        ("--taxa 1 --model JC --sites 5", 2, "from 2 up"),
        ("--taxa 5 --model JC --sites -5", 2, "--sites"),
        ("--taxa 5 --model JC --sites 5 --deletion-rate nan", 2, "--deletion-rate is nan"),
        ("--taxa 5 --model JC --sites 5 --deletion-rate 1e4", 2, "left no site"),
        ("--taxa 5 --model JC --sites 5 --type protein", 2, "--type"),
        ("--taxa 5 --model JC --sites 5 --gaps bonk", 2, "--like"),
        ("--taxa 5000 --model JC --sites 500000000", 4, "several runs"),
        ("--like example.fasta --sites 5", 2, "--sites does not go with --like"),
    ],
)
def test_bad_options_get_one_message(cli, tmp_path, arguments, code, message):
    shutil.copy(EXAMPLES / "example.fasta", tmp_path)
    finished = cli("simulate", *arguments.split())
    assert (finished.returncode, message in finished.stderr) == (code, True), finished.stderr
    assert not list(tmp_path.glob("*simulated*"))


@pytest.mark.skipif(not shutil.which("raxml-ng"), reason="needs raxml-ng")
def test_raxml_ng_recovers_the_parameters(client, tmp_path):
    model = "GTR{1.5/4/0.7/1.2/6/1}+FU{0.3/0.2/0.22/0.28}+G4{0.6}"
    result = client.simulate(model, taxa=16, sites=100_000)
    result.write(tmp_path / "run")
    command = "raxml-ng --evaluate --msa run.fasta --tree run.true.nwk --model GTR+G --threads 1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)

    def values(model, tree):
        numbers = "/".join(re.findall(r"\{(.*?)\}", model)).split("/")
        return [*map(float, numbers), sum(map(float, re.findall(r":([^,)]+)", tree)))]

    fitted = values(*((tmp_path / f"run.fasta.raxml.best{name}").read_text() for name in ("Model", "Tree")))
    assert fitted == pytest.approx(values(model, result["tree"]), rel=0.04)
