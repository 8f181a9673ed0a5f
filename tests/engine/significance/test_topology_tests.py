from statistics import NormalDist

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_ndtr

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.significance.resampling import bootstrap_counts, resampled_sums
from rami_engine.significance.topology_tests import SCALES, TESTS, CompareTrees
from rami_engine.significance.unbiased import au_p_value
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.resuming import results_from_every_yield
from tests.split_twins import random_topology


def compare_trees(dataset, topologies, values, **options):
    unit = CompareTrees(key="", topologies=tuple(topologies), pattern_log_likelihoods=tuple(values), seed=1, **options)
    return finish(unit.run(Workspace(dataset), {}))


def dataset_of(*partition_weights):
    partitions = []
    for weights in map(np.array, partition_weights):
        patterns = np.repeat(np.arange(len(weights)), weights)
        masks = np.ones((20, len(weights)), dtype=np.uint32)
        partitions.append(Partition("part", DataType.DNA, 4, masks, weights, np.arange(len(patterns)), patterns))
    return Dataset(tuple(map(str, range(20))), tuple(partitions))


def different_topologies(count):
    return [random_topology(20, np.random.default_rng(seed)) for seed in range(count)]


@pytest.fixture(scope="module")
def close_trees():
    """Two partitions that favour different trees, so that resampling across them would give other p-values."""
    random = np.random.default_rng(4)
    dataset = dataset_of(random.integers(1, 4, 60), random.integers(1, 3, 90))
    values = -8 + random.standard_t(4, (5, 150)) * [[0.05], [0.1], [0.2], [0.1], [0.4]]
    values[1] += np.where(np.arange(150) < 60, 0.5, -0.5)
    values -= ((values @ dataset.weights + 2000 + [2, 0, 3, 9, 20]) / dataset.sites)[:, None]
    return dataset, values


def naive_counts(dataset, random, replicates, scale=1):
    parts = [
        random.multinomial(round(part.sites * scale), part.weights / part.sites, replicates)
        for part in dataset.partitions
    ]
    return np.concatenate(parts, axis=1)


def naive_au(wins, replicates):
    def cost(curve):
        z = curve[0] * np.sqrt(SCALES) + curve[1] / np.sqrt(SCALES)
        return -(wins @ log_ndtr(-z) + (replicates - wins) @ log_ndtr(z))

    distance, curvature = minimize(cost, [0.5, 0.5], method="Nelder-Mead").x
    return 1 - NormalDist().cdf(distance - curvature)


def naive_tests(dataset, values, replicates):
    random = np.random.default_rng(9)
    totals = values @ dataset.weights
    sums = naive_counts(dataset, random, replicates) @ values.T
    centred = sums - sums.mean(axis=0)
    wins = np.array(
        [
            np.bincount((naive_counts(dataset, random, replicates, scale) @ values.T).argmax(axis=1), minlength=5)
            for scale in SCALES
        ]
    )
    likelihoods = np.exp(sums - sums.max(axis=1, keepdims=True))
    found = {test: [] for test in TESTS}
    for tree in range(len(values)):
        others = np.delete(np.arange(len(values)), tree)
        leads, observed = centred[:, others] - centred[:, [tree]], totals[others] - totals[tree]
        spread = leads.std(axis=0)
        rival, weighted_rival = observed.argmax(), (observed / spread).argmax()
        found["bp"].append(np.mean(sums.argmax(axis=1) == tree))
        found["elw"].append(np.mean(likelihoods[:, tree] / likelihoods.sum(axis=1)))
        found["kh"].append(np.mean(leads[:, rival] > observed[rival]))
        found["wkh"].append(np.mean(leads[:, weighted_rival] > observed[weighted_rival]))
        found["sh"].append(np.mean(centred.max(axis=1) - centred[:, tree] >= totals.max() - totals[tree]))
        found["wsh"].append(np.mean((leads / spread).max(axis=1) > (observed / spread).max()))
        found["au"].append(naive_au(wins[:, tree], replicates))
    return found


def test_agrees_with_independent_replicates(close_trees):
    dataset, values = close_trees
    found = compare_trees(dataset, different_topologies(5), values, replicates=40_000)
    for test, expected in naive_tests(dataset, values, 20_000).items():
        np.testing.assert_allclose(getattr(found, test), expected, atol=0.03 if test == "au" else 0.015, err_msg=test)
    assert found.plausible.tolist() == found.passes_all.tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("sites", [12, 300, 5000])
@pytest.mark.parametrize("lumpy", [False, True])
def test_turned_samples_are_as_precise_as_independent_ones(sites, lumpy):
    """A tail probability's variance over seeds is no more than about binomial, also when a few sites dominate."""
    random = np.random.default_rng(sites)
    dataset, values = dataset_of([1] * sites), random.standard_t(1 if lumpy else 30, (1, sites))
    sums = np.array([finish(resampled_sums(dataset, values, random, 1000))[0] for _ in range(300)])
    assert sums.var() == pytest.approx(sites * values.var(), rel=0.02)
    for share in (0.05, 0.5):
        below = (sums <= np.quantile(sums, share)).mean(axis=1)
        assert below.var() < 1.25 * share * (1 - share) / 1000


