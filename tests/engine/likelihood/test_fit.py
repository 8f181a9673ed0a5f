import dataclasses
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from rami_engine.likelihood import records
from rami_engine.likelihood.ancestral import Ancestral
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.likelihood.lbfgs import Start, maximise
from rami_engine.likelihood.memory import memory_needed
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.model import Linkage
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.resuming import results_from_every_yield
from tests.split_twins import random_topology


def fit(workspace, topology, models, **options):
    return finish(FitTree(key="fit", topology=topology, models=models, **options).run(workspace, {}))


@pytest.mark.parametrize("quick", [False, True])
def test_a_fit_reaches_the_optimum_that_scipy_finds_on_the_twin(quick):
    dataset, topology, models = twin.random_case(1, (4, "K80+G"), taxa=4, sites=400, mean=0.4)
    links = np.flatnonzero(np.arange(len(topology.back)) < topology.back)

    def loss(point):
        lengths, kappa = topology.lengths.copy(), np.exp(point[-1])
        lengths[links, 0] = lengths[topology.back[links], 0] = np.exp(point[:-2])
        changes = {"alpha": np.exp(point[-2]), "exchangeabilities": np.array([[1, kappa, 1, 1, kappa, 1]])}
        return -twin.log_likelihood(dataset, Topology(topology.back, lengths), [twin.with_values(models[0], **changes)])

    best = minimize(loss, np.full(7, -1.0), method="L-BFGS-B", bounds=[(-13.8, 4)] * 7)
    found = fit(Workspace(dataset), topology, models, quick=quick)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=0.002)
    assert found.log_likelihood == pytest.approx(twin.log_likelihood(dataset, found.topology, found.models), abs=1e-8)


@pytest.mark.parametrize("length", [np.nan, 0.0, 1e-6, 30.0, 1e9])
def test_the_optimum_is_reached_from_any_lengths(length):
    """They come as a file's do, since in a topology a length of 0 stands for a polytomy."""
    dataset, topology, models = twin.random_case(2, (4, "GTR+G"), sites=300)
    given = to_tree(Topology(topology.back, np.full_like(topology.lengths, 1.0)), dataset.names)
    start = to_topology(dataclasses.replace(given, lengths=given.lengths * length), dataset.names, keep_polytomies=True)
    expected = fit(Workspace(dataset), topology, models).log_likelihood
    assert fit(Workspace(dataset), start, models).log_likelihood == pytest.approx(expected, abs=0.01)


def test_what_is_not_fitted_stays_as_it_was():
    dataset, topology, models = twin.random_case(3, (4, "GTR+I+G"))
    lengths_only = fit(Workspace(dataset), topology, models, fit_models=False)
    assert lengths_only.models[0].rates.alpha == models[0].rates.alpha
    assert np.array_equal(lengths_only.models[0].matrix.exchangeabilities, models[0].matrix.exchangeabilities)
    assert not np.array_equal(lengths_only.topology.lengths, topology.lengths)
    models_only = fit(Workspace(dataset), topology, models, fit_lengths=False)
    assert np.array_equal(models_only.topology.lengths, topology.lengths)
    assert models_only.models[0].rates.alpha != models[0].rates.alpha


def test_lengths_keep_to_their_bounds():
    dataset, topology, models = twin.random_case(4, (4, "JC"), mean=0.3)
    lengths = fit(
        Workspace(dataset), topology, models, branches=BranchOptions(minimum=0.05, maximum=0.2)
    ).topology.lengths
    assert (lengths.min(), lengths.max()) == pytest.approx((0.05, 0.2), abs=1e-4)
    assert lengths.min() >= 0.05
    assert lengths.max() <= 0.2


def test_unlinked_partitions_fit_as_they_do_alone():
    dataset, topology, models = twin.random_case(5, (4, "HKY+G"), (4, "JC"), sites=200)
    workspace, unlinked = Workspace(dataset), BranchOptions(Linkage.UNLINKED)
    alone = [fit(workspace, topology, (model,), partition=index) for index, model in enumerate(models)]
    together = fit(workspace, topology, models, branches=unlinked)
    assert together.log_likelihood == pytest.approx(sum(part.log_likelihood for part in alone), abs=0.005)


@pytest.mark.parametrize("quick", [False, True])
def test_a_second_fit_never_ends_lower(quick):
    dataset, topology, models = twin.random_case(6, (4, "GTR+I+R3"))
    first = fit(Workspace(dataset), topology, models, epsilon=1e-6)
    second = fit(Workspace(dataset), first.topology, first.models, epsilon=1.0, quick=quick)
    assert second.log_likelihood >= first.log_likelihood - 1e-9


def test_a_fit_resumes_from_every_yield(monkeypatch):
    monkeypatch.setattr(records, "SLICE_SECONDS", 0)
    dataset, topology, models = twin.random_case(7, (4, "GTR+I+G"), (4, "HKY+R2"), taxa=6)
    unit = FitTree(key="fit", topology=topology, models=models, epsilon=0.1, quick=True)
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


