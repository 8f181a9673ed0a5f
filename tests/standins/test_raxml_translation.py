"""What RAxML-NG's flags become. No daemon is needed."""

import pytest

from rami.errors import InputError
from rami.raxml.arguments import parse
from rami.raxml.translation import job_options, translate


@pytest.fixture(autouse=True)
def alignment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fa").write_text(">a\nACGT\n>b\nACGA\n")


def request(flags):
    return translate(parse(["--msa", "a.fa", *flags.split()])).request


@pytest.mark.parametrize(
    ("flags", "strategy", "stop_rule"),
    [
        ("", "", ""),
        ("--fast", "fast", ""),
        ("--all --fast", "fast", ""),
        ("--allfast", "fast", ""),
        ("--al --tree auto", "", ""),
        ("--opt-topology classic", "standard", ""),
        ("--opt-topology simplified --stop-rule KH-mult", "simplified", "kh-mult"),
        ("--opt-topology adaptive --adaptive on", "adaptive", ""),
        ("--adaptive", "adaptive", ""),
        ("--adaptive off", "standard", ""),
        ("--extra simplified-on", "simplified", ""),
        ("--stopping-criterion KH-mult", "simplified", "kh-mult"),
        ("--adaptive on --stop-rule sn-rell", "adaptive", "sn-rell"),
    ],
)
def test_the_papers_flags_choose_the_search(flags, strategy, stop_rule):
    infer = request(flags).infer
    assert (infer.strategy, infer.stop_rule) == (strategy, stop_rule)


def test_options_reach_the_request():
    infer = request(
        "--all --model=GTR+G --tree pars{3},rand{2} --bs-tree autoMRE{200} --bs-metric fbp,TBE --brlen linked"
        " --blmin 1e-9 --spr-radius 7 --lh-epsilon 0.5 --outgroup a"
    ).infer
    assert (infer.data.model, infer.starts.parsimony, infer.starts.random) == ("GTR+G", 3, 2)
    assert (list(infer.support), infer.HasField("replicates"), infer.max_replicates) == (["fbp", "tbe"], False, 200)
    assert (infer.branches.linkage, infer.branches.minimum) == ("linked", 1e-9)
    assert (infer.spr_radius, infer.epsilon, list(infer.outgroup)) == (7, 0.5, ["a"])
    assert request("--search1").infer.starts.random == 1


def test_the_shortcuts_of_version_2_ask_for_what_their_long_forms_do():
    assert request("--tree auto") == request("")
    assert request("--allfast --bs-trees 7") == request("--all --fast --bs-trees 7")
    assert request("--sh 500") == request("--all --bs-metric sh --sh-reps 500")
    assert request("--sh 500").infer.alrt_replicates == 500


def test_a_file_that_a_repeated_flag_replaces_is_named():
    arguments = parse(["--msa", "a.fa", "--msa", "b.fa", "--seed", "1", "--seed", "2"])
    assert (arguments.get("msa"), arguments.notes) == ("b.fa", ["--msa is given twice, so a.fa is not used."])


def test_a_data_type_as_the_model_asks_for_selection():
    assert request("--model AA").infer.data.model == "auto"
    job = job_options(parse(["--model", "AA", "--threads", "auto{4}", "--seed", "0"]), quiet=True)
    assert (job.type, job.threads, job.seed) == ("protein", 4, 0)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--moose-options x", "not supported"),
        ("--all --bs-cutoff 0.01", "not supported"),
        ("--prob-msa on", "not supported"),
        ("--msa-format CATG", "not supported"),
        ("--opt-model off", "not supported"),
        ("--extra tbe-naive", "not supported"),
        ("--all --bs-metric rbs", "not supported"),
        ("--fast --adaptive", "Choose one"),
        ("--fast --opt-topology classic", "Choose one"),
        ("--opt-topology nni", "no search by NNIs alone"),
        ("--all --opt-topology off", "bootstrap needs a search"),
        ("--all --bs-metric fbp,gcf", "gene trees"),
        ("--ebg", "does not predict"),
        ("--evaluate --tree auto", "needs --tree"),
        ("--search --evaluate", "one command"),
        ("--evaluate", "needs --tree"),
        ("--bs 3", "ambiguous"),
        ("--frobnicate", "not a flag"),
        ("--spr-radius wide", "whole number"),
    ],
)
def test_what_cannot_be_honoured_is_an_error(flags, words):
    with pytest.raises(InputError, match=words):
        request(flags)
