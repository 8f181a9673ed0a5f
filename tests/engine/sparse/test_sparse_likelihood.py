import dataclasses

import numpy as np
import pytest

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.differences import from_blocks
from rami_engine.likelihood.fit import FitTree
from rami_engine.models.parse import parse_model
from rami_engine.route.choice import shortest_branch
from rami_engine.sparse import exact
from rami_engine.sparse.divergence import divergence
from rami_engine.sparse.fit import SparseFitter
from rami_engine.sparse.genomes import pattern_genomes, site_genomes
from rami_engine.sparse.likelihood import fitted_likelihood
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins
from tests.outbreaks import BRANCHES, outbreak, searched, workspace_of
from tests.split_twins import random_topology


@pytest.mark.parametrize("model", ["JC", "GTR{1/4/0.5/2/6/1}+FC+I{0.4}+G4{0.3}", "HKY{1/5}+R2{0.2/3}{0.7/0.3}"])
def test_the_exact_pass_is_felsensteins_at_any_length(model, monkeypatch):
    monkeypatch.setattr(exact, "_CELLS_AT_ONCE", 50)
    random, masks = np.random.default_rng(1), outbreak(25, 300, 4.0)
    masks[:, 7], masks[0, :100] = 15, 15
    workspace = workspace_of(masks)
    model, back = parse_model(model, workspace.dataset.partitions[0]), random_topology(25, random).back
    lengths = 10 ** random.uniform(-5, 0.5, len(back))
    topology = Topology(back, np.minimum(lengths, lengths[back])[:, None])
    found = finish(exact.site_log_likelihoods(pattern_genomes(workspace), topology, model))
    wanted = likelihood_twins.pattern_log_likelihoods(workspace.dataset, topology, [model])
    assert found == pytest.approx(wanted, abs=1e-8)


def test_the_exact_pass_does_not_underflow():
    random = np.random.default_rng(2)
    workspace = workspace_of((1 << random.integers(4, size=(400, 5))).astype(np.uint32))
    topology = Topology(random_topology(400, random).back, np.full((1594, 1), 1e-4))
    unit = {"key": "", "topology": topology, "models": (parse_model("JC"),), "fit_lengths": False, "fit_models": False}
    sparse, dense = (
        finish(FitTree(**unit, fitter=kind).run(workspace, {})).log_likelihood for kind in (SparseFitter(), None)
    )
    assert dense < -5 * 1000
    assert sparse == pytest.approx(dense, rel=1e-10)


@pytest.mark.parametrize(("mutations", "least", "most"), [(0.7, 0, 0.0005), (3.0, 0.001, 0.002), (10.0, 0.0045, 0.006)])
@pytest.mark.parametrize("model", ["GTR", "HKY+F", "GTR+G", "K80+I"])
def test_the_back_ends_agree_within_the_stated_bounds(model, mutations, least, most):
    """The bounds are those of docs/outbreaks.md, and the last divergence is where Rami switches."""
    workspace = workspace_of(outbreak(60, 6000, mutations))
    (partition,) = workspace.dataset.partitions
    assert least < divergence(partition) < most
    topology = searched(workspace, strategy="fast").topology
    unit = {"key": "", "topology": topology, "models": (parse_model(model, partition),), "branches": BRANCHES}
    sparse, dense = (finish(FitTree(**unit, fitter=kind).run(workspace, {})) for kind in (SparseFitter(), None))
    fixed = unit | {"topology": sparse.topology, "models": sparse.models, "fit_lengths": False, "fit_models": False}
    assert sparse.log_likelihood == pytest.approx(finish(FitTree(**fixed).run(workspace, {})).log_likelihood, abs=1e-6)
    assert sparse.log_likelihood > dense.log_likelihood - 0.1
    first_order = fitted_likelihood(pattern_genomes(workspace), sparse, BRANCHES).evaluate()
    expected_mutations = sparse.topology.lengths.sum() / 2 * partition.sites
    assert abs(first_order - sparse.log_likelihood) < 0.01 * expected_mutations


def test_neither_the_reference_nor_the_form_of_the_data_changes_a_bit():
    masks = outbreak(30, 2000, 1.5)
    dense = workspace_of(masks)
    reference = np.random.default_rng(0).integers(4, size=2000).astype(np.uint8)
    partition = Partition.sparse(from_blocks(reference, [masks]), "all", np.arange(2000))
    sparse = Workspace(Dataset(dense.dataset.names, (partition,)))
    fit = searched(sparse, "JC")
    assert fit.log_likelihood == searched(dense, "JC").log_likelihood
    assert divergence(partition) == divergence(dense.dataset.partitions[0])
    by_site = fitted_likelihood(site_genomes(sparse), fit, BRANCHES).evaluate()
    assert by_site == pytest.approx(fitted_likelihood(pattern_genomes(sparse), fit, BRANCHES).evaluate(), abs=1e-6)
    assert "masks" not in vars(partition)


def test_lengths_that_are_missing_or_in_other_units_are_fitted_afresh():
    workspace = workspace_of(outbreak(40, 3000, 1.5))
    fit = searched(workspace, "JC")
    for length in (np.nan, 12.0):
        topology = dataclasses.replace(fit.topology, lengths=np.full_like(fit.topology.lengths, length))
        again = finish(
            FitTree(fitter=SparseFitter(), key="", topology=topology, models=fit.models, branches=BRANCHES).run(
                workspace, {}
            )
        )
        assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.1)


def test_the_least_length_follows_the_genome():
    one = workspace_of(np.ones((8, 1), np.uint32)).dataset
    (part,), lengths = one.partitions, np.array([[50], [29_903], [4_411_532]])
    genomes = [Dataset(one.names, (dataclasses.replace(part, weights=sites),)) for sites in lengths]
    assert list(map(shortest_branch, genomes)) == [1e-6, 1e-9, 1e-11]
