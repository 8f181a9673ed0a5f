"""A standard stream that is full or closed gives no traceback, and costs no file."""

import os
import subprocess
import sys

import pytest

ALIGNMENT = ">a\nACGTAC\n>b\nACGAAC\n>c\nATGAAT\n>d\nTTGAAT\n"
CALLS = {
    "cli": (["infer", "x.fa", "--model=JC", "--json"], "x.tree.nwk"),
    "iqtree": (["-s", "x.fa", "-m", "JC"], "x.fa.treefile"),
    "raxml": (["--msa", "x.fa", "--model", "JC", "--search1"], "x.fa.raxml.bestTree"),
    "fasttree": (["-nt", "-nosupport", "-log", "x.log", "x.fa"], "x.log"),
}


@pytest.fixture
def run(shared_daemon, tmp_path):
    def run(program, redirection):
        (tmp_path / "x.fa").write_text(ALIGNMENT)
        arguments, written = CALLS[program]
        command = [sys.executable, "-c", f"from rami.{program} import main; main()", *arguments]
        shell = ["sh", "-c", f'exec "$@" {redirection}', "sh", *command]
        process = subprocess.run(shell, cwd=tmp_path, env=shared_daemon.environment, capture_output=True, text=True)
        assert (tmp_path / written).exists() and "Traceback" not in process.stderr, process.stderr
        return process

    return run


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("program", CALLS)
def test_a_full_standard_output_is_told_at_the_end(run, program):
    process = run(program, ">/dev/full")
    assert process.returncode == 1
    assert process.stderr.endswith("Error: Cannot write to standard output: No space left on device.\n")


def test_closed_streams(run):
    process = run("cli", ">&- <&-")
    assert process.returncode == 1 and "Cannot write to standard output" in process.stderr
    process = run("cli", "2>&-")
    assert process.returncode == 0 and process.stdout.startswith("{") and process.stdout.endswith("}\n")
