"""The outside programs are stand-ins here, but for the tests that name the real ones."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rami.assessment.contestants import parse_contestant

TREE = "((-a:0.1,'$(b)':0.1):0.1,(c:0.1,'d;':0.1):0.1,(e:0.1,f:0.1):0.1);"
STAR = "print('(t1,t2,t3,t4,t5,t6);')"
BENCHMARK = Path(__file__).resolve().parents[3] / "scripts" / "benchmark"


@pytest.fixture
def folder(client, tmp_path):
    client.simulate("K80{1/3}", tree=TREE, sites=400).write(tmp_path / "data" / "--odd $name")
    client.simulate("K80{1/3}", tree=TREE, sites=500).write(tmp_path / "data" / "plain")
    (tmp_path / "data" / "plain.true.nwk").rename(tmp_path / "data" / "plain.nwk")
    return tmp_path / "data"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a stand-in on the PATH. The file `calls` gets its arguments."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def install(name, script):
        record = f"import sys; print(*sys.argv[1:], file=open({str(tmp_path / 'calls')!r}, 'a'), flush=True)"
        (tmp_path / "bin" / name).write_text(f"#!{sys.executable}\n{record}\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return install


def calls(tmp_path):
    return (tmp_path / "calls").read_text().splitlines() if (tmp_path / "calls").exists() else []


def test_an_assessment_scores_every_tree_and_records_every_failure(cli, folder, install, tmp_path):
    install("fasttree", STAR)
    install("raxml-ng", "exit('ERROR: <b>no luck')")
    install("iqtree2", "open('run.treefile', 'w').write('(t1,t2,t3);')")
    (folder / "broken.fasta").write_text(">a\nACGT\n>b\nAC\n")
    contestants = "rami-fast,parsimony,fasttree,raxml-ng,iqtree"
    finished = cli("assess", "data", "--contestants", contestants, "--json", env={"PATH": os.environ["PATH"]})
    assert finished.returncode == 0, finished.stderr
    summary = json.loads(finished.stdout)
    assert "broken.fasta is left out" in summary["warnings"][0]
    assert {row["alignment"]: row["reference"] for row in summary["rows"]} == {"--odd $name": "true", "plain": "best"}
    lines = {line["contestant"]: line for line in summary["buckets"] if line["difficulty"] == "all"}
    assert [line["failed"] for line in lines.values()] == [0, 0, 0, 2, 2]
    assert [line["plausible_share"] for line in lines.values()] == [1, 1, 0, 0, 0]
    assert lines["rami-fast"]["mean_rf"] == 0 < lines["fasttree"]["mean_rf"]
    assert lines["fasttree"]["mean_log_likelihood_difference"] > 20
    assert not any("odd" in call or "plain" in call for call in calls(tmp_path))
    page = (tmp_path / "data.assessment.report.html").read_text()
    assert (page.count("<img"), page.count("&lt;b&gt;no luck")) == (6, 2)
    assert len((tmp_path / "data.assessment.rows.tsv").read_text().splitlines()) == 11


def test_a_run_is_repeated_only_for_more_time_other_data_or_redo(client, folder, install, tmp_path):
    def statuses(**options):
        result = client.assess(folder, work_folder=tmp_path / "runs", contestants="fasttree", **options)
        return {row["status"] for row in result["rows"]}, len(calls(tmp_path))

    install("fasttree", "import time; time.sleep(60)")
    assert statuses(timeout=1) == statuses(timeout=1) == ({"timeout"}, 2)
    install("fasttree", STAR)
    assert statuses(timeout=60) == statuses() == ({"ok"}, 4)
    (folder / "plain.fasta").write_text((folder / "plain.fasta").read_text().replace("A", "C"))
    assert statuses() == ({"ok"}, 5)
    assert statuses(redo=True, count=1) == ({"ok"}, 6)


def test_an_interrupted_assessment_resumes(client, cli, folder, install, tmp_path):
    install(
        "fasttree", f"import time; time.sleep(60 * (len(open({str(tmp_path / 'calls')!r}).readlines()) == 2))\n{STAR}"
    )
    arguments = ("assess", "data", "--contestants", "fasttree")
    command = [sys.executable, "-m", "rami", *arguments, "--server", client.address]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while len(calls(tmp_path)) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert "to go on" in process.communicate()[1]
    assert process.returncode == 130
    assert "fasttree" in cli(*arguments, env={"PATH": os.environ["PATH"]}).stdout
    assert len(calls(tmp_path)) == 3


@pytest.mark.parametrize("name", ["raxml-ng-one", "iqtree", "fasttree", "rami-fast"])
def test_the_real_programs_read_the_staged_files(client, tmp_path, name):
    if not parse_contestant(name).installed:
        pytest.skip(f"needs {name}")
    client.simulate("K80{1/3}", tree=TREE, sites=600).write(tmp_path / "data" / "genes")
    (tmp_path / "data" / "genes.partitions").write_text("HKY+G, one = 1-600\\2\nDNA, other = 2-600\\2\n")
    (row,) = client.assess(tmp_path / "data", work_folder=tmp_path / "runs", contestants=name)["rows"]
    assert (row["status"], row["message"], row["rf"]) == ("ok", "", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere", "Cannot list"),
        ("bin", "holds no alignment"),
        ("data --contestants rami-models", "infers no tree"),
        ("data --model XYZ", "XYZ"),
        ("data --count 0", "above 0"),
        ("data --detach", "--detach"),
    ],
)
def test_bad_options_get_one_message(cli, folder, install, arguments, message):
    finished = cli("assess", *arguments.split())
    assert (finished.returncode, message in finished.stderr) == (2, True), finished.stderr


def test_the_benchmark_keeps_the_peers_rows_and_compares_rami_with_them(folder, install, tmp_path):
    install("fasttree", STAR)
    columns = "name\ttier\ttype\tmodel\tbest_known\tmodelfinder_bic\n"
    (folder / "reference.tsv").write_text(columns + "plain\tquick\tdna\tGTR+G\t\t\n")

    def benchmark(*arguments):
        command = [sys.executable, BENCHMARK, "--data", folder, "--results", tmp_path / "rows", "--sets", "quick"]
        return subprocess.run(
            [*command, "rami-fast", "fasttree", *arguments], check=True, capture_output=True, text=True
        )

    assert benchmark("--only", "peers", "--no-score").stdout == ""
    assert "good on 1 against 0; at least as likely on 1 of 1" in benchmark().stdout
    assert len(calls(tmp_path)) == 1
