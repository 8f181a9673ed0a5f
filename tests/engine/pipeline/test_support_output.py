import csv
import io

import numpy as np
import pytest

from rami_engine.formats.newick import parse_newick
from rami_engine.formats.tables import tsv
from rami_engine.pipeline.results.support import describe_support, supports_on
from rami_engine.support.estimates import Estimates, Support
from rami_engine.trees.convert import to_tree
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.splits import topology_splits
from tests import split_twins as twins


def rows_of(table):
    return list(csv.DictReader(io.StringIO(table), delimiter="\t"))


@pytest.mark.parametrize("seed", range(5))
def test_values_stay_on_their_branch_under_any_root(seed):
    names = twins.names_of(12)
    topology = twins.random_topology(12, np.random.default_rng(seed))
    (splits,) = topology_splits([topology])
    percent = 10.0 + np.arange(9)
    expected = {twins.taxa_beyond(topology, link): value for link, value in zip(splits.branches, percent, strict=True)}
    estimates = Estimates(splits, (Support("fbp", percent, 100, True), Support("tbe", percent, 100, True)))
    for outgroup in (*expected, {0}, {5}):
        tree, _ = root_on_outgroup(to_tree(topology, names), [names[taxon] for taxon in outgroup])
        output = describe_support(tree, supports_on(tree, names, estimates))
        for metric, unit in (("fbp", 1), ("tbe", 100)):
            written = parse_newick(output.files[f"{metric}.nwk"])
            for node, clade in enumerate(twins.clades(written, names)):
                if len(clade) > 1:
                    value = unit * float(written.labels[node] or "nan")
                    assert value == pytest.approx(expected.get(twins.side(clade, 12), np.nan), nan_ok=True)
        rows = rows_of(output.files["support.tsv"])
        clades = [twins.side(frozenset(map(names.index, row["clade"].split())), 12) for row in rows]
        assert [float(row["tbe"]) for row in rows] == [expected[clade] for clade in clades]
        assert [float(row["length"]) for row in rows] == pytest.approx([0.1] * 9)
        assert output.summary["bootstrap_converged"] is True


def test_a_spreadsheet_finds_no_formula_in_a_table():
    names = ["=1+1", "+a", "-b", " @c", "a\t=1\n=2", '"=1"', "x,=1", "plain"]
    rows = rows_of(tsv(["name", "value"], [(name, -1.5) for name in names]))
    assert [row["name"] for row in rows] == ["'=1+1", "'+a", "'-b", "' @c", "a =1 =2", '"=1"', "x,=1", "plain"]
    assert {row["value"] for row in rows} == {"-1.5"}
