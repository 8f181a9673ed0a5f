import csv
import json
import math

import pytest

from rami_engine.difficulty import prediction
from rami_engine.difficulty.explanation import advice, band, explain
from rami_engine.difficulty.features import FEATURES
from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.difficulty.prediction import PredictDifficulty
from rami_engine.difficulty.predictor import Predictor, shipped_predictor
from rami_engine.formats.load import load
from rami_engine.plain import decode, encode
from rami_engine.trees.splits import rf_distance, topology_splits
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests.likelihood_twins import random_case


def dataset_of(*sequences):
    return load("".join(f">t{index}\n{row}\n" for index, row in enumerate(sequences)).encode()).dataset


def predicted(dataset, seed=1, notes=None):
    return execute(
        predict_difficulty(dataset, seed), Workspace(dataset), on_note=None if notes is None else notes.append
    )


def star(taxa):
    """Each sequence has one change of its own, so every tree is as good as any other."""
    return dataset_of(*("A" * taxon + "C" + "A" * (taxa - taxon) + "GT" * 100 for taxon in range(taxa)))


def test_features_match_values_worked_out_by_hand():
    distinct = ["AAAAC-G", "AAAACTG", "AAACGTG", "AAACGTT"]
    features = predicted(dataset_of(*distinct, distinct[1], "-------")).features
    one_in_four = -0.25 * math.log2(0.25) - 0.75 * math.log2(0.75)
    assert features == pytest.approx(
        {
            "patterns_per_taxon": 5 / 4,
            "sites_per_taxon": 7 / 4,
            "patterns_per_site": 5 / 7,
            "gaps": 1 / 28,
            "invariant_sites": 4 / 7,
            "entropy": (1 + 1 + one_in_four) / 7,
            "pattern_entropy": 3 * math.log(3),
            "bollback": 3 * math.log(3) - 7 * math.log(7),
            "parsimony_rf": 0,
            "parsimony_topologies": 1 / 24,
        }
    )


def test_the_distance_feature_is_the_mean_over_pairs_of_the_returned_trees():
    difficulty = predicted(star(7))
    trees = topology_splits(difficulty.parsimony)
    distances = [rf_distance(first, second) for index, first in enumerate(trees) for second in trees[:index]]
    assert difficulty.features["parsimony_rf"] == pytest.approx(sum(distances) / (24 * 23 / 2) / (2 * (7 - 3)))


def test_an_alignment_without_signal_is_difficult_and_warns():
    notes = []
    difficulty = predicted(star(60), notes=notes)
    assert difficulty.value > 0.7
    assert notes[-1].warning and "consensus" in notes[-1].message
    answer = json.loads(json.dumps(explain(difficulty)))
    assert answer["band"] == "difficult"
    assert answer["drivers"][0]["feature"] == "parsimony_rf" and answer["drivers"][0]["effect"] > 0
    assert "distinct columns per sequence" in answer["advice"]


def test_an_alignment_with_a_clear_tree_is_easy():
    notes = []
    difficulty = predicted(
        dataset_of(*("C" * 30 * taxon + "A" * 30 * (12 - taxon) for taxon in range(10))), notes=notes
    )
    assert band(difficulty.value) == "easy"
    assert not notes[-1].warning


@pytest.mark.parametrize("sequences", [["ACGT"] * 5, ["ACGT", "ACGA"], ["ACGT", "ACGA", "ACCA", "ACGT", "----"]])
def test_fewer_than_four_distinct_sequences_have_no_difficulty(sequences):
    difficulty = predicted(dataset_of(*sequences))
    assert difficulty.value == 0
    assert explain(difficulty)["drivers"] == []
    assert [tree.taxa for tree in difficulty.parsimony] == [len(sequences)] * 24


def test_the_bands_meet_at_the_papers_limits():
    assert [band(value) for value in (0.29, 0.3, 0.7, 0.71)] == ["easy", "intermediate", "intermediate", "difficult"]
    assert "50% of the characters" in advice(0.5, {"patterns_per_taxon": 10, "gaps": 0.5})


def test_effects_follow_the_path_through_each_tree():
    trees = [[0.3, 0, 1.0, [0.1], [0.5, 1, 2.0, [0.4], [0.9]]], [0.0, 1, 5.0, [-0.05], [0.3]]]
    predictor = Predictor(1, ["x", "y"], trees)
    value, effects = predictor.predict({"x": 2, "y": 2})
    assert (value, effects) == (pytest.approx(0.35), pytest.approx({"x": 0.2, "y": -0.15}))
    assert predictor.predict({"x": 2, "y": 6})[0] == 1
    assert shipped_predictor().features == list(FEATURES)


def test_the_unit_resumes_from_every_yield():
    dataset, unit, state = star(12), PredictDifficulty(key="difficulty", seed=3), {}
    checkpoints = [encode(state) for _ in unit.run(Workspace(dataset), state)]
    results = {encode(finish(unit.run(Workspace(dataset), decode(point)))) for point in [encode({}), *checkpoints]}
    assert len(checkpoints) == 24 and len(results) == 1
    assert encode(predicted(dataset, seed=4)) not in results


def test_a_second_prediction_comes_from_memory():
    workspace, unit = Workspace(star(12)), PredictDifficulty(key="difficulty", seed=3)
    first = finish(unit.run(workspace, {}))
    assert finish(unit.run(workspace, {})) is first


def test_predictions_are_close_to_pythias_on_other_studies(shared_data):
    with (shared_data / "benchmark" / "reference.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["pythia"]]
    datasets = [load((shared_data / "benchmark" / f"{row['name']}.fasta").read_bytes()).dataset for row in rows]
    errors = [abs(predicted(data).value - float(row["pythia"])) for row, data in zip(rows, datasets, strict=True)]
    assert sum(errors) / len(errors) <= 0.08


def test_a_sample_of_large_data_gives_nearly_the_same_prediction():
    dataset = random_case(1, (4, "JC"), taxa=120, sites=150, mean=0.02)[0]
    whole = predicted(dataset)
    tuning = prediction.DifficultyTuning(large=0, sampled_taxa=100)
    sampled = finish(prediction.PredictDifficulty(key="", seed=1, tuning=tuning).run(Workspace(dataset), {}))
    assert sampled.parsimony == () and sampled.features["parsimony_rf"] != whole.features["parsimony_rf"]
    assert sampled.features == pytest.approx(whole.features, abs=0.05)
    assert sampled.value == pytest.approx(whole.value, abs=0.07)
