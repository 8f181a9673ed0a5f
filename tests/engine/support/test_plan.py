"""All four metrics on real searches."""

import dataclasses

import numpy as np
import pytest
from scipy.stats import fisher_exact

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.errors import InputError
from rami_engine.formats.load import load
from rami_engine.formats.newick import write_newick
from rami_engine.formats.trees import read_tree
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.parse import parse_model
from rami_engine.pipeline.results.support import supports_on
from rami_engine.search.plan import SearchOptions, search_trees
from rami_engine.support.bootstrap import search_replicates
from rami_engine.support.options import METRICS, SupportOptions, parse_metrics
from rami_engine.support.plan import estimate_support
from rami_engine.support.summary import compare_searches
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import execute, run
from rami_engine.work.unit import Workspace
from tests import split_twins as twins
from tests.likelihood_twins import random_case
from tests.support_twins import NaiveTest

CERTAIN = [({1, 2}, 25), ({3, 4, 5, 6}, 25), ({3, 4}, 25)]


def dataset_with(signals, taxa=8):
    """Each signal is a set of taxa and a number of sites at which they alone have another state."""
    signals = [*signals, *(({taxon}, 5) for taxon in range(taxa)), (set(), 400)]
    columns = [[2 if taxon in clade else 1 for taxon in range(taxa)] for clade, sites in signals for _ in range(sites)]
    return Dataset(tuple(twins.names_of(taxa)), (make_partition(np.array(columns, np.uint32).T, DataType.DNA, 4),))


def searched(dataset, **options):
    models = (parse_model("JC", dataset.partitions[0]),)
    plan = search_trees(dataset, models, SearchOptions(strategy="fast", **options), difficulty=None)
    searches = execute(plan, Workspace(dataset))
    return max((search.fit for search in searches), key=lambda fit: fit.log_likelihood), searches


def supports(dataset, metrics=METRICS, replicates=200, constraint=None):
    """For each metric, the value of each split."""
    best, _ = searched(dataset, constraint=constraint)
    options = SupportOptions(metrics=metrics, replicates=replicates, constraint=constraint)
    estimates = execute(estimate_support(dataset, best, options), Workspace(dataset))
    sides = [twins.taxa_beyond(best.topology, link) for link in estimates.splits.branches]
    return {estimate.metric: dict(zip(sides, estimate.percent, strict=True)) for estimate in estimates.values}


def test_clear_branches_are_certain_and_a_contested_one_is_as_the_binomial_says():
    """The bootstrap prefers 12 sites to 9 in 74% of the samples, with ties shared."""
    found = supports(dataset_with([*CERTAIN, ({5, 6}, 25), ({1, 2, 7}, 12), ({3, 4, 5, 6, 7}, 9)]))
    assert list(found) == list(METRICS)
    for values in found.values():
        assert min(values[frozenset(clade)] for clade, _ in CERTAIN) > 99
    contested = {metric: values[frozenset({1, 2, 7})] for metric, values in found.items()}
    assert contested["fbp"] == pytest.approx(74, abs=10)
    assert contested["ufboot"] == pytest.approx(74, abs=5)
    assert contested["tbe"] == pytest.approx(50 + contested["fbp"] / 2)
    assert 30 < contested["sh-alrt"] < 80


def test_a_branch_without_evidence_is_one_of_three():
    found = supports(dataset_with([*CERTAIN, ({1, 2, 7}, 25)]))
    (empty,) = set(found["fbp"]) - {frozenset(clade) for clade, _ in CERTAIN} - {frozenset({1, 2, 7})}
    assert [found[metric][empty] for metric in ("fbp", "ufboot", "sh-alrt")] == pytest.approx([33, 33, 0], abs=12)


def test_identical_sequences_support_no_order_among_them():
    rows = ["AAAAAAAA", "CCCCAAAA", "AAAACCCC", "AAAACCCC", "AAAACCCC"]
    fasta = "".join(f">t{taxon}\n{row * 5}{'ACGT' * 50}\n" for taxon, row in enumerate([*rows, "CCCCAAAG"]))
    for metric, values in supports(load(fasta.encode()).dataset, ("fbp", "ufboot")).items():
        (pair,) = (value for side, value in values.items() if side < {2, 3, 4})
        assert pair == pytest.approx(33, abs=12), metric


