"""The way of large data, on small data: the bounds of `sizes` are lowered."""

import random

import numpy as np
import pytest

from rami_engine.alignment.coverage import coverage
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.models.model import Linkage
from rami_engine.plain import encode
from rami_engine.selection import plan, sizes
from rami_engine.selection.joint import joint_start
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.selection.units.shared_fit import VisitBlock
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.topology import Topology
from tests.engine.selection.samples import HKY, TOPOLOGY, evaluate, select, simulated
from tests.shuffling import run_shuffled

LARGE = SelectionTuning(large_work=100, sample_patterns=50, block_work=100)


@pytest.mark.parametrize(
    ("truth", "sites"),
    [
        (HKY, 6000),
        ("SYM{1/6/0.2/3/12/0.5}+R2{0.2/4}{0.7/0.3}", 6000),
        ("K80{1/5}+IU{0.4}", 300),
        ("WAG+IU{0.3}+G4{2}", 900),
        ("LG4M+G4{0.7}", 600),
    ],
)
def test_the_winner_is_that_of_all_patterns_and_every_score_is_on_all_of_them(truth, sites):
    dataset = simulated(truth, sites=sites)
    expected = {score.name: score for score in select(dataset).partitions[0].candidates}
    selection = select(dataset, tuning=LARGE)
    scores = selection.partitions[0].candidates
    assert scores[0].name == next(iter(expected)) and len(scores) < len(expected)
    for score in scores:
        if score.name in expected:
            assert score.bic == pytest.approx(expected[score.name].bic, abs=2)
    assert evaluate(dataset, selection.fit.topology, selection.fit.models) == pytest.approx(scores[0].log_likelihood)


@pytest.mark.parametrize(("truth", "winner", "spared"), [("LG4M+G4{0.7}", "LG4", True), ("WAG+G4{0.7}", "WAG", False)])
def test_no_single_matrix_is_fitted_when_a_mixture_is_mixture_leads(truth, winner, spared):
    dataset, stored = simulated(truth, sites=1500), {}
    outcome, _ = run_shuffled(
        select_models(dataset, SelectionOptions(tuning=LARGE)), dataset, random.Random(0), None, stored
    )
    assert outcome.partitions[0].candidates[0].name.startswith(winner)
    assert spared != any("/all/fit" in key and "LG4" not in key for key in stored)


def test_the_order_of_the_blocks_and_a_restart_change_nothing():
    dataset, stored = simulated(HKY, sites=3000), {}
    assert sizes.block_count(dataset.partitions[0], 8, LARGE) > 1 < sizes.sample_step(dataset.partitions[0], 8, LARGE)
    expected = encode(select(dataset, tuning=LARGE))
    for seed in range(2):
        outcome, _ = run_shuffled(
            select_models(dataset, SelectionOptions(tuning=LARGE)), dataset, random.Random(seed), None, stored
        )
        assert encode(outcome) == expected


def test_if_the_blocks_fail_the_candidates_are_fitted_in_the_usual_way(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("no eigenvalues")

    monkeypatch.setattr(VisitBlock, "_objective", fail)
    assert select(simulated(HKY, sites=3000), tuning=LARGE).partitions[0].candidates[0].name == "HKY+FO+G4"


@pytest.mark.parametrize("tree", [None, TOPOLOGY])
def test_many_taxa_are_compared_on_a_subtree_and_the_whole_is_fitted_only_on_request(tree):
    dataset = simulated(HKY, "JC", sites=3000, absent=[(), (0, 1, 2, 3)])
    expected = select(dataset, tree=tree)
    tuning = SelectionTuning(subtree_taxa=3, least_own_taxa=5)
    quick, whole = (select(dataset, tree=tree, models_only=only, tuning=tuning) for only in (True, False))
    assert 5 <= quick.fit.topology.taxa < 8 == whole.fit.topology.taxa
    assert [ranking.candidates[0].name for ranking in quick.partitions] == ["HKY+FO+G4", "JC"]
    assert whole.fit.log_likelihood == pytest.approx(expected.fit.log_likelihood, abs=1)


@pytest.mark.parametrize("linkage", list(Linkage))
def test_a_partition_on_its_own_taxa_scores_as_on_all(monkeypatch, linkage):
    absent = [(0, 1), (2, 5, 7), range(1, 8), ()]
    dataset = simulated(HKY, "K80{1/4}+BU{2}", "JC", "JC", sites=400, absent=absent)
    options = {"branches": BranchOptions(linkage), "tree": TOPOLOGY, "matrices": ("JC", "K80", "HKY"), "rates": "EG"}
    own = select(dataset, **options)
    monkeypatch.setattr(plan, "own_taxa", lambda covered: [None] * 4)
    whole = select(dataset, **options)
    for one, other in zip(own.partitions, whole.partitions, strict=True):
        assert one.candidates[0].name == other.candidates[0].name
        assert one.candidates[0].bic == pytest.approx(other.candidates[0].bic, abs=0.05)
    assert own.fit.log_likelihood == pytest.approx(whole.fit.log_likelihood, abs=0.2)


def test_the_joint_start_gives_each_partition_its_own_tree_back():
    dataset = simulated(HKY, "K80{1/4}+BU{2}", sites=300, absent=[(0, 1), (2, 5, 7)])
    taxa = sizes.own_taxa(coverage(dataset))
    assert [own.tolist() for own in taxa] == [[2, 3, 4, 5, 6, 7], [0, 1, 3, 4, 6]]
    fit = select(dataset, tree=TOPOLOGY, branches=BranchOptions(Linkage.UNLINKED), rates="G").fit
    fits = []
    for index, own in enumerate(taxa):
        tree = keep_taxa(fit.topology, own)
        fits.append(Fit(Topology(tree.back, tree.lengths[:, [index]]), fit.models[index : index + 1], 0.0))
    start, _ = joint_start(dataset, TOPOLOGY, fits, taxa, Linkage.UNLINKED)
    for index, own in enumerate(taxa):
        assert keep_taxa(start, own).lengths[:, index] == pytest.approx(fits[index].topology.lengths[:, 0])
