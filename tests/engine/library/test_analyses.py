import copy
import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import dendropy
import pytest
from Bio import Align, AlignIO

import rami_engine
from rami.requests.building import fields, request
from rami_engine import InputError, LimitError
from rami_engine.pipeline.assessment.steps import ScoreOptions
from rami_options.replicates import ConvergenceOptions, ResampleOptions
from rami_protos.v1.request_pb2 import JobRequest

ROOT = Path(__file__).resolve().parents[3]
EXAMPLE = ROOT / "examples" / "example.fasta"
TRUE_TREE = ROOT / "examples" / "example.true.nwk"
OF_THE_RUN = ("job", "version", "method_version", "seconds", "outputs")
TINY = {"a": "ACGTACGTAA", "b": "ACGTACGTAC", "c": "ACGAACTTAC", "d": "ACGAACTTGC", "e": "TCGAACTTGC"}
TINY_TREE = "((a:0.1,b:0.1):0.1,c:0.1,(d:0.1,e:0.1):0.1);"


def essence(result):
    return {key: value for key, value in result.summary.items() if key not in OF_THE_RUN}


@pytest.mark.parametrize(
    ("function", "method", "options"),
    [
        ("infer", "infer", {"matrices": "JC,HKY", "rates": ["E", "G"], "support": "sh-alrt", "seed": 7}),
        ("infer", "infer", {"model": "HKY", "strategy": "fast", "tree": f"pars{{1}},rand{{1}},{TRUE_TREE}"}),
        ("evaluate", "evaluate", {"tree": TRUE_TREE, "model": "K80+G", "site_likelihoods": True, "min_branch": 0.01}),
        ("select_model", "models", {"tree": TRUE_TREE, "matrices": "JC,K80", "rates": "E", "criterion": "aic"}),
    ],
)
def test_the_library_gives_the_bits_of_the_daemon(client, function, method, options):
    own, served = getattr(rami_engine, function)(EXAMPLE, **options), getattr(client, method)(EXAMPLE, **options)
    assert essence(own) == essence(served)
    assert set(served.files) - set(own.files) <= {"json", "report.html", "tree.svg"}
    assert all(content == served.files[name] for name, content in own.files.items() if name != "log")


FASTA = "".join(f">{name}\n{letters * 3}\n" for name, letters in TINY.items()).encode()
TREES = [TINY_TREE, "((a,c),b,(d,e));", TINY_TREE]
PARTS = b"JC, one = 1-15\nJC, two = 16-30\n"
CALLS = {
    "check": ([FASTA], {"reduce": True}),
    "difficulty": ([FASTA], {}),
    "starts": ([FASTA], {"tree": "pars{1},rand{2}", "seed": 5}),
    "topotest": ([FASTA, TREES[:2]], {"model": "JC", "replicates": 1000}),
    "distance": ([TREES], {"quartets": False}),
    "consensus": ([[*TREES, "(a,b,(c,d));"]], {"rule": "extended", "outgroup": "e"}),
    "support": ([TINY_TREE, TREES], {"support": "tbe"}),
    "simulate": (["JC"], {"taxa": 5, "sites": 30, "deletion_rate": 0.1}),
    "simulate_like": ([FASTA], {"model": "JC", "tree": TINY_TREE}),
    "place": ([FASTA, TINY_TREE, b">q\n" + b"ACGAACTTGA" * 3], {"model": "JC"}),
    "loci": ([FASTA], {"partitions": PARTS, "strategy": "fast"}),
    "concordance": ([TINY_TREE, TREES], {"alignment": FASTA}),
}


def assert_alike(own, served):
    assert essence(own) == essence(served)
    texts = {name: text for name, text in served.files.items() if name not in ("json", "log") and ".svg" not in name}
    assert {name: text for name, text in own.files.items() if name != "log"} == texts


@pytest.mark.parametrize("name", CALLS)
def test_each_method_of_the_client_has_its_function(client, name):
    arguments, options = CALLS[name]
    assert_alike(*(getattr(caller, name)(*arguments, **options) for caller in (rami_engine, client)))


def test_so_have_the_kinds_that_only_other_commands_ask_for(client):
    trees = request(ConvergenceOptions, {"trees": TREES * 20, "cutoff": 0.5})
    assert_alike(rami_engine.convergence(TREES * 20, cutoff=0.5), client.run(trees))
    assert_alike(
        rami_engine.resample(FASTA, 2), client.run(request(ResampleOptions, {"alignment": FASTA, "replicates": 2}))
    )
    options = {"trees": {"one": TREES[1], "bad": "(x,y,z);"}, "known_tree": TINY_TREE, "model": "JC"}
    scoring = JobRequest(assess={"score": fields(ScoreOptions, alignment=FASTA, **options)})
    own = rami_engine.assess(FASTA, **options)
    assert_alike(own, client.run(scoring))
    assert own.scores["trees"]["one"]["rf"] > 0 and own.scores["trees"]["bad"]["status"] == "failed"