def test_replicates_obey_the_constraint():
    constraint = twins.tree_from([["t1", "t3"], "t0", "t2", "t4", "t5", "t6", "t7"])
    found = supports(dataset_with(CERTAIN), ("fbp", "ufboot"), 20, constraint)
    assert [values[frozenset({1, 3})] for values in found.values()] == [100, 100]


def test_three_taxa_have_no_values():
    assert supports(dataset_with([], taxa=3)) == {metric: {} for metric in METRICS}


@pytest.mark.parametrize(("rivals", "expected"), [(0, (50, True)), (25, (100, False))])
def test_the_bootstrap_stops_when_it_has_converged(rivals, expected):
    dataset = dataset_with([({1, 2}, 25), ({3, 4}, 25), ({4, 5}, rivals), ({3, 4, 5}, 25)], taxa=6)
    notes = []
    plan = search_replicates(dataset, searched(dataset)[0], SupportOptions(metrics=("fbp",), max_replicates=100))
    trees, converged = execute(plan, Workspace(dataset), on_note=notes.append)
    assert (len(trees), converged) == expected
    assert any(note.warning for note in notes) is not converged


def test_the_plausible_set_keeps_the_close_tree_and_drops_the_poor_one():
    dataset = dataset_with([({1, 2}, 12), ({2, 3}, 11)], taxa=4)
    best, (search, *_) = searched(dataset)
    searches = []
    for pair in (["t1", "t3"], ["t2", "t3"], ["t1", "t2"], ["t2", "t1"]):
        tree = twins.tree_from([pair, *sorted(set(dataset.names) - set(pair))])
        fit = fitted(dataset, to_topology(tree, dataset.names), best.models)
        searches.append(dataclasses.replace(search, fit=fit))
    comparison = execute(compare_searches(searches, 1), Workspace(dataset))
    assert (comparison.plausible, comparison.rf_to_best) == ((False, True, True, True), (2, 2, 0, 0))
    assert comparison.plausible_trees in ((2, 1), (3, 1))


def fitted(dataset, topology, models):
    unit = FitTree(key="fit", topology=topology, models=models, branches=BranchOptions(), per_pattern=True)
    return execute(run(unit), Workspace(dataset))


def test_the_bootstrap_is_within_sampling_error_of_raxml_ngs(shared_data):
    folder, ours, theirs = shared_data / "trees", 100, 60
    loaded = load((folder / "fusobacteria.phy").read_bytes(), model="GTR+G")
    dataset, reference = loaded.dataset, (folder / "expected-fbp.nwk").read_text()
    best = fitted(dataset, to_topology(read_tree(reference.encode()), dataset.names), loaded.models)
    options = SupportOptions(metrics=("fbp",), replicates=ours)
    estimates = execute(estimate_support(dataset, best, options), Workspace(dataset))
    tree = to_tree(best.topology, dataset.names)
    (support,) = supports_on(tree, dataset.names, estimates)
    labels = (label or str(percent) for label, percent in zip(tree.labels, support.percent.tolist(), strict=True))
    found = twins.labelled_splits(write_newick(Tree(tree.parents, tree.lengths, ("", *list(labels)[1:]))))
    held = [
        (round(found[side]), round(value * theirs / 100)) for side, value in twins.labelled_splits(reference).items()
    ]
    chances = [fisher_exact([[own, ours - own], [other, theirs - other]]).pvalue for own, other in held]
    assert min(chances) > 0.05 / len(chances)


def test_sh_alrt_agrees_with_its_twin():
    for seed in range(2):
        dataset, true, models = random_case(seed, (4, "HKY+G"), taxa=12, sites=150, mean=0.08)
        best = fitted(dataset, true, models)
        options, twin = SupportOptions(metrics=("sh-alrt",)), NaiveTest(dataset, best)
        estimates = execute(estimate_support(dataset, best, options), Workspace(dataset))
        expected = [twin.support(link) for link in estimates.splits.branches]
        assert estimates.values[0].percent == pytest.approx(expected, abs=3)
        assert any(20 < value < 90 for value in expected)


@pytest.mark.parametrize("option", [{"refine_ufboot": True}, {"ufboot_trees": True}, {"alrt_replicates": 1000}])
def test_an_option_needs_its_metric(option):
    with pytest.raises(InputError, match="needs --support"):
        SupportOptions(metrics=("fbp",), **option)


def test_metrics_are_read_in_any_order_and_case():
    assert parse_metrics(["SH-aLRT, fbp", "fbp"]) == ("fbp", "sh-alrt")