@pytest.mark.parametrize("memory", [0, 1 << 40])
def test_resident_messages_give_the_same_bits_as_none(memory):
    dataset, _, models = twin.random_case(8, (4, "GTR+G"), taxa=70)
    workspace, random = Workspace(dataset, memory=memory), np.random.default_rng(1)
    for turn in range(12):
        back = random_topology(70, random, like=1, moved=turn % 3).back
        lengths = np.full((len(back), 1), 0.1)
        lengths[[turn, back[turn]]] = 0.3
        used = (twin.with_values(models[0], alpha=3.0),) if turn == 7 else models
        scores = [
            fit(place, Topology(back, lengths), used, fit_lengths=False, fit_models=False).log_likelihood
            for place in (workspace, Workspace(dataset))
        ]
        assert scores[0] == scores[1]
    assert scores[0] == pytest.approx(twin.log_likelihood(dataset, Topology(back, lengths), used), abs=1e-8)


def test_ancestral_probabilities_are_the_twins():
    dataset, topology, models = twin.random_case(9, (4, "GTR+I+G"), (20, "LG4M"), taxa=6)
    fixed = fit(Workspace(dataset), topology, models, fit_lengths=False, fit_models=False)
    found = finish(Ancestral(key="ancestral", fit=fixed).run(Workspace(dataset), {}))
    for probabilities, partition, model in zip(found, dataset.partitions, models, strict=True):
        for node in range(4):
            joint = twin.log_joint(topology, topology.lengths[:, 0], partition.masks, model, 6 + 3 * node)
            np.testing.assert_allclose(probabilities[node], softmax(joint, axis=1), atol=1e-10)


@pytest.mark.parametrize("bits", [32, 64])
def test_the_memory_estimate_bounds_what_is_allocated(bits):
    dataset, topology, models = twin.random_case(10, (4, "GTR+G"), (20, "LG+R3"), taxa=40, sites=700)
    TreeLikelihood(Workspace(dataset), topology, models, BranchOptions(), bits=bits).exact()
    need = memory_needed(dataset, models, bits=bits)
    for budget in need.least, need.most:
        workspace = Workspace(dataset, memory=budget)
        tracemalloc.start()
        TreeLikelihood(workspace, topology, models, BranchOptions(), bits=bits, slots_per_taxon=8).exact()
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert budget / 2 < used <= budget


def test_lbfgs_climbs_rosenbrocks_ridge_and_stops_at_a_bound():
    def ridge(point):
        x, y = point
        return -((1 - x) ** 2) - 100 * (y - x * x) ** 2, np.array(
            [2 * (1 - x) + 400 * x * (y - x * x), 200 * (x * x - y)]
        )

    for bound, expected in ((9.0, [1, 1]), (0.5, [0.5, 0.25])):
        point = np.array([-0.4, 0.4])
        start = Start(point, np.array([200.0, 200.0]), np.array([bound, 9.0]), *ridge(point))
        found = finish(
            maximise(ridge, lambda start=start: start, {}, FitTuning(), epsilon=1e-12, noise=0.0, patient=True)
        )
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("linkage", list(Linkage))
def test_many_partitions_fitted_side_by_side_reach_the_joint_optimum(linkage):
    parts = [(4, "HKY+G"), (4, "JC"), (4, "GTR+I")] * 4
    dataset, topology, models = twin.random_case(11, *parts, taxa=10, sites=300)
    options = {"branches": BranchOptions(linkage), "epsilon": 0.01}
    side_by_side = fit(Workspace(dataset), topology, models, **options)
    options["branches"] = BranchOptions(linkage, tuning=FitTuning(separate_partitions=len(parts) + 1))
    joint = fit(Workspace(dataset), topology, models, **options)
    assert side_by_side.log_likelihood != joint.log_likelihood
    assert side_by_side.log_likelihood == pytest.approx(joint.log_likelihood, abs=0.1)
    assert np.mean([model.multiplier for model in side_by_side.models]) == pytest.approx(1)
    expected = twin.log_likelihood(dataset, side_by_side.topology, side_by_side.models)
    assert side_by_side.log_likelihood == pytest.approx(expected, abs=1e-7)


def test_a_fit_of_many_partitions_resumes_from_every_yield():
    dataset, topology, models = twin.random_case(12, *[(4, "K80+G")] * 12, taxa=5, sites=40)
    unit = FitTree(key="fit", topology=topology, models=models, epsilon=1.0, quick=True)
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


def test_the_most_states_that_a_mask_holds():
    dataset, topology, models = twin.random_case(13, (32, "MULTI32_MK+G2"), taxa=5, sites=200)
    found = fit(Workspace(dataset), topology, models)
    assert found.log_likelihood == pytest.approx(twin.log_likelihood(dataset, found.topology, found.models), abs=1e-8)
