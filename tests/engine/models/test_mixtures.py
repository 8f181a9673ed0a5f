"""Profile mixtures against their definition and against IQ-TREE."""

import dataclasses

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from rami_engine.errors import InputError
from rami_engine.likelihood.ancestral import Ancestral
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.posteriors import SitePosteriors
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.catalogue import PROFILE_MIXTURES, profile_mixture, protein_matrix
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name, spell_for_iqtree, spell_model
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests import model_twins
from tests.engine.likelihood.test_kernels import assert_gradient_is_the_twins
from tests.resuming import results_from_every_yield

EVEN, SKEWED = " ".join(["1"] * 20), " ".join(map(str, range(1, 21)))
FILES = {
    "plain.tsv": f"{EVEN}\n{SKEWED}\n",
    "weighted.tsv": f"# two classes\nfirst 3 {EVEN}\nsecond 1 {SKEWED}\n",
    "titled.tsv": f"weight {' '.join('VYWTSPFMKLIHGEQCDNRA')}\n3 {EVEN}\n1 {' '.join(reversed(SKEWED.split()))}\n",
    "one.nex": f"#nexus\nbegin models;\nfrequency a = {EVEN}; [a; note]\nfrequency b = {SKEWED};\nend;",
    "two.nex": f"#nexus\nbegin models; frequency a = {EVEN}; frequency b = {SKEWED};\n"
    "frequency X = FMIX{a:1:0.75,b:1:0.25}; model Y = POISSON+G+FMIX{b,C10pi1}; end;",
    "short.tsv": "0.5 0.5\n",
}


@pytest.fixture(scope="module")
def proteins(shared_data):
    return [(shared_data / "likelihood" / name).read_text() for name in ("protein.fasta", "protein.nwk")]


def definition(dataset, topology, invariant):
    weights, profiles = profile_mixture("C10")
    processes = [(model_twins.protein_rates(protein_matrix("LG")[0][0], row), row) for row in profiles]
    masks, rates = dataset.partitions[0].masks, model_twins.gamma_means(0.7)
    return model_twins.mixture_terms(topology, masks, processes, weights, rates, invariant)


@pytest.mark.parametrize("invariant", [0, 0.2])
def test_likelihoods_and_posteriors_are_those_of_the_definition(invariant):
    dataset, topology, _ = twin.random_case(1, (20, "LG"), taxa=6, sites=40)
    models = (parse_model("LG+C10+G4{0.7}" + "+IU{0.2}" * bool(invariant)),)
    terms = definition(dataset, topology, invariant)
    fit = TreeLikelihood(Workspace(dataset), topology, models, BranchOptions()).exact(per_pattern=True)
    np.testing.assert_allclose(fit.patterns, logsumexp(terms, axis=(0, 1)), rtol=1e-10)
    (found,) = finish(SitePosteriors(key="", fit=fit).run(Workspace(dataset), {}))
    posterior, rates = softmax(terms, axis=(0, 1)), np.append(0, model_twins.gamma_means(0.7) / (1 - invariant))
    np.testing.assert_allclose(found.rates, rates @ posterior.sum(0), rtol=1e-9)
    np.testing.assert_allclose(found.profiles, posterior.sum(1).T @ profile_mixture("C10")[1], rtol=1e-9)
    assert found.categories.tolist() == posterior.sum(0).argmax(0).tolist()


def test_posteriors_resume_and_follow_each_partitions_own_model():
    dataset, topology, models = twin.random_case(2, (4, "GTR+I+R3"), (20, "LG4X"), (4, "JC"), taxa=5, sites=30)
    models = tuple(
        dataclasses.replace(model, multiplier=factor) for model, factor in zip(models, (0.5, 1, 2), strict=True)
    )
    unit = SitePosteriors(key="", fit=Fit(topology, models, 0.0))
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1
    first, second, third = finish(unit.run(Workspace(dataset), {}))
    assert 0 <= first.rates.min() < 0.5 < first.rates.max() and second.profiles is None
    np.testing.assert_allclose(third.rates, 2)


@pytest.mark.parametrize("text", ["LG+C10+F+I+G2", "WAG+FMIX{C20pi1,C20pi2,C60pi9}+R2", "C10+WO+E"])
def test_the_gradient_is_the_twins(text):
    dataset, topology, models = twin.random_case(3, (20, text), taxa=4, sites=30)
    assert_gradient_is_the_twins(dataset, TreeLikelihood(Workspace(dataset), topology, models, BranchOptions()), 1e-5)


def test_ancestral_states_are_the_twins():
    dataset, topology, models = twin.random_case(4, (20, "LG+C10+I+G2"), taxa=4, sites=20)
    (found,) = finish(Ancestral(key="", fit=Fit(topology, models, 0.0)).run(Workspace(dataset), {}))
    joint = twin.log_joint(topology, topology.lengths[:, 0], dataset.partitions[0].masks, models[0], 4)
    np.testing.assert_allclose(found[0], softmax(joint, axis=1), atol=1e-10)


