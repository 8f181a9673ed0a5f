import dataclasses
import functools
import threading

import numpy as np
import pytest

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.alignment.subset import with_taxa
from rami_engine.formats.newick import parse_newick
from rami_engine.likelihood import records
from rami_engine.likelihood.fit import FitTree
from rami_engine.models.parse import parse_model
from rami_engine.plain import encode
from rami_engine.search.dense import resampled
from rami_engine.search.options import Start
from rami_engine.search.plan import SearchOptions, adaptive_starts, search_trees
from rami_engine.search.published import slow_radius
from rami_engine.search.replicate import SearchReplicates
from rami_engine.search.unit import Search
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.trees.convert import to_topology
from rami_engine.trees.pruning import keep_taxa
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.resuming import results_from_every_yield
from tests.split_twins import names_of, random_topology, side, topology_split_set

STRATEGIES = ["fast", "auto", "standard", "simplified", "adaptive"]


def search(dataset, models, difficulty=0.1, **options):
    return execute(search_trees(dataset, models, SearchOptions(**options), difficulty=difficulty), Workspace(dataset))


def fitted(dataset, topology, models):
    return finish(FitTree(key="fit", topology=topology, models=models).run(Workspace(dataset), {})).log_likelihood


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_from_a_random_tree_a_search_does_as_well_as_the_true_tree(strategy):
    dataset, true, models = twin.random_case(1, (4, "HKY+G"), taxa=16, sites=600)
    (found,) = search(dataset, models, strategy=strategy, random_starts=1)
    assert found.fit.log_likelihood > fitted(dataset, true, models) - 0.1
    assert fitted(dataset, found.start_topology, models) < found.fit.log_likelihood - 100
    expected = twin.pattern_log_likelihoods(dataset, found.fit.topology, found.fit.models)
    np.testing.assert_allclose(found.fit.patterns, expected, atol=1e-9)
    assert found.fit.log_likelihood == pytest.approx(dataset.weights @ expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_on_five_taxa_the_search_finds_the_best_of_all_trees(seed):
    dataset, _, models = twin.random_case(seed, (4, "JC"), taxa=5, sites=25, mean=0.5)
    random = np.random.default_rng(1)
    trees = {frozenset(topology_split_set(tree)): tree for tree in (random_topology(5, random) for _ in range(200))}
    assert len(trees) == 15
    best = max(fitted(dataset, tree, models) for tree in trees.values())
    assert max(found.fit.log_likelihood for found in search(dataset, models)) == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("taxa", [2, 3, 4])
def test_tiny_trees(strategy, taxa):
    dataset, true, models = twin.random_case(2, (4, "JC"), taxa=taxa, sites=200)
    (found,) = search(dataset, models, strategy=strategy, parsimony_starts=1)
    assert found.fit.log_likelihood > fitted(dataset, true, models) - 0.1


@pytest.mark.parametrize("seed", range(4))
def test_repeating_the_sites_does_not_trap_the_search(seed):
    dataset, true, models = twin.random_case(seed, (4, "JC"), taxa=30, sites=200)
    (part,) = dataset.partitions
    long = dataclasses.replace(dataset, partitions=(dataclasses.replace(part, weights=1000 * part.weights),))
    (found,) = search(long, models, strategy="fast", random_starts=1)
    assert found.fit.log_likelihood / 1000 > fitted(dataset, true, models) - 0.1


def test_on_long_data_a_taxon_crosses_from_one_end_of_the_tree_to_the_other():
    taxa, sites, random = 17, 3000, np.random.default_rng(1)
    rows = random.integers(4, size=(taxa, sites))
    for taxon in range(1, taxa - 1):
        rows[taxon] = np.where(random.random(sites) < 0.2, rows[taxon], rows[taxon - 1])
    # The last taxon is a chimera of the two ends of this ladder, with most of its sites from the first.
    rows[-1] = np.where(np.arange(sites) < 0.7 * sites, rows[0], rows[-2])
    part = make_partition((1 << rows).astype(np.uint32), DataType.DNA, 4)
    dataset = Dataset(tuple(names_of(taxa)), (dataclasses.replace(part, weights=4 * part.weights),))
    models, names = (parse_model("JC"),), dataset.names

    def ladder(order):
        newick = functools.reduce(lambda rest, taxon: f"({rest},{names[taxon]})", order[1:], names[order[0]])
        return to_topology(parse_newick(newick + ";"), names)

    wrong, right = ladder(range(taxa)), ladder([taxa - 1, *range(taxa - 1)])
    best = fitted(dataset, right, models)
    assert fitted(dataset, wrong, models) < best - 100
    (found,) = search(dataset, models, strategy="fast", user_starts=(Start("user", wrong),))
    assert found.fit.log_likelihood > best - 0.1


def test_copies_join_their_original_and_cost_no_likelihood():
    dataset, _, models = twin.random_case(3, (4, "JC+G"), taxa=8, sites=200)
    doubled = dataclasses.replace(with_taxa(dataset, [*range(8), 2, 5]), names=tuple(names_of(10)))
    (plain,), (found,) = search(dataset, models, strategy="fast"), search(doubled, models, strategy="fast")
    assert {side(frozenset({2, 8}), 10), side(frozenset({5, 9}), 10)} <= topology_split_set(found.fit.topology)
    assert found.fit.log_likelihood == pytest.approx(plain.fit.log_likelihood, abs=0.01)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(3))
