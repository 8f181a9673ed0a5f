"""check, models, difficulty, starts and warmup."""

import math

import pytest

from rami.errors import InputError
from tests.commands.samples import TREE, clades, evolve, fasta, jukes_cantor, printed_json, rf, tip_names


def test_check_counts_what_it_read_and_writes_nothing(cli, gene, tmp_path):
    result = printed_json(cli("check", "gene.fasta", "--json"))
    assert [result[key] for key in ("taxa", "sites", "type", "names")] == [8, 400, "dna", list(gene)]
    assert result["patterns"] == len(set(zip(*gene.values(), strict=True)))
    assert 0 < result["least_memory_bytes"] <= result["memory_bytes"]
    assert [path.name for path in tmp_path.glob("gene*")] == ["gene.fasta"]


def test_check_reduces_a_partitioned_alignment(cli, gene, tmp_path):
    padded = {name: "-" + sequence for name, sequence in (gene | {"twin": gene["a"]}).items()}
    (tmp_path / "odd.fasta").write_bytes(fasta(padded))
    (tmp_path / "odd.part").write_text("HKY, late = 102-401\nJC+G, early = 1-101\n")
    process = cli("check", "odd.fasta", "--model", "odd.part", "--reduce")
    assert "twin" in process.stderr
    assert process.stdout.splitlines()[-1].split()[:4] == ["early", "dna", "JC+G4", "101"]
    rows = dict(line.split() for line in (tmp_path / "odd.reduced.phy").read_text().splitlines()[1:])
    assert rows == {name: sequence[100:] + sequence[:100] for name, sequence in gene.items()}
    assert (tmp_path / "odd.reduced.partitions.txt").read_text() == "HKY+FO, late = 1-300\nJC+G4, early = 301-400\n"


def test_models_ranks_the_generating_model_first(cli, gene, tmp_path):
    result = printed_json(cli("models", "gene.fasta", "--tree", "true.nwk", "--json"))
    (partition,) = result["partitions"]
    candidates = partition["candidates"]
    assert candidates[0]["name"] == "JC"
    assert candidates[0]["log_likelihood"] == pytest.approx(sum(jukes_cantor(gene, result["tree"])), abs=0.01)
    assert candidates[0]["bic"] == pytest.approx(13 * math.log(400) - 2 * candidates[0]["log_likelihood"])
    assert [each["bic"] for each in candidates] == sorted(each["bic"] for each in candidates)
    assert sum(each["weight"] for each in candidates) == pytest.approx(1)
    assert len((tmp_path / "gene.models.tsv").read_text().splitlines()) == 1 + len(candidates)
    assert not (tmp_path / "gene.tree.nwk").exists()


def test_models_prints_the_winner_of_a_narrowed_set_in_three_spellings(cli, gene):
    narrowed = ["--matrices", "TN93ef", "--rates", "G", "--criterion", "aic"]
    lines = [line.split() for line in cli("models", "gene.fasta", *narrowed).stdout.splitlines()]
    assert ["Rami", "TN93ef+G4"] in lines
    assert [words[1][:3] for words in lines if words[:1] in (["RAxML-NG"], ["IQ-TREE"])] == ["TN9", "TNe"]


def test_models_selects_for_every_partition(cli, gene, tmp_path):
    (tmp_path / "gene.part").write_text("GTR+G, first = 1-200\nDNA, second = 201-400\n")
    lines = cli("models", "gene.fasta", "--model", "gene.part").stdout.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [["first", "JC"], ["second", "JC"]]


def test_difficulty_tells_signal_from_noise(cli, client, gene):
    star = "(" + ",".join(f"t{number}:0.05" for number in range(60)) + ");"
    clear, noise = client.difficulty(fasta(gene)), client.difficulty(fasta(evolve(40, newick=star)))
    assert clear["difficulty"] < 0.3 < 0.6 < noise["difficulty"]
    assert len(clear["features"]) == 10
    assert f"{clear['difficulty']:.2f} (easy)" in cli("difficulty", "gene.fasta").stdout


def test_exact_difficulty_of_a_clear_signal_is_nil(cli, gene):
    lines = cli("difficulty", "gene.fasta", "--exact", "--model", "JC").stdout.splitlines()
    assert lines[0].split() == ["Difficulty", "0.00", "(easy)"]
    assert "100, with 1 distinct" in lines[2]


def test_starts_obey_the_counts_and_the_constraint(cli, gene, tmp_path):
    assert rf(cli("starts", "gene.fasta").stdout, TREE) == 0
    (tmp_path / "keep.nwk").write_text("((a,h),b,c,d,e,f,g);")
    trees = cli("starts", "gene.fasta", "--tree", "pars{2},rand{4}", "--constraint", "keep.nwk").stdout.splitlines()
    assert len(trees) == 6
    assert all({"a", "h"} in clades(tree) and tip_names(tree) == sorted(gene) for tree in trees)
    assert any(rf(trees[-1], tree) for tree in trees[2:])


def test_warmup_runs_again_each_time(cli, client, tmp_path):
    first = client.warmup([4])
    process = cli("warmup", "--type", "dna")
    assert (process.returncode, process.stdout) == (0, "The kernels for 4 states are ready.\n")
    assert client.warmup([4]).job.submitted_at > first.job.submitted_at
    assert cli("warmup", "--type", "dna", "--standalone").returncode == 0
    assert list(tmp_path.glob("warmup*")) == []
    with pytest.raises(InputError, match="--states"):
        client.warmup([1])
