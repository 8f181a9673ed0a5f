import csv
import json
import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rami_engine.alignment.subset import with_taxa
from rami_engine.errors import RamiError
from rami_engine.formats.load import load
from rami_engine.formats.trees import read_tree
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.model import Linkage
from rami_engine.models.parse import parse_model
from rami_engine.plain import decode, encode
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.selection.ranking import describe
from rami_engine.selection.units.fit import FitCandidate
from rami_engine.trees.convert import to_topology
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import HKY, NAMES, TREE, evaluate, select, simulated
from tests.resuming import results_from_every_yield
from tests.shuffling import run_shuffled


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        ("JC", "JC"),
        ("K80{1/5}+IU{0.4}", "K80+I"),
        (HKY, "HKY+FO+G4"),
        ("SYM{1/6/0.2/3/12/0.5}+R2{0.2/4}{0.7/0.3}", "SYM+R2"),
        ("WAG+G4{0.7}", "WAG+G4"),
        ("MTREV", "MTREV"),
        ("BIN+FU{0.8/0.2}", "BIN+FO"),
        ("MULTI5_MK+G4{0.5}", "MULTI5_MK+G4"),
    ],
)
def test_the_true_model_wins(truth, name):
    selection = select(simulated(truth, sites=600 if truth[:2] in ("WA", "MT") else 4000))
    assert selection.partitions[0].candidates[0].name == name


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic"])
def test_scores_and_weights_follow_their_definitions(criterion):
    dataset = simulated(HKY, sites=300)
    selection = decode(encode(select(dataset, criterion=criterion)))
    (partition,) = json.loads(json.dumps(describe(selection)))
    rows = partition["candidates"]
    assert [row[criterion] for row in rows] == sorted(row[criterion] for row in rows)
    assert len(rows) + partition["skipped"] == 22 * 22
    assert sum(row["weight"] for row in rows) == pytest.approx(1)
    assert rows[1]["weight"] / rows[0]["weight"] == pytest.approx(
        math.exp((rows[0][criterion] - rows[1][criterion]) / 2)
    )
    row = next(row for row in rows if row["name"] == "GTR+FO+G4")
    count, deviance = 5 + 3 + 1 + 13, -2 * row["log_likelihood"]
    expected = [2 * count, 2 * count * 300 / (300 - count - 1), count * math.log(300)]
    assert [row[name] - deviance for name in ("aic", "aicc", "bic")] == pytest.approx(expected)
    refitted = evaluate(dataset, selection.fit.topology, (parse_model(partition["best"]["fitted"]),))
    assert refitted == pytest.approx(rows[0]["log_likelihood"], abs=1e-5)


def test_the_heuristics_keep_the_leaders_and_no_model_is_below_one_nested_in_it():
    dataset = simulated(HKY, sites=400)
    (quick,), (full,) = (select(dataset, exhaustive=flag, max_categories=4).partitions for flag in (False, True))
    assert full.skipped == 0 and len(full.candidates) == 22 * 10 > 3 * len(quick.candidates)
    leaders = {score.name for score in full.candidates if score.bic < full.candidates[0].bic + 5}
    assert leaders <= {score.name for score in quick.candidates}
    assert quick.candidates[0].bic == pytest.approx(full.candidates[0].bic, abs=0.05)
    values = {score.name: score.log_likelihood for score in full.candidates}
    matrices = ["JC", "K80", "HKY+FO", "TN93+FO", "TIM2uf+FO", "GTR+FO"]
    for rates in (["", "+I", "+I+G4", "+I+R4"], ["", "+G4", "+R4"], ["+R2", "+R3", "+I+R3", "+I+R4"]):
        grid = np.array([[values[matrix + kind] for kind in rates] for matrix in matrices])
        assert (np.diff(grid, axis=0) >= 0).all() and (np.diff(grid, axis=1) >= 0).all()


def test_order_and_speculation_do_not_change_the_result():
    dataset = simulated(HKY, "WAG+G4{0.7}", sites=150)
    options = SelectionOptions(matrices=("LG", "WAG", "JTT", "LG4M"))
    expected = encode(execute(select_models(dataset, options), Workspace(dataset)))
    for seed in range(2):
        outcome, unneeded = run_shuffled(select_models(dataset, options), dataset, random.Random(seed))
        assert encode(outcome) == expected
        assert unneeded


