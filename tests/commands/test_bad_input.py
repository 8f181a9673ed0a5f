"""A mistake gets exit code 2 and one message that says where and why. It writes nothing, and the daemon stays up."""

import pytest

from rami.errors import InputError, LimitError
from rami_protos.v1.inference_pb2 import EvaluateRequest, InferRequest
from rami_protos.v1.request_pb2 import JobRequest
from tests.commands.samples import fasta


@pytest.mark.parametrize(
    ("content", "arguments", "words"),
    [
        (">a\nACGT\n>b\nACG\n>c\nACGT\n", [], ["bad.fasta", "line", '"b"', "aligned"]),
        (">a\nACGT\n>a\nACGA\n>c\nACGT\n", [], ["bad.fasta", "line 3", '"a"']),
        (">a\nACGTACGTAC\n>b\nACG%ACGTAC\n", [], ["bad.fasta", "line 4", '"%"']),
        ("", [], ["bad.fasta", "empty"]),
        (">a\nACGT\n>b\nACGA\n", ["--model", "GRT+G"], ["GRT", "GTR"]),
        (">a\nACGT\n>b\nACGA\n", ["--model", "genes.part"], ["Cannot read genes.part"]),
    ],
)
def test_the_command_says_where_and_why(cli, client, tmp_path, content, arguments, words):
    (tmp_path / "bad.fasta").write_text(content)
    daemon = client.status().pid
    process = cli("infer", "bad.fasta", *arguments)
    assert (process.returncode, process.stdout) == (2, "")
    (message,) = process.stderr.splitlines()
    assert [word for word in words if word not in message] == []
    assert [path.name for path in tmp_path.glob("bad*")] == ["bad.fasta"]
    assert client.status().pid == daemon


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strategy": "quick"}, "--strategy.*adaptive"),
        ({"stop_rule": "never"}, "--stop-rule"),
        ({"tree": "pars{0}"}, "no start tree"),
        ({"tree": "pars{x}"}, "whole number"),
        ({"tree": "((a,b),(c,nobody));"}, "nobody"),
        ({"support": "bayes"}, "bayes"),
        ({"support": "fbp", "replicates": 0}, "--replicates"),
        ({"replicates": 100}, "needs --support"),
        ({"outgroup": "nobody"}, "nobody"),
        ({"outgroup": "a,b,c,d,e,f,g,h"}, "every taxon"),
        ({"constraint": "((a,b),(c,nobody));"}, "nobody"),
        ({"spr_radius": 0}, "--spr-radius"),
        ({"epsilon": float("nan")}, "--epsilon"),
        ({"min_branch": 1.0, "max_branch": 0.5}, "--min-branch"),
        ({"brlen": "joint"}, "--brlen"),
        ({"criterion": "dic"}, "--criterion"),
        ({"matrices": "GRT"}, "GRT"),
        ({"model": "JC+ASC_LEWIS"}, "--drop-constant"),
        ({"model": "LG", "type": "dna"}, "protein"),
        ({"model": b"JC, one = 1-300\nJC, two = 200-400\n"}, "two"),
    ],
)
def test_a_bad_option_is_refused(client, gene, options, words):
    with pytest.raises(InputError, match=words):
        client.infer(fasta(gene), **options)


def test_too_many_starts_are_over_the_limit(client, gene):
    with pytest.raises(LimitError, match="10,000"):
        client.infer(fasta(gene), tree="rand{999999}")


def test_a_request_without_its_files_is_refused(client, gene):
    with pytest.raises(InputError, match="no alignment"):
        client.run(JobRequest(infer=InferRequest()))
    with pytest.raises(InputError, match="no tree"):
        client.run(JobRequest(evaluate=EvaluateRequest(data={"alignment": {"content": fasta(gene)}})))