@pytest.mark.parametrize(("scale", "sizes"), [(0.5, [10, 1, 150]), (1, [20, 1, 300]), (1.4, [28, 1, 420])])
def test_each_turned_sample_has_whole_counts_within_partitions(scale, sizes):
    dataset = dataset_of([3, 7, 10], [1], [100, 200])
    counts = finish(resampled_sums(dataset, np.eye(6), np.random.default_rng(1), 777, scale=scale))
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert (sizes == np.add.reduceat(counts.round(), [0, 3, 4]).T).all()


def test_bootstrap_counts_are_multinomial_within_partitions():
    dataset = dataset_of([1, 2, 5], [400, 100])
    counts = bootstrap_counts(dataset, np.random.default_rng(1), 20_000)
    assert (np.add.reduceat(counts, [0, 3], axis=1) == [8, 500]).all()
    np.testing.assert_allclose(counts.mean(axis=0), dataset.weights, rtol=0.02)
    np.testing.assert_allclose(counts.var(axis=0), [7 / 8, 12 / 8, 15 / 8, 80, 80], rtol=0.05)


def test_a_topology_is_tested_once_at_its_best_score(close_trees):
    dataset, values = close_trees
    trees = different_topologies(5)
    alone = compare_trees(dataset, trees, values)
    repeated = compare_trees(dataset, [trees[1], *trees, trees[3]], [values[1] - 0.01, *values, values[3]])
    assert repeated.tested_as.tolist() == [2, 1, 2, 3, 4, 5, 4]
    for test in TESTS:
        assert getattr(repeated, test).tolist() == getattr(alone, test)[[1, 0, 1, 2, 3, 4, 3]].tolist()


def test_trees_that_differ_by_a_branch_of_no_length_are_all_plausible(close_trees):
    dataset, values = close_trees
    found = compare_trees(dataset, different_topologies(3), [values[0], values[0] - 1e-7, values[0]])
    assert found.passes_all.all()


def test_a_certain_outcome(close_trees):
    dataset, values = close_trees
    found = compare_trees(dataset, different_topologies(2), [values[0] - 1, values[0]])
    for test in TESTS:
        assert getattr(found, test) == pytest.approx([0, 1])


@pytest.mark.parametrize(("distance", "curvature"), [(0, 0), (1.2, 0.4), (-1.5, 0.2), (3, 0.5)])
def test_au_recovers_distance_and_curvature(distance, curvature):
    tail = NormalDist().cdf
    proportions = [tail(-distance * scale**0.5 - curvature / scale**0.5) for scale in SCALES]
    assert au_p_value(proportions, SCALES, 10_000) == pytest.approx(tail(curvature - distance), abs=1e-6)


def test_a_few_lucky_wins_do_not_make_a_tree_plausible():
    assert au_p_value([0, 0, 0, 1e-4, 0, 0, 0, 1e-4, 0, 2e-4], SCALES, 10_000) == 0


def test_resumes_at_any_yield(close_trees):
    dataset, values = close_trees
    unit = CompareTrees(
        key="", topologies=tuple(different_topologies(5)), pattern_log_likelihoods=tuple(values), seed=3, replicates=500
    )
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


def test_a_tree_within_the_accuracy_of_another_is_not_rejected_beside_it(close_trees):
    """Its sites lie between those of two better trees, so it wins no replicate."""
    dataset, values = close_trees
    shadowed = 0  # the second best
    between = 0.995 * values[shadowed] + 0.005 * values[2]
    between += ((values[shadowed] - between) @ dataset.weights - 0.007) / dataset.sites
    trees, rows = different_topologies(4), [*values[:3], between]
    assert compare_trees(dataset, trees, rows, accuracy=0).au[3] < 0.05
    found = compare_trees(dataset, trees, rows)
    assert found.passes_all[3]
    for test in TESTS:
        assert getattr(found, test)[3] == getattr(found, test)[shadowed]


def test_a_near_tie_with_the_best_is_never_rejected(close_trees):
    """Halfway between two trees that conflict, it is close to neither at the sites."""
    dataset, values = close_trees
    first, second = values[1], values[0] + 1.99 / dataset.sites
    rows = [first, second, (first + second) / 2 - 0.002 / dataset.sites, values[4]]
    assert compare_trees(dataset, different_topologies(4), rows, accuracy=0).au[2] == 0
    found = compare_trees(dataset, different_topologies(4), rows)
    assert found.passes_all.tolist() == [True, True, True, False]
    assert min(getattr(found, test)[2] for test in TESTS) > 0.3
