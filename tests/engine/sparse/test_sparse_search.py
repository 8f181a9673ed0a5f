import dataclasses

import numpy as np
import pytest

from rami_engine.kernels.sparse.moves import REGRAFT
from rami_engine.likelihood.fit import FitTree
from rami_engine.search.moves import Anywhere
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.plan import search_trees
from rami_engine.search.replicate import SearchReplicates
from rami_engine.sparse import likelihood as lists
from rami_engine.sparse.alrt import SparseRivals
from rami_engine.sparse.genomes import pattern_genomes
from rami_engine.sparse.mutations import TraceMutations
from rami_engine.sparse.search import SparseSearcher
from rami_engine.sparse.warming import WarmSparse
from rami_engine.sparse.working_tree import aim
from rami_engine.support.alrt import DenseRivals, LikelihoodRatioSupport
from rami_engine.trees.polytomies import short_links
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology, post_order, turns
from rami_engine.work.plan import execute, finish
from tests.outbreaks import BRANCHES, outbreak, search_unit, searched, workspace_of
from tests.resuming import results_from_every_yield
from tests.split_twins import random_topology


@pytest.mark.parametrize("moves", [Anywhere(name="", slack=1), Anywhere(name="", radius=3, trial_margin=15)])
def test_local_updates_leave_the_lists_that_a_rebuild_gives(moves):
    workspace = workspace_of(outbreak(80, 1500, 2.0))
    genomes, model = pattern_genomes(workspace), search_unit(workspace).models[0]
    likelihood = lists.SparseLikelihood(genomes, model, BRANCHES)
    likelihood.set_tree(Topology(random_topology(80, np.random.default_rng(0)).back, np.full((314, 1), 1e-3)))
    before, tree = likelihood.evaluate(), likelihood.tree
    aim(likelihood, moves)
    for _ in range(2):
        likelihood.sweep.pending[:] = 1
        list(likelihood.work(REGRAFT, np.arange(314)))
    after, upward, scales = likelihood.evaluate(), tree.upward.copy(), tree.scales.copy()
    assert likelihood.sweep.moves > 40
    assert after - before == pytest.approx(likelihood.sweep.gain, abs=1e-6)
    likelihood.rebuild()
    assert likelihood.evaluate() == after
    assert np.array_equal(tree.upward, upward)
    assert np.array_equal(tree.scales, scales)


@pytest.mark.parametrize("seed", range(2))
def test_the_tree_is_as_likely_as_the_dense_searchs(seed):
    workspace = workspace_of(outbreak(50, 2000, 2.0, seed))
    fit = searched(workspace)
    options = SearchOptions(strategy="fast", branches=BRANCHES)
    (dense,) = execute(search_trees(workspace.dataset, fit.models, options, difficulty=None), workspace)
    assert fit.log_likelihood > dense.fit.log_likelihood - 0.5


@pytest.mark.parametrize(
    ("start", "options"),
    [
        ("random", {"strategy": "auto"}),
        ("placement", {"strategy": "standard"}),
        ("placement", {"strategy": "adaptive"}),
        ("placement", {"strategy": "simplified", "stop_rule": "kh-mult"}),
    ],
)
def test_every_strategy_and_start_finds_a_clear_tree(start, options):
    workspace = workspace_of(outbreak(20, 4000, 4.0, 3))
    wanted = searched(workspace).log_likelihood
    assert searched(workspace, start=start, **options).log_likelihood == pytest.approx(wanted, abs=0.5)


@pytest.mark.parametrize("distinct", [1, 2, 3])
def test_copies_and_blank_genomes_alone_give_a_tree(distinct):
    masks = outbreak(3, 500, 5.0, messy=False)[np.arange(7) % distinct]
    masks[4] = 15
    workspace = workspace_of(masks)
    fit = searched(workspace)
    dense = FitTree(key="", topology=fit.topology, models=fit.models, branches=BRANCHES, fit_models=False)
    assert fit.log_likelihood == pytest.approx(finish(dense.run(workspace, {})).log_likelihood, abs=0.01)


