"""The ways in which a search leaves a local optimum, or starts outside one."""

import dataclasses
import math
import random

import numpy as np
import pytest

import rami_engine
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.formats.newick import parse_newick
from rami_engine.models.parse import parse_model
from rami_engine.plain import encode
from rami_engine.search import quick
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.driver import Climber
from rami_engine.search.moves import Moves
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.plan import search_trees
from rami_engine.search.regions.plan import search_by_regions
from rami_engine.search.starts import parsimony_tree
from rami_engine.search.tuning import RegionTuning
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins as twin
from tests.outbreaks import fasta, outbreak
from tests.routes import ROUTES, infer_on
from tests.shuffling import run_shuffled
from tests.split_twins import names_of, topology_split_set


def climber_at(dataset, topology, models, **options):
    workspace, state, options = Workspace(dataset), {}, SearchOptions(**options)
    distinct = distinct_taxa(workspace, options.constraint)
    tree = finish(DenseSearcher().open(workspace, distinct, Start("user", topology), models, options, state))
    return Climber(tree, options, 1, state)


def with_rows(dataset, rows):
    (part,) = dataset.partitions
    return dataclasses.replace(dataset, partitions=(dataclasses.replace(part, masks=part.masks[rows]),))


def test_a_round_on_the_longest_branches_moves_only_those():
    dataset, true, models = twin.random_case(1, (4, "JC"), taxa=20, sites=1500, mean=0.05)
    rows = np.arange(20)
    rows[[3, 11, 6, 17]] = 11, 3, 17, 6
    lengths = true.lengths.copy()
    lengths[[3, true.back[3]]] = 5.0
    climber = climber_at(with_rows(dataset, rows), dataclasses.replace(true, lengths=lengths), models)
    far = Moves(name="", radius=20, cutoff=math.inf, shortlist=3)
    assert finish(climber.round(far, 0, longest=1, passes=0)).moves == 1
    assert finish(climber.round(far, 0, passes=0)).moves >= 3


def test_the_long_branch_of_a_real_alignment_crosses_its_valley(shared_data):
    """Every way between its two places loses more than the far rounds' cutoff. The wrong place is 930 units worse."""
    alignment, options = shared_data / "hard/22475_2.fasta.xz", {"model": "LG+G", "threads": 1}
    published = rami_engine.evaluate(alignment, shared_data / "hard/22475_2.nwk", epsilon=1, **options)
    assert rami_engine.infer(alignment, strategy="fast", **options).log_likelihood > published.log_likelihood - 100


@pytest.mark.parametrize("seed", range(3))
def test_a_start_by_coverage_keeps_apart_the_taxa_that_share_no_site(seed):
    masks = np.uint32(1) << np.random.default_rng(seed).integers(4, size=(30, 200), dtype=np.uint32)
    masks[:15, 100:] = masks[15:, :100] = 15
    dataset = Dataset(tuple(names_of(30)), (make_partition(masks, DataType.DNA, 4),))
    trees = [finish(parsimony_tree(Workspace(dataset), seed, polish=True, coverage=each)) for each in (False, True)]
    halves = {frozenset(range(15)), frozenset(range(15, 30))}
    assert [bool(halves & set(map(frozenset, topology_split_set(tree)))) for tree in trees] == [False, True]


def test_perturbations_never_lose_and_keep_a_constraint():
    dataset, _, models = twin.random_case(2, (4, "HKY+G2"), taxa=16, sites=60, mean=0.3)
    names = dataset.names
    constraint = parse_newick(f"(({','.join(names[::2])}),{','.join(names[1::2])});")
    start = finish(parsimony_tree(Workspace(dataset), 1, constraint=constraint))
    climber, scores = climber_at(dataset, start, models, constraint=constraint), []
    for _ in range(4):
        scores.append(climber.score)
        finish(quick.perturb(climber, 1, 0.1))
        assert climber.score == pytest.approx(twin.log_likelihood(dataset, climber.tree.topology(), models), abs=0.01)
        sides = set(map(frozenset, topology_split_set(climber.tree.topology())))
        assert sides & {frozenset(range(0, 16, 2)), frozenset(range(1, 16, 2))}
    assert np.diff(scores).min() > -1e-3 and scores[-1] > scores[0] + 1


def test_equal_scores_of_different_trees_are_no_agreement():
    """As many sites join the first taxon with the second as with the third."""
    columns = [[1, 1, 2, 2]] * 10 + [[1, 2, 1, 2]] * 10 + [[4, 4, 4, 4]] * 80
    part = make_partition(np.array(columns, np.uint32).T.copy(), DataType.DNA, 4)
    dataset, seen = Dataset(tuple(names_of(4)), (part,)), set()
    for seed in range(8):
        searching = search_trees(dataset, [parse_model("JC", part)], SearchOptions(seed=seed))
        first, second, *last = execute(searching, Workspace(dataset))
        seen.add(differ := topology_split_set(first.fit.topology) != topology_split_set(second.fit.topology))
        assert [search.start for search in last] == ["best"] * differ
    assert seen == {False, True}


@pytest.mark.parametrize("route", ROUTES)
def test_thorough_searches_longer_on_every_route_and_is_no_worse(route):
    genomes = fasta(outbreak(16, 200, 3.0, seed=1)).encode()
    (usual, short), (found, log) = (
        infer_on(route, genomes, model="HKY", strategy=each) for each in ("auto", "thorough")
    )
    assert found["route"]["back_end"] == usual["route"]["back_end"]
    assert found["route"]["search"] == usual["route"]["search"]
    assert found.log_likelihood > usual.log_likelihood - 0.05
    assert log.count("\n") > short.count("\n") or found["route"]["back_end"] == "sparse"


def test_the_order_of_its_units_changes_no_bit_of_a_population():
    dataset, _, models = twin.random_case(3, (4, "JC+G2"), taxa=24, sites=50, mean=0.1)
    tuning = RegionTuning(region_nodes=8, far_region_nodes=8, most_searches=2, patience=1)

    def search():
        return search_by_regions(dataset, models, SearchOptions(strategy="thorough", regions=tuning))

    notes = []
    expected = execute(search(), Workspace(dataset), on_note=notes.append)
    assert any("Generation 2 of 2 trees" in note.message for note in notes)
    assert encode(run_shuffled(search(), dataset, random.Random(1))[0]) == encode(expected)