@pytest.mark.parametrize("linkage", list(Linkage))
def test_each_partition_gets_its_own_model_and_a_given_one_is_kept(linkage):
    dataset, branches = simulated("JC", HKY, "K80{1/4}"), BranchOptions(linkage)
    given = [None, None, parse_model("GTR+G", dataset.partitions[2])]
    selection = select(dataset, given=given, branches=branches, tree=to_topology(TREE, NAMES))
    assert [ranking.candidates[0].name for ranking in selection.partitions] == ["JC", "HKY+FO+G4", "GTR+FO+G4"]
    fit, apart = selection.fit, sum(ranking.candidates[0].log_likelihood for ranking in selection.partitions)
    assert evaluate(dataset, fit.topology, fit.models, branches) == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert apart - (0.5 if linkage is Linkage.UNLINKED else 30) < fit.log_likelihood < apart + 0.5


@pytest.mark.parametrize(
    ("options", "names"),
    [
        (
            {"matrices": ("LG",), "frequencies": ("FE",), "rates": ("R6", "I+R2", "I+R5"), "exhaustive": True},
            {"LG+FE+R6", "LG+FE+I+R2", "LG+FE+I+R5"},
        ),
        ({"matrices": ("LG4X",)}, {"LG4X+R4"}),
        ({"matrices": ("WAG",), "frequencies": ("FC",), "rates": ("E",)}, {"WAG+FC"}),
        ({"matrices": ("LG",), "frequencies": ("matrix",), "rates": ("R6", "R2")}, {"LG+R2", "LG+R6"}),
        ({"matrices": ("LG",), "frequencies": ("matrix",), "rates": ("I+R2", "I+R3")}, {"LG+I+R2", "LG+I+R3"}),
    ],
)
def test_narrow_sets(options, names):
    (ranking,) = select(simulated("LG+G4{0.5}", sites=100), **options).partitions
    assert {score.name for score in ranking.candidates} == names


@pytest.mark.parametrize("data", [b">a\nACGT\n>b\nACGA\n", b">a\nAAAA\n>b\nAAAA\n>c\nAAAA\n>d\nAA--\n"])
def test_degenerate_alignments(data):
    (ranking,) = select(load(data).dataset).partitions
    assert not ranking.failed and all(math.isfinite(score.bic) for score in ranking.candidates)


def break_fits(monkeypatch, broken):
    run = FitTree.run

    def failing(unit, workspace, state):
        if broken(unit.key):
            raise np.linalg.LinAlgError("no eigenvalues")
        return run(unit, workspace, state)

    monkeypatch.setattr(FitTree, "run", failing)


@pytest.mark.parametrize("broken", ["GTR+FO+G4", "TN93+FO+G4", "HKY+FO+R2"])
def test_a_failed_candidate_is_reported_and_the_others_go_on(monkeypatch, broken):
    break_fits(monkeypatch, lambda key: f"/{broken}/" in key)
    notes = []
    (ranking,) = select(simulated(HKY), notes=notes).partitions
    assert (ranking.candidates[0].name, ranking.failed) == ("HKY+FO+G4", (broken,))
    assert [note.message for note in notes if note.warning] == [f"The candidate {broken} is left out: no eigenvalues"]


def test_it_is_an_error_if_every_candidate_fails(monkeypatch):
    break_fits(monkeypatch, lambda key: True)
    with pytest.raises(RamiError, match="No model could be fitted"):
        select(simulated(HKY, sites=50))


def test_the_best_bic_is_no_worse_than_modelfinders(shared_data: Path):
    folder = shared_data / "benchmark"
    with (folder / "reference.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["modelfinder_bic"]]
    for row in rows[::5]:
        dataset = load((folder / f"{row['name']}.fasta").read_bytes()).dataset
        tree = to_topology(read_tree((folder / f"{row['name']}.nwk").read_bytes(), "tree"), dataset.names)
        assert select(dataset, tree=tree).partitions[0].candidates[0].bic <= float(row["modelfinder_bic"]) + 2


def test_copies_of_sequences_change_neither_the_winner_nor_its_likelihood():
    dataset = simulated(HKY)
    copied = replace(with_taxa(dataset, [*range(8), *range(8)]), names=tuple("abcdefghijklmnop"))
    alone, both = select(dataset), select(copied)
    assert both.partitions[0].candidates[0].name == "HKY+FO+G4"
    assert both.fit.log_likelihood == pytest.approx(alone.fit.log_likelihood, abs=0.1)
    assert evaluate(copied, both.fit.topology, both.fit.models) == pytest.approx(both.fit.log_likelihood, abs=1e-6)
    unit = FitTree(key="fit", topology=both.fit.topology, models=(parse_model("GTR+G"),), quick=True)
    candidate = FitCandidate(key="fit", fit=unit, few_distinct=SelectionOptions().tuning.few_distinct)
    assert len(set(results_from_every_yield(candidate, Workspace(copied)))) == 1
