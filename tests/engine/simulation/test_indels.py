import math

import numpy as np
import pytest
from scipy.stats import chisquare

from rami_engine.errors import LimitError
from rami_engine.formats.newick import parse_newick
from rami_engine.models.parse import parse_model
from rami_engine.simulation.bonk import TuneIndels
from rami_engine.simulation.genes import Gene
from rami_engine.simulation.indels import Indels, indel_presence
from rami_engine.simulation.plan import simulate
from rami_engine.simulation.shape import GAP, Shape, states_shape
from rami_engine.simulation.yule import yule_tree
from rami_engine.work.plan import execute, finish
from tests.resuming import results_from_every_yield

ROOT_AND_TIP = parse_newick("(root:0,tip:1);")
LENGTHS = np.arange(1, 9)
ZIPF = LENGTHS**-1.5 / (LENGTHS**-1.5).sum()


def presence(tree, sites, seed=1, **rates):
    rates = {"insertion_rate": 0, "deletion_rate": 0, "insertion_exponent": 1.5, "deletion_exponent": 1.5} | rates
    return finish(indel_presence(tree, sites, Indels(longest=8, **rates), np.random.default_rng(seed)))


def gap_lengths(row):
    edges = np.flatnonzero(np.diff(np.concatenate(([True], row, [True]))))
    return edges[1::2] - edges[::2]


@pytest.mark.parametrize(("rate", "gapped_row"), [("insertion_rate", 0), ("deletion_rate", 1)])
def test_rare_indels_have_the_given_rate_and_zipfian_lengths(rate, gapped_row):
    present = presence(ROOT_AND_TIP, 1_000_000, **{rate: 0.002})
    assert present[1 - gapped_row].all()
    lengths = gap_lengths(present[gapped_row])
    assert len(lengths) == pytest.approx(2_000, rel=0.07)
    counts = np.bincount(lengths)[1:9]
    assert chisquare(counts, ZIPF * counts.sum()).pvalue > 0.001


def test_the_length_grows_as_the_birth_and_death_process_predicts():
    present = presence(ROOT_AND_TIP, 100_000, insertion_rate=0.3, deletion_rate=0.1)
    mean = ZIPF @ LENGTHS
    assert present[1].sum() == pytest.approx(100_000 * math.exp(0.2 * mean), rel=0.02)
    assert present.all(axis=0).sum() == pytest.approx(100_000 * math.exp(-0.1 * mean), rel=0.02)


def test_the_ends_are_deleted_as_often_as_the_middle():
    kept = np.mean([presence(ROOT_AND_TIP, 12, seed, deletion_rate=0.2)[1] for seed in range(2_000)], axis=0)
    assert kept == pytest.approx(math.exp(-0.2 * ZIPF @ LENGTHS), abs=0.04)


def test_an_inserted_column_belongs_to_one_clade():
    present = presence(parse_newick("((a:1,b:1):1,(c:1,d:1):1);"), 500, insertion_rate=0.05)
    holders = {"".join(np.array(list("abcd"))[column]) for column in present.T}
    assert holders == {"abcd", "ab", "cd", "a", "b", "c", "d"}


def test_runaway_insertions_and_bad_rates_are_refused():
    with pytest.raises(LimitError, match="more than 100 columns"):
        indels = Indels(insertion_rate=1, deletion_rate=0)
        finish(indel_presence(ROOT_AND_TIP, 10, indels, np.random.default_rng(1), most_columns=100))
    for rates in ((50, 0), (1e308, 0), (1e9, 1e9)):
        indels = Indels(insertion_rate=rates[0], deletion_rate=rates[1])
        with pytest.raises(LimitError, match="too many"):
            next(indel_presence(ROOT_AND_TIP, 10, indels, np.random.default_rng(1)))


TREE, JC = yule_tree(12, mean_branch_length=0.02, seed=1), parse_model("JC")
PRESENT = np.arange(12) > 0


def tuning(target, rounds, seed=1):
    return TuneIndels(key="bonk", tree=TREE, model=JC, target=target, present=PRESENT, rounds=rounds, seed=seed)


def naive_shape(states):
    return np.array([states.shape[1], len({column.tobytes() for column in states.T}), np.mean(states == GAP)])


def test_tuning_finds_the_shape_of_an_alignment_with_indels_again():
    errors = []
    for seed in range(5):
        indels = Indels(insertion_rate=0.05, deletion_rate=0.2)
        plan = simulate(TREE, [Gene("all", JC, np.arange(600))], indels=indels, present=PRESENT[:, None], seed=seed)
        (original,) = execute(plan, None)
        twin = finish(tuning(states_shape(original), 100, seed).run(None, {})).states
        assert (twin[0] == GAP).all()
        errors.append(abs(naive_shape(twin) / naive_shape(original) - 1))
    assert np.median(errors, axis=0).max() < 0.1


def test_tuning_resumes_from_any_round():
    assert len(set(results_from_every_yield(tuning(Shape(100, 50, 0.3), 13), None))) == 1
