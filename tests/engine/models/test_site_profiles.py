"""A profile for each site, against the definition and against IQ-TREE; and the fit of a large mixture."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

import rami_engine
from rami_engine.errors import InputError
from rami_engine.formats.sites.frequencies import read_site_frequencies
from rami_engine.kernels.tree import branches
from rami_engine.likelihood.ancestral import Ancestral
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.objective import Objective
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.site_profiles import with_site_profiles
from rami_engine.search.dense import resampled
from rami_engine.simulation.substitutions import evolve_columns
from rami_engine.trees.convert import to_tree
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests import model_twins
from tests.resuming import results_from_every_yield

precisions = pytest.mark.parametrize(("bits", "tolerance"), [(32, 2e-4), (64, 1e-10)])


def case(text, sites=24, taxa=5):
    dataset, topology, (model,) = twin.random_case(7, (20, text), taxa=taxa, sites=sites)
    (partition,) = dataset.partitions
    # Whole blocks of gaps, which the kernels skip.
    partition.masks[1:3, :16] = (1 << 20) - 1
    profiles = np.random.default_rng(1).dirichlet([0.7] * 20, partition.patterns) + 1e-3
    return dataset, topology, with_site_profiles(model, partition, profiles)


def joint(dataset, topology, model, link=0):
    """[pattern, state], from a plain model for each pattern."""
    (partition,), rows = dataset.partitions, []
    for pattern, profile in enumerate(model.site_profiles.by_pattern(partition)):
        plain = dataclasses.replace(twin.with_values(model, frequencies=profile[None]), site_profiles=None)
        rows += [*twin.log_joint(topology, topology.lengths[:, 0], partition.masks[:, [pattern]], plain, link)]
    return np.array(rows)


def score(dataset, topology, model):
    return dataset.weights @ logsumexp(joint(dataset, topology, model), axis=1)


@precisions
def test_every_branch_gives_the_twins_pattern_likelihoods(bits, tolerance):
    dataset, topology, model = case("LG+I+G2")
    expected = logsumexp(joint(dataset, topology, model), axis=1)
    likelihood = TreeLikelihood(Workspace(dataset), topology, [model], BranchOptions(), bits=bits)
    for link in range(likelihood.engine.links):
        likelihood.evaluate(link)
        np.testing.assert_allclose(likelihood.chunks.pattern_log_likelihoods(), expected, rtol=0, atol=tolerance)


@precisions
def test_the_gradient_and_newtons_method_follow_the_likelihood(bits, tolerance):
    dataset, topology, model = case("WAG+I+R3", sites=600)

    def exact(topology, models):
        return TreeLikelihood(Workspace(dataset), topology, models, BranchOptions()).evaluate()

    likelihood = TreeLikelihood(Workspace(dataset), topology, [model], BranchOptions(), bits=bits)
    objective = Objective(likelihood, lengths=True, models=True)
    point = objective.start()[0]
    slope = objective(point)[1]
    for direction in np.random.default_rng(1).normal(size=(3, len(point))):
        scores = []
        for step in (1e-6, -1e-6):
            objective.install(point + step * direction)
            scores.append(exact(likelihood.topology(), likelihood.models()))
        difference = (scores[0] - scores[1]) / 2e-6
        assert slope @ direction == pytest.approx(difference, abs=max(tolerance, 1e-6) * np.linalg.norm(slope))
    start, engine = likelihood.topology(), likelihood.engine

    def loss(length):
        lengths = start.lengths.copy()
        lengths[[0, start.back[0]]] = length
        return -exact(Topology(start.back, lengths), likelihood.models())

    engine.tolerance, engine.slice = 1e-5, 0
    branches.smooth(engine, 0)
    best = minimize_scalar(loss, bounds=(1e-6, 5), method="bounded", options={"xatol": 1e-6})
    assert (loss(engine.lengths[0, 0]), -engine.score) == pytest.approx((best.fun, best.fun), abs=2e-3)


def test_ancestral_states_are_the_twins():
    dataset, topology, model = case("LG+I+G2")
    (found,) = finish(Ancestral(key="", fit=Fit(topology, (model,), 0.0)).run(Workspace(dataset), {}))
    np.testing.assert_allclose(found[0], softmax(joint(dataset, topology, model, 5), axis=1), atol=1e-10)


def test_a_bootstrap_sample_keeps_each_patterns_profile():
    dataset, _, model = case("LG", sites=60, taxa=9)
    (whole,), (sample,) = dataset.partitions, resampled(dataset, np.arange(dataset.patterns) % 3).partitions
    known = {(*masks, *row) for masks, row in zip(whole.masks.T, model.site_profiles.by_pattern(whole), strict=True)}
    assert {
        (*masks, *row) for masks, row in zip(sample.masks.T, model.site_profiles.by_pattern(sample), strict=True)
    } < known


def test_simulated_columns_follow_their_own_profiles():
    dataset, topology, model = case("LG+G", sites=2, taxa=4)
    profiles = np.tile(model.site_profiles.frequencies, (1500, 1))
    many = dataclasses.replace(model, site_profiles=dataclasses.replace(model.site_profiles, frequencies=profiles))
    tree = to_tree(Topology(topology.back, 0 * topology.lengths + 0.25), dataset.names)
    tips = finish(evolve_columns(tree, many, 3000, np.random.default_rng(1)))
    for site in range(2):
        np.testing.assert_allclose(np.bincount(tips[-1, site::2], minlength=20) / 1500, profiles[site], atol=0.035)
    assert 0.2 < (tips[0] != tips[-1]).mean() < 0.5


@pytest.fixture(scope="module")
def proteins(shared_data):
    return [(shared_data / "likelihood" / name).read_text() for name in ("protein.fasta", "protein.nwk")]


def test_iqtree_computes_the_same_profiles_and_reads_ours(proteins, tmp_path):
    alignment, tree = proteins
    result = rami_engine.infer(alignment.encode(), model="LG+C10+G", guide_tree=tree, strategy="fast")
    assert result["model"].startswith("LG+SSF+G4m{") and result["pmsf"]["model"].startswith("LG+C10+G4m{")
    (tmp_path / "ours").write_text(ours := result.files["sitefreq"].decode())
    alpha = result["model"].partition("G4m")[2]
    theirs = model_twins.iqtree(tmp_path, alignment, result["tree"], "-blfix", "-m", f"LG+G4{alpha}", "-fs", "ours")
    assert result["log_likelihood"] == pytest.approx(theirs, rel=1e-6)
    again = rami_engine.evaluate(
        alignment.encode(), tree=result["tree"], model=result["model"], site_frequencies=tmp_path / "ours", fixed=True
    )
    assert again["log_likelihood"] == pytest.approx(result["log_likelihood"], rel=1e-8)
    model_twins.iqtree(tmp_path, alignment, tree, "-m", "LG+C10+G", "-ft", "iq.nwk")
    both = [read_site_frequencies(text, result["sites"], "") for text in (ours, (tmp_path / "iq.sitefreq").read_text())]
    np.testing.assert_allclose(*both, atol=0.01)


SMALL = {"a": "AAR", "b": "AAN", "c": "DDN", "d": "EER"}
EVEN, SKEWED = " 0.05" * 20, " 0.24" + " 0.04" * 19


def test_equal_columns_may_have_different_profiles():
    table = f"1{EVEN}\n2{SKEWED}\n3{EVEN}\n".encode()
    options = {"tree": "((a:1,b:1):1,c:1,d:1);", "fixed": True, "site_likelihoods": True}
    found = rami_engine.evaluate(SMALL, model="LG", site_frequencies=table, **options)["site_log_likelihoods"]
    for site, profile in enumerate([EVEN, SKEWED]):
        plain = rami_engine.evaluate(SMALL, model=f"LG+FU{{{profile}}}", **options)["site_log_likelihoods"]
        assert found[site] == pytest.approx(plain[site], rel=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site_frequencies": f"1{EVEN}\n".encode()}, "no line for 2 sites, the first site 2"),
        ({"site_frequencies": f"4{EVEN}\n".encode()}, "line 1 is for site 4"),
        ({"site_frequencies": b"1 0.5 0.5"}, "needs 20"),
        ({"site_frequencies": f"1{EVEN}\n1{EVEN}".encode()}, "line 2: site 1 has a line already"),
        ({"model": "LG+SSF"}, "--site-frequencies"),
        ({"model": "LG+G", "pmsf": True}, "needs protein data and a profile mixture"),
        ({"model": "LG+C10+ASC", "pmsf": True}, "neither"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        rami_engine.infer(SMALL, **options)


AS_LARGE = BranchOptions(tuning=FitTuning(large_mixture_cells=0))


def test_a_large_mixtures_fit_reaches_the_optimum_of_all_categories(proteins):
    _, whole = model_twins.fitted(*proteins, "LG+C10+F+I+G")
    dataset, cut = model_twins.fitted(*proteins, "LG+C10+F+I+G", branches=AS_LARGE)
    assert cut.log_likelihood == pytest.approx(whole.log_likelihood, abs=0.02)
    exact = TreeLikelihood(Workspace(dataset), cut.topology, cut.models, BranchOptions()).evaluate()
    assert cut.log_likelihood == pytest.approx(exact, rel=1e-12)


def test_a_large_mixtures_fit_resumes():
    dataset, topology, models = twin.random_case(2, (20, "LG+FMIX{C10pi1,C10pi2}+G2"), taxa=4, sites=20)
    unit = FitTree(key="", topology=topology, models=models, branches=AS_LARGE, epsilon=1.0)
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1