def test_no_job_kind_lacks_a_function():
    kinds = {kind.name for kind in JobRequest.DESCRIPTOR.oneofs_by_name["kind"].fields}
    assert kinds - set(rami_engine.__all__) == {"models", "warmup"}
    manual = (ROOT / "docs" / "library.md").read_text()
    assert [name for name in rami_engine.__all__ if name.islower() and f"`{name}(" not in manual] == []


def test_every_form_of_the_data_gives_the_same_result():
    records = AlignIO.read(EXAMPLE, "fasta")
    forms = EXAMPLE, EXAMPLE.read_bytes(), records, Align.read(EXAMPLE, "fasta"), {r.id: r.seq for r in records}
    first, *others = (essence(rami_engine.evaluate(data, TRUE_TREE, model="JC", fixed=True)) for data in forms)
    assert others == [first] * 4


def test_names_in_memory_stay_whole():
    names = ["Homo sapiens", "Pan paniscus", "O'Neil's (frog)", "a_b", "c"]
    result = rami_engine.infer(dict(zip(names, TINY.values(), strict=True)), model="JC", strategy="fast")
    tree = dendropy.Tree.get(data=result.tree, schema="newick", preserve_underscores=True)
    assert sorted(taxon.label for taxon in tree.taxon_namespace) == sorted(names)


def test_a_partition_file_and_a_fitted_model_read_back(tmp_path):
    (tmp_path / "parts.txt").write_text("JC, one = 1-5\nK80, two = 6-10\n")
    fitted = rami_engine.evaluate(TINY, TINY_TREE, model=tmp_path / "parts.txt", brlen="linked")
    assert [partition["name"] for partition in fitted.partitions] == ["one", "two"]
    paths = fitted.write(tmp_path / "out" / "fit")
    assert json.loads(paths[-1].read_text()) == fitted.summary == copy.deepcopy(fitted).summary
    again = rami_engine.evaluate(TINY, fitted.tree, model=fitted.model, brlen="linked", fixed=True)
    assert again.log_likelihood == pytest.approx(fitted.log_likelihood, abs=1e-3)


def test_progress_comes_on_the_callers_thread():
    seen = []
    rami_engine.infer(TINY, model="JC", on_progress=lambda update: seen.append((threading.current_thread(), update)))
    assert {thread for thread, _ in seen} == {threading.current_thread()}
    assert "search" in {update.stage for _, update in seen}
    assert seen[0][1].message.startswith("Read alignment") and seen[-1][1].message.startswith("Best log-likelihood")


def test_an_exception_from_the_callback_ends_the_analysis_and_its_threads():
    def interrupt(update):
        if update.stage == "search":
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        rami_engine.infer(EXAMPLE, model="JC", support="fbp", replicates=100_000, on_progress=interrupt)
    assert set(threading.enumerate()) <= before


def test_a_time_limit_gives_a_tree_and_says_so():
    result = rami_engine.infer(EXAMPLE, model="JC", support="fbp", replicates=100_000, time_limit=1e-6)
    assert not result.complete and result.log_likelihood < 0
    assert "time limit" in result.warnings[0] and "--redo" not in result.warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ("no such file", {}, InputError, "Cannot read"),
        (5, {}, InputError, "Give a path"),
        ({"a": "AC>T", "b": "ACGT"}, {}, InputError, "site 3"),
        ({1: "ACGT", 2: "ACGT"}, {}, InputError, "cannot name"),
        ({"a": "ACGT", "b": "ACG"}, {}, InputError, "b"),
        (TINY, {"stratgy": "fast"}, TypeError, "Did you mean 'strategy'"),
        (TINY, {"strategy": "slow"}, InputError, "Choose from"),
        (TINY, {"spr_radius": 2.5}, InputError, "whole number"),
        (TINY, {"threads": 0}, InputError, "above 0"),
        (TINY, {"tree": "pars{0}"}, InputError, "no start tree"),
        (TINY, {"model": "JC", "memory": 1}, LimitError, "memory"),
    ],
)
def test_bad_input_gets_a_clear_error(data, options, error, message):
    with pytest.raises(error, match=message):
        rami_engine.infer(data, **options)


def test_the_documented_example_runs_with_no_grpc_sql_or_mpi():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    checks = (
        "import sys\n"
        "assert not {'grpc', 'sqlalchemy', 'mpi4py', 'rami', 'rami_server'} & set(sys.modules)\n"
        "assert {taxon.label for taxon in tree.taxon_namespace} == {record.id for record in alignment}\n"
    )
    subprocess.run([sys.executable, "-c", example + checks], cwd=ROOT, check=True, timeout=600)


def test_a_genetic_code_without_codons_gets_one_warning():
    warnings = rami_engine.check(TINY, genetic_code=2).warnings
    assert sum("--genetic-code has no effect" in warning for warning in warnings) == 1
