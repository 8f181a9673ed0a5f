"""The Snakemake, Python and Node examples, against a real daemon."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands.samples import TREE, WRONG_TREE, evolve, fasta, rf

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(shared_daemon, tmp_path):
    def run(*command, code=0):
        process = subprocess.run(command, cwd=tmp_path, env=shared_daemon.environment, capture_output=True, text=True)
        assert process.returncode == code, process.stderr
        return process

    return run


@pytest.mark.skipif(not shutil.which("snakemake"), reason="needs snakemake on PATH")
def test_snakemake_infers_a_tree_for_each_gene(run, tmp_path):
    (tmp_path / "my genes").mkdir()
    for name, tree in (("one", TREE), ("two.v2", WRONG_TREE)):
        (tmp_path / f"my genes/{name}.fasta").write_bytes(fasta(evolve(newick=tree)))
    run("snakemake", "--snakefile", EXAMPLES / "snakemake/Snakefile", "--cores", "2", "--config", "genes=my genes")
    one, two = (tmp_path / "results/gene-trees.nwk").read_text().splitlines()
    assert rf(one, TREE) == rf(two, WRONG_TREE) == 0
    rows = csv.DictReader((tmp_path / "results/summary.tsv").read_text().splitlines(), delimiter="\t")
    assert [(row["gene"], row["sites"]) for row in rows] == [("one", "400"), ("two.v2", "400")]


def test_the_python_example_finds_the_window_of_another_history(run, tmp_path):
    usual, other = evolve(900), evolve(300, newick=WRONG_TREE)
    (tmp_path / "mosaic.fasta").write_bytes(fasta({name: usual[name] + other[name] for name in usual}))
    lines = run(sys.executable, EXAMPLES / "sliding_windows.py", "mosaic.fasta").stdout.splitlines()
    gains = {sites: float(gain) for sites, _, gain in (line.split("\t") for line in lines[2:])}
    assert gains.pop("901-1200") > 50
    assert len(gains) == 3
    assert max(gains.values()) < 5


@pytest.mark.skipif(
    not (shutil.which("node") and (EXAMPLES / "node/node_modules").is_dir()),
    reason="needs node, and `npm install` in examples/node",
)
def test_the_node_client_needs_only_the_proto_files(run, client, shared_daemon, tmp_path):
    (tmp_path / "gene.fasta").write_bytes(fasta(evolve(seed=7)))
    command = ["node", EXAMPLES / "node/infer.js", f"unix:{shared_daemon.home.socket}", "gene.fasta"]
    assert run(*command, "HKY").stdout.strip() == client.infer(tmp_path / "gene.fasta", model="HKY")["tree"]
    assert "GTR" in run(*command, "GRT", code=2).stderr