@pytest.mark.parametrize("model", ["GTR", "HKY+I"])
def test_a_search_resumes_to_the_same_bits(model, monkeypatch):
    workspace = workspace_of(outbreak(14, 400, 2.0))
    whole = searched(workspace, model)
    monkeypatch.setattr(lists, "ITEMS_AT_ONCE", 20)
    assert len(set(results_from_every_yield(search_unit(workspace, model), workspace))) == 1
    assert searched(workspace, model).log_likelihood == whole.log_likelihood


def test_replicates_resume_and_break_their_ties():
    masks = outbreak(12, 600, 2.0, messy=False)
    masks[1:6] = masks[0]
    workspace = workspace_of(masks)
    models, options = searched(workspace).models, SearchOptions(branches=BRANCHES)
    unit = SearchReplicates(key="", start=0, count=3, models=models, options=options, searcher=SparseSearcher())
    assert len(set(results_from_every_yield(unit, workspace))) == 1
    assert len({splits.key for splits in topology_splits(finish(unit.run(workspace, {})))}) == 3


@pytest.mark.parametrize("mutations", [1.5, 40.0])
def test_sh_alrt_agrees_with_the_dense_test(mutations):
    workspace = workspace_of(outbreak(30, 20_000, mutations))
    fit = searched(workspace)
    links = topology_splits([fit.topology])[0].branches
    unit = {"key": "", "fit": fit, "branches": BRANCHES, "links": links, "seed": 1, "replicates": 4000}
    sparse, dense = (
        finish(LikelihoodRatioSupport(rivals=kind(), **unit).run(workspace, {})) for kind in (SparseRivals, DenseRivals)
    )
    short = short_links(fit.topology, 20_000)[links]
    assert not sparse[short].any()
    assert sparse.max() > 85
    assert sparse == pytest.approx(dense, abs=3)


def test_replaying_the_mutations_gives_every_genome():
    masks = outbreak(70, 1500, 2.0)
    masks[0, 200:900] = 15
    workspace = workspace_of(masks)
    fit = searched(workspace)
    found = finish(TraceMutations(key="", fit=fit, branches=BRANCHES).run(workspace, {}))
    back, turn = fit.topology.back.tolist(), turns(70).tolist()
    # What each genome says of the root, given the mutations on the way to it, must fit one sequence.
    allowed, changes = masks[0].copy(), {0: np.full((2, 1500), -1)}
    for link in reversed(post_order(back, turn, [back[0]])):
        own, (first, last) = found.links == link, (path := changes.pop(back[link]).copy())
        sites = found.columns[own]
        assert ((last[sites] < 0) | (last[sites] == found.before[own])).all()
        first[sites], last[sites] = np.where(first[sites] < 0, found.before[own], first[sites]), found.after[own]
        if link < 70:
            assert (masks[link] >> last.clip(0) & 1)[last >= 0].all()
            allowed &= np.where(last < 0, masks[link], 1 << first.clip(0)).astype(np.uint32)
        changes[turn[link]] = changes[turn[turn[link]]] = path
    assert allowed.all()
    assert len(found.links) == pytest.approx(fit.topology.lengths.sum() / 2 * 1500, rel=0.1)


def test_a_search_cut_short_fits_the_tree_so_far():
    workspace = workspace_of(outbreak(20, 1000, 2.0))
    fit = searched(workspace)
    unit = dataclasses.replace(search_unit(workspace), start=Start("user", fit.topology), hurried=True)
    assert finish(unit.run(workspace, {})).fit.log_likelihood == pytest.approx(fit.log_likelihood, abs=1)


def test_the_warm_up_runs_on_any_dataset():
    assert len(list(WarmSparse(key="").run(None, {}))) > 5
