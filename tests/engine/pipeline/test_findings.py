"""Each finding appears for the data that earn it, and not otherwise."""

import random
from pathlib import Path

import pytest

from rami_engine.formats.newick import parse_newick
from rami_engine.pipeline.inference.findings import Evidence, find
from rami_engine.support.tree_sets.rogues import FindRogues
from rami_engine.trees.convert import to_topology
from rami_engine.work.plan import finish
from tests.report_examples import example_report
from tests.split_twins import names_of

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "example.fasta"
NAMES = names_of(20)


def findings(summary=(), **changes):
    data = example_report(NAMES)
    usual = {"tree": data.tree, "supports": data.support, "outgroup": (), "gaps": {}, "rogues": ()}
    found = find(Evidence(summary={"sites": 1000, **dict(summary)}, **usual | changes))
    return {finding["title"]: finding for finding in found}


def test_sound_data_raise_no_doubt():
    supports = example_report(NAMES).support
    for support in supports:
        support.percent[support.percent > 0] = 79.5
    summary = {"search_summary": {"searches": 2, "distinct_topologies": 1}}
    found = findings(summary, supports=supports, gaps=dict.fromkeys(NAMES, 0.7))
    assert [(title, each["kind"], each["is_doubt"]) for title, each in found.items()] == [
        ("Strong support", "support", False),
        ("The searches agree", "searches", False),
    ]


def test_each_doubt_names_its_subject():
    data = example_report(NAMES)
    weak = ((data.support[0].percent < 69.5) | (data.support[1].percent < 79.5)).sum()
    summary = {
        "composition": {"advice": "Two fail.", "failing": NAMES[:2], "homogeneous": False},
        "searches": [{"rf_to_best": rf, "plausible": rf < 9} for rf in (0, 4, 12)],
        "search_summary": {"searches": 3, "distinct_topologies": 3, "reached_best": 1},
    }
    found = findings(summary, gaps=dict.fromkeys(NAMES, 0.1) | {NAMES[2]: 0.6, NAMES[5]: 0.9}, rogues=NAMES[7:8])
    assert found["Weak support"]["text"].startswith(f"{weak} of 17 inner branches")
    assert found["Gappy taxa"]["taxa"] == [NAMES[5], NAMES[2]]
    assert (found["Deviant composition"]["taxa"], found["Rogue taxa"]["taxa"]) == (NAMES[:2], NAMES[7:8])
    assert "up to 2 of the branches" in found["The searches disagree"]["text"]
    assert {each["kind"] for each in found.values()} == {"support", "gaps", "composition", "rogues", "searches"}
    assert "No support values" in findings(supports=())


@pytest.mark.parametrize(
    ("changes", "taxa"), [({}, ["f", "g"]), ({"outgroup": ["f", "g"]}, None), ({"summary": {"sites": 4}}, None)]
)
def test_a_long_branch_is_named_unless_it_is_the_outgroups_or_a_few_mutations(changes, taxa):
    tree = parse_newick("((a:0.1,b:0.1):0.1,(c:0.1,(d:0.1,e:0.1):0.1):0.1,(f:0.1,g:0.1):2);")
    finding = findings(tree=tree, supports=(), **changes).get("A long branch")
    assert (finding and finding["taxa"]) == taxa


def ladder(order):
    newick = "(" * (len(order) - 1) + order[0] + "".join(f",{name})" for name in order[1:])
    return to_topology(parse_newick(newick + ";"), NAMES)


def test_a_taxon_that_jumps_is_a_rogue_and_neighbours_that_swap_are_not():
    draw, swapped, jumped = random.Random(1), [], []
    for _ in range(40):
        order, at = list(NAMES), draw.randrange(19)
        order[at : at + 2] = order[at + 1], order[at]
        swapped.append(ladder(order))
        order.remove(NAMES[6])
        order.insert(draw.randrange(20), NAMES[6])
        jumped.append(ladder(order))
    units = (FindRogues(key="", best=ladder(NAMES), replicates=replicates) for replicates in (swapped, jumped))
    assert [finish(unit.run(None, {})) for unit in units] == [[], [6]]


def test_a_real_run_points_at_a_fragment(client):
    records = EXAMPLE.read_text().split(">")[1:9]
    name, *lines = records[0].splitlines()
    sequence = "".join(lines)
    records[0] = f"{name}\n{sequence[:200].ljust(len(sequence), '-')}\n"
    result = client.infer(f">{'>'.join(records)}".encode(), model="JC", strategy="fast", support="fbp", replicates=20)
    assert [finding["taxa"] for finding in result["findings"] if finding["kind"] == "gaps"] == [[name]]
    page = result.files["report.html"].decode()
    assert f'data-taxon="{name}"' in page.partition("Gappy taxa")[2].partition("</li>")[0]