@pytest.mark.parametrize("text", ["LG+C20+G4{0.7}", "WAG+C10+IU{0.2}+G4{0.9}", "C10+E", "LG+C10+R2{0.5/2}{2/1}"])
def test_fixed_values_agree_with_iqtree(text, proteins, tmp_path):
    _, fit = model_twins.fitted(*proteins, text, fixed=True)
    theirs = model_twins.iqtree(tmp_path, *proteins, "-blfix", "-m", spell_for_iqtree(fit.models[0], values=True))
    assert fit.log_likelihood == pytest.approx(theirs, rel=1e-7)


def test_fitted_weights_are_as_good_as_iqtrees(proteins, tmp_path):
    _, fit = model_twins.fitted(*proteins, "LG+C10+F+G")
    assert fit.log_likelihood > model_twins.iqtree(tmp_path, *proteins, "-m", "LG+C10+F+G") - 0.1


def test_site_rates_agree_with_iqtree(proteins, tmp_path):
    dataset, fit = model_twins.fitted(*proteins, "LG+IU{0.1}+G4{0.8}", fixed=True)
    model_twins.iqtree(tmp_path, *proteins, "-blfix", "-m", "LG+I{0.1}+G4{0.8}", "-wsr")
    theirs = np.loadtxt(tmp_path / "iq.rate", comments=("#", "Site"))
    (found,) = finish(SitePosteriors(key="", fit=fit).run(Workspace(dataset), {}))
    np.testing.assert_allclose(found.rates[dataset.partitions[0].site_patterns], theirs[:, 1], atol=2e-5)


def test_the_published_values_are_shipped(shared_data):
    rows = [line.split() for line in (shared_data / "profiles.tsv").read_text().splitlines()[1:]]
    for name in PROFILE_MIXTURES:
        published = np.array([row[2:] for row in rows if row[0] == name], float)
        np.testing.assert_allclose(np.column_stack(profile_mixture(name)), published, rtol=1e-7)
        model = parse_model(
            f"LG+FMIX{{all.tsv}}{{{name}}}", files={"all.tsv": (shared_data / "profiles.tsv").read_text()}
        )
        np.testing.assert_allclose(model.frequencies.rows, profile_mixture(name)[1])


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [
        ("C20", "POISSON+C20+G4", 1),
        ("lg+c10+e", "LG+C10+E", 0),
        ("LG+C20+F+G", "LG+C20+FC+G4", 19 + 20 + 1),
        ("POISSON+C10+FQ+I", "POISSON+C10+FE+I+G4", 10 + 2),
        ("WAG+C60+WO+R3", "WAG+C60+WO+R3", 59 + 4),
        ("LG+C10+WE", "LG+C10+G4", 1),
        ("LG+FMIX{plain.tsv}+F", "LG+FMIX+FC", 19 + 2),
    ],
)
def test_names_and_spellings(text, name, parameters):
    model = parse_model(text, files=FILES)
    assert (model_name(model), model.free_parameters) == (name, parameters)
    again = parse_model(spell_model(model))
    assert (again.free_parameters, again.categories) == (0, model.categories)
    np.testing.assert_allclose(again.frequencies.rows, model.frequencies.rows, rtol=1e-9)
    np.testing.assert_allclose(again.mixture.weights, model.mixture.weights, rtol=1e-9)


@pytest.mark.parametrize(
    ("groups", "weight"),
    [
        ("{plain.tsv}", None),
        ("{one.nex}", None),
        ("{weighted.tsv}", 0.75),
        ("{titled.tsv}", 0.75),
        ("{two.nex}{x}", 0.75),
    ],
)
def test_a_users_profiles(groups, weight):
    model = parse_model(f"LG+FMIX{groups}", files=FILES)
    np.testing.assert_allclose(model.frequencies.rows, [[0.05] * 20, np.arange(1, 21) / 210])
    assert (model.mixture.weights[0], model.mixture.free) == (weight or 0.5, weight is None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GTR+C20", "needs a single protein matrix"),
        ("LG4X+C20", "needs a single protein matrix"),
        ("PROTGTR+C20", "fixed rates"),
        ("LG+C25", "no mixture"),
        ("LG+C20+FO", "cannot be a class"),
        ("LG+C60+G32", "more than 768"),
        ("LG+WO", "there is none"),
        ("LG+C10+WU{1/2}", "needs 10 values"),
        ("LG+FMIX", "needs its profiles"),
        ("LG+FMIX{absent.nex}", "nor a file"),
        ("LG+FMIX{two.nex}", "Choose one"),
        ("LG+FMIX{two.nex}{Z}", "no mixture named"),
        ("LG+FMIX{short.tsv}", "short.tsv, line 1 has 2 numbers"),
        ("LG+FMIX{C10pi1:2:0.5}", "rate 1"),
        ("LG+FMIX{C10pi1:1:0.5,C10pi2}", "all or none"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text, files=FILES)
