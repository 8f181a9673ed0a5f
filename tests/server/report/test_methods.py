import dataclasses
import re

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
    protein = dataclasses.replace(data.partitions[0], name="rbcL", type="protein", model="LG+G4", ranking=())
    paragraph, references = describe_methods(dataclasses.replace(data, partitions=[*data.partitions, protein]))
    assert "HKY+G4 for all and LG+G4 for rbcL. For 1 of the partitions, the model was selected" in paragraph
    assert any(reference.startswith("Le SQ") for reference in references)


def test_empty_parts_are_left_out_of_the_page():
    data = example_report(names_of(2), difficulty=None, searches=(), summary=None, support=(), warnings=())
    assert re.findall(r'<section id="(\w+)"', report_files(data)["report.html"]) == ["tree", "models", "methods"]
