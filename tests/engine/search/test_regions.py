"""The search by regions, against the likelihood of the whole tree and the search that sees all of it."""

import dataclasses
import random

import numpy as np
import pytest

from rami_engine import sources
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.likelihood import records
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.transitions import category_models, category_rates
from rami_engine.plain import encode
from rami_engine.route.choice import Asked, choose_route
from rami_engine.search.options import SearchOptions
from rami_engine.search.regions.borders import problem_of
from rami_engine.search.regions.categories import INVARIANT, drawn_categories, groups_of
from rami_engine.search.regions.current import CurrentTree, Pass
from rami_engine.search.regions.cutting import Region, cut, join
from rami_engine.search.regions.passes import SearchRegion, Survey
from rami_engine.search.regions.plan import search_by_regions
from rami_engine.search.regions.whole import Begin, Fuse, Refit, assigned_likelihood
from rami_engine.search.tuning import RegionTuning
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.resuming import results_from_every_yield
from tests.shuffling import run_shuffled
from tests.split_twins import random_topology, topology_split_set

BRANCHES = BranchOptions()


def current_of(topology, models):
    everywhere = np.ones(len(topology.back), bool)
    return CurrentTree(topology, models, everywhere, ~everywhere, -1000.0)


def with_gaps(dataset, share=0.3):
    """Some taxa lack the second half of the patterns."""
    parts = []
    for part in dataset.partitions:
        masks = part.masks.copy()
        masks[: int(share * dataset.taxa), part.patterns // 2 :] = (1 << part.states) - 1
        parts.append(dataclasses.replace(part, masks=masks))
    return dataclasses.replace(dataset, partitions=tuple(parts))


def small_regions(strategy="auto", random_starts=None, **tuned):
    tuning = RegionTuning(region_nodes=8, far_region_nodes=8, patience=1, **tuned)
    return SearchOptions(strategy=strategy, random_starts=random_starts, regions=tuning)


@pytest.mark.parametrize("seed", range(10))
def test_regions_cover_the_tree_and_join_into_one_with_each_regions_splits(seed):
    generator = np.random.default_rng(seed)
    tree = twin.with_random_lengths(random_topology(80, generator), generator)
    nowhere = np.zeros(len(tree.back), bool)
    regions = cut(tree, 6, nowhere, nowhere, generator)
    inner = np.concatenate([region.links[region.topology.taxa :] for region in regions])
    assert len(regions) > 3 and sorted(inner) == list(range(80, len(tree.back)))
    same, _, borders = join(tree, nowhere, regions)
    assert encode(same) == encode(tree) and borders.sum() == 2 * (len(regions) - 1)

    changed = [
        Region(
            each.links,
            twin.with_random_lengths(random_topology(each.topology.taxa, generator), generator),
            each.pending,
        )
        for each in regions[1:]
    ]
    joined = join(tree, nowhere, changed)[0]
    assert np.array_equal(joined.back[joined.back], np.arange(len(tree.back)))
    assert np.array_equal(joined.lengths[joined.back], joined.lengths)

    def behind(link):
        return {link} if link < 80 else set().union(*(behind(tree.back[other]) for other in twin.others(link, 80)))

    def sides(splits):
        return {frozenset(side if 0 not in side else set(range(80)) - side) for side in map(set, splits)}

    found = sides(topology_split_set(joined))
    assert len(found) == 77
    for region in [regions[0], *changed]:
        own = topology_split_set(region.topology)
        assert sides(set().union(*(behind(int(region.tips[tip])) for tip in side)) for side in own) <= found


@pytest.mark.parametrize("whole_model", [False, True])
@pytest.mark.parametrize("parts", [[(4, "GTR+G")], [(4, "HKY+I+G2"), (20, "LG+G2")]])
def test_a_change_in_a_region_changes_its_score_as_it_does_the_whole_trees(parts, whole_model):
    dataset, topology, models = twin.random_case(1, *parts, taxa=50, sites=60, mean=0.02)
    dataset = with_gaps(dataset, 0.8)
    current, generator = current_of(topology, models), np.random.default_rng(1)
    workspace = Workspace(dataset)
    # Duplicates stay, so that the twin can score the same tree.
    categories = None if whole_model else finish(drawn_categories(workspace, topology, models, SearchOptions(), {}))[0]
    whole = assigned_likelihood(workspace, current, categories, BRANCHES)
    searched, searched_models = whole.workspace.dataset, whole.start_models
    before = twin.log_likelihood(searched, topology, searched_models)
    for region in cut(topology, 8, current.pending, current.borders, generator):
        borders = [tuple(whole.partials(tip)) for tip in region.tips.tolist() if tip >= 50]
        problem = problem_of(dataset, groups_of(dataset, models, categories), region.tips, borders)
        other = twin.with_random_lengths(random_topology(region.topology.taxa, generator), generator)
        own = [
            TreeLikelihood(Workspace(problem.dataset), tree, problem.models, BRANCHES, bits=32, anchors=problem.anchors)
            for tree in (region.topology, other)
        ]
        joined = join(topology, current.pending, [dataclasses.replace(region, topology=other)])[0]
        expected = twin.log_likelihood(searched, joined, searched_models) - before
        assert own[1].evaluate() - own[0].evaluate() == pytest.approx(expected, abs=0.02)


def twins_posterior(dataset, topology, model):
    whole = np.exp(twin.pattern_log_likelihoods(dataset, topology, [model]))
    joint = np.exp([twin.pattern_log_likelihoods(dataset, topology, [each]) for each in category_models(model)])
    joint *= category_rates(model)[1][:, None] * (1 - model.invariant.share)
    posterior = np.vstack([whole - joint.sum(0), joint]).clip(0) / whole
    return posterior, whole


def test_each_site_of_small_data_gets_the_twins_likeliest_category():
    dataset, topology, (model,) = twin.random_case(2, (4, "GTR+I+G"), taxa=12, sites=200, mean=0.03)
    categories, score = finish(drawn_categories(Workspace(dataset), topology, [model], SearchOptions(), {}))
    posterior, whole = twins_posterior(dataset, topology, model)
    expected = posterior.argmax(0) + INVARIANT
    assert score == pytest.approx(dataset.weights @ np.log(whole), abs=0.01)
    assert categories.chosen[0].tolist() == expected.repeat(dataset.weights).tolist() and len(set(expected)) > 2


def test_the_categories_of_large_data_are_drawn_from_the_twins_posterior():
    dataset, topology, (model,) = twin.random_case(2, (4, "GTR+I+G"), taxa=12, sites=200, mean=0.03)
    part = dataclasses.replace(dataset.partitions[0], weights=dataset.partitions[0].weights * 400)
    dataset = Dataset(dataset.names, (part,))
    (categories, score) = finish(
        drawn_categories(Workspace(dataset), topology, [model], small_regions(drawn_work=0), {})
    )
    posterior, whole = twins_posterior(dataset, topology, model)
    counts = np.zeros_like(posterior)
    np.add.at(counts, (categories.chosen[0] - INVARIANT, np.arange(part.patterns).repeat(part.weights)), 1)
    deviations = np.sqrt(part.weights * posterior * (1 - posterior) + 1)
    assert np.abs((counts - part.weights * posterior) / deviations).max() < 4.5
    assert score / 400 == pytest.approx(part.weights @ np.log(whole) / 400, abs=0.01)
    groups = groups_of(dataset, [model], categories)
    assert [group.weights.tolist() for group in groups] == [row[row > 0].tolist() for row in counts[1:]]


@pytest.mark.parametrize("strategy", ["fast", "auto"])
@pytest.mark.parametrize("starts", [{}, {"random_starts": 1}])
def test_a_search_by_regions_does_as_well_as_the_true_tree(strategy, starts):
    dataset, true, models = twin.random_case(1, (4, "HKY+G"), taxa=70, sites=400, mean=0.08)
    dataset, notes = with_gaps(dataset), []
    options = small_regions(strategy, **starts)
    searches = execute(search_by_regions(dataset, models, options), Workspace(dataset), on_note=notes.append)
    assert "by regions" in notes[0].message
    fit = max((search.fit for search in searches), key=lambda fit: fit.log_likelihood)
    truth = finish(FitTree(key="", topology=true, models=models).run(Workspace(dataset), {}))
    assert fit.log_likelihood > truth.log_likelihood - 0.1
    np.testing.assert_allclose(fit.patterns, twin.pattern_log_likelihoods(dataset, fit.topology, fit.models), atol=1e-9)


@pytest.mark.parametrize("is_site_rich", [False, True])
def test_a_search_cites_the_ratchet_only_if_it_ran(is_site_rich):
    dataset, _, models = twin.random_case(3, (4, "HKY+G"), taxa=30, sites=100, mean=0.05)
    searching = search_by_regions(
        dataset, models, small_regions("fast", site_rich_signal=0.0 if is_site_rich else np.inf)
    )
    (search,) = execute(searching, Workspace(dataset))
    assert set(search.sources) == {sources.PARSIMONY} | (set() if is_site_rich else {sources.RATCHET, sources.FUSION})


def test_neither_the_order_of_the_units_nor_the_memory_changes_a_bit():
    dataset, _, models = twin.random_case(3, (4, "GTR+G"), taxa=40, sites=100, mean=0.05)
    (part,) = dataset.partitions
    # Long, so that a sample is explored, and with a duplicate.
    part = dataclasses.replace(part, masks=part.masks[[*range(39), 0]], weights=40 * part.weights)
    dataset = dataclasses.replace(dataset, partitions=(part,))

    def search():
        return search_by_regions(dataset, models, small_regions())

    expected = execute(search(), Workspace(dataset))
    assert [each.fit.topology.taxa for each in expected] == [40] * len(expected) and expected[-1].start == "best"
    assert encode(execute(search(), Workspace(dataset, memory=0))) == encode(expected)
    assert encode(run_shuffled(search(), dataset, random.Random(1))[0]) == encode(expected)


def test_every_unit_resumes_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(records, "SLICE_SECONDS", 0.0002)
    dataset, true, models = twin.random_case(4, (4, "HKY+G2"), taxa=24, sites=60)
    workspace, step = Workspace(dataset), Pass(name="", cross=True, wide=True, far=True, turns=1)
    start = random_topology(24, np.random.default_rng(1))
    current = current_of(Topology(start.back, np.full_like(true.lengths, 0.1)), models)
    survey = Survey(key="", current=current, step=step, options=small_regions())
    found = finish(survey.run(workspace, {}))
    region = SearchRegion(
        key="",
        region=found.regions[0],
        borders=found.borders[0],
        doubtful=found.doubtful[found.regions[0].links],
        categories=found.categories,
        models=models,
        step=step,
        options=small_regions(),
    )
    perturbing = Pass(name="", whole_model=True, perturb=True, cross=True)
    whole = finish(dataclasses.replace(survey, step=perturbing).run(workspace, {}))
    assert region.borders
    for unit in (
        Begin(key="", models=models, options=small_regions()),
        survey,
        region,
        dataclasses.replace(survey, step=perturbing),
        dataclasses.replace(
            region, step=perturbing, categories=None, region=whole.regions[0], borders=whole.borders[0]
        ),
        Fuse(key="", trees=(found.current, current_of(true, models)), options=small_regions()),
        Refit(key="", current=found.current, epsilon=1.0, options=small_regions()),
    ):
        assert len(set(results_from_every_yield(unit, workspace))) == 1


def test_only_where_searches_disagree_is_doubtful():
    dataset, true, models = twin.random_case(5, (4, "JC"), taxa=40, sites=2000)
    link = next(link for link in range(40, len(true.back)) if true.back[link] >= 40)
    near, far = twin.others(link, 40)[0], twin.others(true.back[link], 40)[0]
    back = true.back.copy()
    back[[near, far]] = back[[far, near]]
    back[back[[near, far]]] = near, far
    lengths = true.lengths.copy()
    lengths[[near, far]] = lengths[[far, near]]
    trees = current_of(Topology(back, lengths), models), current_of(true, models)
    fused = finish(Fuse(key="", trees=trees, options=small_regions()).run(Workspace(dataset), {}))
    assert topology_split_set(fused.topology) == topology_split_set(true)
    assert fused.doubtful().sum() == 10 and fused.doubtful()[link]


@pytest.mark.parametrize(
    ("taxa", "patterns", "strategies"),
    [(199, 10, ""), (200, 10, "auto"), (400, 10, "auto fast"), (100, 1400, ""), (100, 1500, "auto"), (23, 20_000, "")],
)
def test_auto_turns_to_regions_at_half_the_size_that_fast_does(taxa, patterns, strategies):
    masks = np.uint32(1) << np.random.default_rng(1).integers(4, size=(taxa, patterns), dtype=np.uint32)
    dataset = Dataset(tuple(map(str, range(taxa))), (make_partition(masks, DataType.DNA, 4),))
    asked = {each: Asked(search=SearchOptions(strategy=each)) for each in ("auto", "fast", "standard")}
    found = [each for each in asked if choose_route(dataset, [None], asked[each]).search == "regions"]
    assert found == strategies.split()
