"""The vector kernels against their naive twin."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rami_engine.kernels.tree import branches
from rami_engine.likelihood.memory import streaming_bytes
from rami_engine.likelihood.objective import Objective
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.model import Linkage
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin

PER_SITE = {32: 2e-4, 64: 1e-10}
MODELS = {
    4: ["JC", "GTR+G", "HKY+I+R3", "TN93+I", "GTR+G3+ASC_LEWIS", "HKY+G2+ASC_FELS{40}"],
    20: ["LG+FO+I+G", "LG4X"],
    23: ["MULTI23_MK+FO+G"],
}
# Registers of 16, 32 and 64 bytes. LLVM splits those that are wider than this processor's.
# With 23 states the last group of sums in a matrix product is not full.
variants = pytest.mark.parametrize(
    ("states", "bits", "register_bytes"),
    [*((s, b, r) for s in (4, 20) for b in (32, 64) for r in (16, 32, 64)), (23, 32, 32)],
)


def likelihoods(states, bits, register_bytes):
    for seed, text in enumerate(MODELS[states]):
        dataset, topology, models = twin.random_case(seed, (states, text), taxa=6)
        yield (
            dataset,
            TreeLikelihood(
                Workspace(dataset), topology, models, BranchOptions(), bits=bits, register_bytes=register_bytes
            ),
        )


def twin_score(dataset, likelihood):
    return twin.log_likelihood(dataset, likelihood.topology(), likelihood.models())


@variants
def test_every_branch_gives_the_twins_pattern_likelihoods(states, bits, register_bytes):
    for dataset, likelihood in likelihoods(states, bits, register_bytes):
        expected = twin.pattern_log_likelihoods(dataset, likelihood.topology(), likelihood.models())
        for link in range(likelihood.engine.links):
            score = likelihood.evaluate(link)
            np.testing.assert_allclose(
                likelihood.chunks.pattern_log_likelihoods(), expected, rtol=0, atol=PER_SITE[bits]
            )
            assert score == pytest.approx(dataset.weights @ expected, abs=10 * PER_SITE[bits])


@variants
def test_newtons_method_finds_the_twins_best_length(states, bits, register_bytes):
    for dataset, likelihood in likelihoods(states, bits, register_bytes):
        start, engine = likelihood.topology(), likelihood.engine

        def loss(length, dataset=dataset, start=start, likelihood=likelihood):
            lengths = start.lengths.copy()
            lengths[[0, start.back[0]]] = length
            return -twin.log_likelihood(dataset, Topology(start.back, lengths), likelihood.models())

        engine.tolerance, engine.slice = 1e-5, 0
        branches.smooth(engine, 0)
        best = minimize_scalar(loss, bounds=(1e-6, 5), method="bounded", options={"xatol": 1e-6})
        assert loss(engine.lengths[0, 0]) == pytest.approx(best.fun, abs=1e-3)
        assert engine.score == pytest.approx(-best.fun, abs=2e-3)


def assert_gradient_is_the_twins(dataset, likelihood, tolerance):
    objective = Objective(likelihood, lengths=True, models=True)
    point = objective.start()[0]
    slope = objective(point)[1]
    for direction in np.random.default_rng(1).normal(size=(3, len(point))):
        scores = []
        for step in (1e-6, -1e-6):
            objective.install(point + step * direction)
            scores.append(twin_score(dataset, likelihood))
        assert slope @ direction == pytest.approx((scores[0] - scores[1]) / 2e-6, abs=tolerance * np.linalg.norm(slope))


@variants
def test_the_gradient_is_the_twins_finite_difference(states, bits, register_bytes):
    for dataset, likelihood in likelihoods(states, bits, register_bytes):
        assert_gradient_is_the_twins(dataset, likelihood, 1e-3 if bits == 32 else 1e-5)


@pytest.mark.parametrize("linkage", list(Linkage))
def test_mixed_partitions_under_each_linkage(linkage):
    parts = [(4, "GTR+G"), (20, "PROTGTR"), (4, "GTR+G"), (2, "BIN+G+ASC_LEWIS"), (4, "K80+G4a")]
    dataset, topology, models = twin.random_case(3, *parts, sets=len(parts) if linkage is Linkage.UNLINKED else 1)
    if linkage is Linkage.SCALED:
        models = [dataclasses.replace(model, multiplier=0.5 + index / 4) for index, model in enumerate(models)]
    likelihood = TreeLikelihood(Workspace(dataset), topology, models, BranchOptions(linkage))
    assert likelihood.evaluate() == pytest.approx(twin.log_likelihood(dataset, topology, models), abs=1e-8)
    assert_gradient_is_the_twins(dataset, likelihood, 1e-5)


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("text", ["GTR+G{0.02}", "GTR+I+G"])
def test_a_tree_whose_likelihoods_underflow_float64(bits, text):
    dataset, topology, models = twin.random_case(5, (4, text.replace("{0.02}", "")), taxa=900, sites=20, mean=2.0)
    if "{" in text:
        models = (twin.with_values(models[0], alpha=0.02),)
    expected = twin.pattern_log_likelihoods(dataset, topology, models)
    assert expected.min() < -800
    likelihood = TreeLikelihood(Workspace(dataset), topology, models, BranchOptions(), bits=bits)
    likelihood.evaluate()
    np.testing.assert_allclose(
        likelihood.chunks.pattern_log_likelihoods(), expected, rtol=1e-6 if bits == 32 else 1e-12
    )


def test_many_chunks_and_few_slots_change_nothing():
    dataset, topology, models = twin.random_case(6, (4, "GTR+G"), taxa=60, sites=1500)
    arguments = topology, models, BranchOptions()
    roomy, tight = (
        TreeLikelihood(Workspace(dataset), *arguments),
        TreeLikelihood(Workspace(dataset, memory=0), *arguments),
    )
    assert len(roomy.chunks.all) > 1
    assert tight.engine.cache.size < roomy.engine.cache.size / 2
    for link in np.random.default_rng(1).permutation(roomy.engine.links).tolist():
        assert tight.evaluate(link) == roomy.evaluate(link)
    assert TreeLikelihood(Workspace(dataset), *arguments, slots_per_taxon=0).exact().log_likelihood == roomy.evaluate()
    assert roomy.evaluate() == pytest.approx(twin.log_likelihood(dataset, topology, models), abs=1e-7)


def test_a_streamed_gradient_has_the_same_bits_as_one_from_kept_messages():
    dataset, topology, models = twin.random_case(8, (4, "GTR+I+G"), taxa=20, sites=2500, mean=0.4)
    assert streaming_bytes(dataset.partitions, models, 32)
    slopes = []
    for slots_per_taxon in (2, 4):
        likelihood = TreeLikelihood(
            Workspace(dataset), topology, models, BranchOptions(), bits=32, slots_per_taxon=slots_per_taxon
        )
        objective = Objective(likelihood, lengths=True, models=True)
        score, slope = objective(objective.start()[0])
        assert likelihood.evaluate() == score
        slopes.append(slope)
    assert np.array_equal(*slopes)
