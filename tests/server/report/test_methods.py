import dataclasses
import html
import re

import pytest

from rami_engine import sources
from rami_server.report.methods import describe_methods
from rami_server.report.page import report_files
from tests.report_examples import example_report
from tests.split_twins import names_of


def test_cites_what_was_used_and_nothing_else():
    paragraph, references = describe_methods(example_report(names_of(8), strategy="adaptive", outgroup=["t1", "t2"]))
    for phrase in ("8 sequences and 1,000 sites", "Rami 1.2.3", "HKY+G4", "150 standard bootstrap", "on t1 and t2."):
        assert phrase in paragraph
    cited = re.findall(r"\((\w+)[^()]* (\d{4})\)", paragraph)
    assert sorted(cited) == sorted(re.match(r"(\w+) .*? (\d{4})\.", reference).groups() for reference in references)
    assert {"Guindon", "Pattengale", "Togkousidis"} <= dict(cited).keys()
    assert not {"Lemoine", "Minh"} & dict(cited).keys()


def test_partitions_and_published_matrices():
    data = example_report(names_of(8))
    protein = {"name": "rbcL", "type": "protein", "model_name": "LG+G4"}
    paragraph, references = describe_methods(dataclasses.replace(data, partitions=[*data.partitions, protein]))
    assert "HKY+G4 for all and LG+G4 for rbcL. For 1 of the partitions, the model was selected" in paragraph
    assert any(reference.startswith("Le SQ") for reference in references)


def test_empty_parts_are_left_out_of_the_page():
    data = example_report(names_of(2), difficulty=None, searches=(), summary=None, support=(), warnings=())
    assert re.findall(r'<section id="(\w+)"', report_files(data)["report.html"]) == ["tree", "models", "methods"]


SEQUENCES = {"a": "AAAACCGT", "b": "AAAACCGA", "c": "AACCCCGT", "d": "CCCCACGT", "e": "CCCCAAGT", "f": "CCCCAAGC"}
FASTA = "".join(f">{name}\n{letters * 10}\n" for name, letters in SEQUENCES.items()).encode()
TREE = "((a,b),c,(d,(e,f)));"
PARTS = b"DNA, one = 1-40\nDNA, two = 41-80\n"


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"outgroup": "a,e,f", "collapse": True},
            ["a, e and f was not mono", "clade, of e and f", "collapsed"],
            ["on a"],
        ),
        ({"outgroup": "e,f", "tree": TREE}, ["rooted on e and f.", "from a given tree"], ["not mono", "collapsed"]),
        ({"partitions": PARTS, "merge": True}, ["2 partitions, which were merged into 1"], ["select"]),
        ({"model": None, "matrices": "JC,K80", "rates": "E", "exhaustive": True}, ["every candidate"], ["heuristic"]),
        ({"mask": b"1-8\n", "constant_sites": "1,2,3,4"}, ["82 sites", "masked", "include 10 constant"], []),
    ],
)
def test_the_paragraph_of_a_real_run_says_what_ran(client, options, said, unsaid):
    result = client.infer(FASTA, **{"model": "JC", "strategy": "fast"} | options)
    section = result.files["report.html"].decode().partition('<section id="methods"')[2]
    paragraph = html.unescape(re.search(r"<p.*?</p>", section, re.DOTALL)[0])
    assert [words for words in (*said, *unsaid) if words in paragraph] == said, paragraph
    assert (sources.SELECTION.reference in result["references"]) == ("selected" in paragraph)
    caption = re.search(r'id="rooting".*?>(.*?)<', result.files["report.html"].decode())[1]
    assert (caption == "Rooted on the outgroup.") == ("rooted on e and f" in paragraph)
    assert ("largest clade" in caption) == ("not mono" in paragraph)


@pytest.mark.parametrize(
    ("changes", "words", "is_said"),
    [
        ({"exact": False}, "an approximate log-likelihood", True),
        ({"searches": (), "summary": None}, "reached its time limit", True),
        ({"by_regions": True}, "run region by region", True),
        ({"stop_rule": "kh", "sources": [sources.EARLY_STOPPING]}, "Kishino-Hasegawa", True),
        ({"stop_rule": "kh"}, "Kishino-Hasegawa", False),
    ],
)
def test_the_search_is_told_as_it_went(changes, words, is_said):
    assert (words in describe_methods(example_report(names_of(8), **changes))[0]) == is_said
