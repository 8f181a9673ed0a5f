import re
from xml.etree import ElementTree

import numpy as np
import pytest

from rami_engine.formats.newick import parse_newick
from rami_server.report.data import Support
from rami_server.report.drawing import draw_tree
from rami_server.report.layout import lay_out
from tests import split_twins as twins
from tests.report_examples import AWKWARD_NAMES, tree_with_lengths


def texts(svg, group):
    return list(ElementTree.fromstring(svg).find(f".//*[@class='{group}']").iterfind("{*}text"))


def path_lengths(tree, names):
    """[taxon, taxon]."""
    below = np.array([[taxon in clade for taxon in range(len(names))] for clade in twins.clades(tree, names)])
    return np.einsum("n,nij->ij", tree.lengths[1:], (below[:, :, None] != below[:, None, :])[1:])


@pytest.mark.parametrize("taxa", [3, 4, 9, 40])
@pytest.mark.parametrize("seed", range(4))
def test_the_midpoint_root_keeps_distances_and_branches(taxa, seed):
    names = twins.names_of(taxa)
    tree = tree_with_lengths(names, seed)
    layout = lay_out(tree, midpoint=True)
    np.testing.assert_allclose(path_lengths(layout.tree, names), path_lengths(tree, names), atol=1e-12)
    assert max(layout.depths) == pytest.approx(path_lengths(tree, names).max() / 2)
    assert sorted(layout.rows[tip] for tip in layout.tree.tips) == list(range(taxa))
    before, after = twins.clades(tree, names), twins.clades(layout.tree, names)
    followed = [(after[node], before[source]) for node, source in enumerate(layout.sources) if source >= 0]
    assert all(twins.side(drawn, taxa) == twins.side(given, taxa) for drawn, given in followed)
    assert twins.split_set([drawn for drawn, _ in followed], taxa) == twins.tree_split_set(tree, names)


def test_names_come_back_as_they_went_in():
    svg = draw_tree(tree_with_lengths([*AWKWARD_NAMES, "bell\a"]))
    assert {text.text for text in texts(svg, "taxa")} == {*AWKWARD_NAMES, "bell\ufffd"}


def test_the_scale_bar_measures_the_branches():
    svg = draw_tree(parse_newick("((a:0.3,b:0.1):0.2,c:0.04);"), midpoint=False)
    places = {text.text: float(text.get("x")) for text in texts(svg, "taxa")}
    (bar,) = texts(svg, "header")
    per_unit = float(bar.get("x")) / float(bar.text.split()[0])
    assert places == pytest.approx({"a": 0.5 * per_unit, "b": 0.3 * per_unit, "c": 0.04 * per_unit}, abs=0.5)


@pytest.mark.parametrize("midpoint", [True, False])
def test_each_split_shows_its_values_once(midpoint):
    tree = parse_newick("(((a:1,b:1):1,c:1):1,(d:1,e:1):1);")
    percent = np.full(len(tree.parents), np.nan)
    percent[[1, 2, 6]] = 94.6, 40, 94.6
    supports = [Support(metric=metric, percent=percent, replicates=1) for metric in ("tbe", "ufboot")]
    assert sorted(text.text for text in texts(draw_tree(tree, supports, midpoint=midpoint), "support")) == [
        "40/40",
        "95/95",
    ]


@pytest.mark.parametrize("newick", ["(a:1,b:2);", "(a,b,(c,d));", "(a:0,b:0,c:0);", "(a:1e-9,b:-1,((c:1e-9)));"])
def test_trivial_and_odd_trees(newick):
    svg = draw_tree(parse_newick(newick))
    assert sorted(text.text for text in texts(svg, "taxa")) == re.findall("[a-d]", newick)
    assert "nan" not in svg


def test_a_tree_without_lengths_is_spread_out_and_has_no_scale():
    svg = draw_tree(parse_newick("(a,b,(c,d));"), midpoint=False)
    places = {text.text: float(text.get("x")) for text in texts(svg, "taxa")}
    assert 0 < places["a"] < places["c"]
    assert "substitutions" not in svg