def test_a_partial_multifurcating_constraint_against_the_data_is_kept(strategy, seed):
    dataset, _, models = twin.random_case(seed, (4, "JC"), taxa=14, sites=150)
    constraint = parse_newick("(({},{},{}),(({},{}),{},{}),{},{});".format(*dataset.names))
    wanted = {side(frozenset({0, 1, 2}), 9), side(frozenset({3, 4}), 9), side(frozenset({3, 4, 5, 6}), 9)}
    (free,) = search(dataset, models, strategy="fast")
    assert not wanted <= topology_split_set(keep_taxa(free.fit.topology, range(9)))
    (found,) = search(dataset, models, strategy=strategy, random_starts=1, constraint=constraint)
    for tree in (found.fit.topology, found.start_topology):
        assert wanted <= topology_split_set(keep_taxa(tree, range(9)))
    assert found.fit.log_likelihood > fitted(dataset, found.start_topology, models) + 10


def test_a_constraint_that_the_best_tree_keeps_costs_nothing():
    dataset, _, models = twin.random_case(4, (4, "JC"), taxa=14, sites=400)
    (free,) = search(dataset, models, strategy="fast")
    clade = max(
        topology_split_set(keep_taxa(free.fit.topology, range(8))), key=lambda split: min(len(split), 8 - len(split))
    )
    inside, outside = ([dataset.names[taxon] for taxon in range(8) if (taxon in clade) == own] for own in (True, False))
    constraint = parse_newick(f"(({','.join(inside)}),{','.join(outside)});")
    (found,) = search(dataset, models, strategy="fast", random_starts=1, constraint=constraint)
    assert found.fit.log_likelihood == pytest.approx(free.fit.log_likelihood, abs=0.05)


@pytest.mark.parametrize(
    ("strategy", "rule"), [("auto", None), ("fast", "sn-rell"), ("standard", None), ("adaptive", "kh-mult")]
)
def test_a_search_resumes_from_inside_every_step(strategy, rule, monkeypatch):
    monkeypatch.setattr(records, "SLICE_SECONDS", 0)
    dataset, true, models = twin.random_case(5, (4, "K80"), taxa=7, sites=30, mean=0.3)
    options = SearchOptions(strategy=strategy, stop_rule=rule)
    unit = Search(key="search/1", start=Start("random"), models=models, options=options, difficulty=0, donors=(true,))
    results = results_from_every_yield(unit, Workspace(dataset))
    assert len(results) > 50
    assert len(set(results)) == 1


def test_a_replicate_resumes_and_keeps_each_partitions_size(monkeypatch):
    monkeypatch.setattr(records, "SLICE_SECONDS", 0)
    dataset, _, models = twin.random_case(6, (4, "JC"), (4, "JC+G"), taxa=7, sites=40)
    counts = bootstrap_counts(dataset, np.random.default_rng(1), 1)[0]
    assert [part.weights.sum() for part in resampled(dataset, counts).partitions] == [40, 40]
    unit = SearchReplicates(key="replicate", start=3, count=2, models=models, options=SearchOptions())
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


def test_neither_a_team_nor_the_memory_changes_a_bit():
    dataset, _, models = twin.random_case(7, (4, "GTR+G"), taxa=20, sites=3000, mean=0.4)
    unit = Search(key="search/1", start=Start("random"), models=models, options=SearchOptions(strategy="fast"))
    assert unit.useful_threads(dataset) > 1
    workspace, ended, helped = Workspace(dataset, memory=0), threading.Event(), []

    def assist():
        while not ended.wait(0.001):
            helped.append(workspace.team.assist(0.01))

    helpers = [threading.Thread(target=assist) for _ in range(2)]
    for helper in helpers:
        helper.start()
    try:
        together = finish(unit.run(workspace, {}))
    finally:
        ended.set()
        for helper in helpers:
            helper.join()
    assert any(helped)
    assert encode(together) == encode(finish(unit.run(Workspace(dataset), {})))


def test_the_start_counts_and_the_radius_follow_the_paper():
    assert [adaptive_starts(difficulty) for difficulty in (0.04, 0.5, 1.0)] == [(2, 1), (10, 10), (1, 1)]
    assert [slow_radius(difficulty) for difficulty in (0.0, 0.2, 0.5, 0.8, 1.0)] == [5, 15, 30, 15, 5]
    dataset, _, models = twin.random_case(8, (4, "JC"), taxa=5, sites=20)
    starts = [
        [found.start for found in search(dataset, models, 0.04, strategy=name)] for name in ("adaptive", "standard")
    ]
    assert starts == [["parsimony"] * 2 + ["random"], ["parsimony"] * 10 + ["random"] * 10]
