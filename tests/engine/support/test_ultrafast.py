import numpy as np
import pytest

from rami_engine.search.options import SearchOptions
from rami_engine.support.options import SupportOptions
from rami_engine.support.plan import estimate_support
from rami_engine.support.ufboot import contenders, exploration
from rami_engine.support.ufboot.contenders import TIE, Contenders, Samples, merge, sample_counts
from rami_engine.support.ufboot.exploration import Climb, GrowCandidates, disturb
from rami_engine.support.ufboot.winners import CountWinners
from rami_engine.trees.polytomies import inner_links
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests import likelihood_twins
from tests import split_twins as twins
from tests.engine.support.test_plan import CERTAIN, dataset_with, fitted, searched
from tests.resuming import results_from_every_yield

REPLICATES = 30


@pytest.fixture(scope="module")
def case():
    dataset, true, models = likelihood_twins.random_case(3, (4, "K80"), (4, "JC+G"), taxa=9, sites=40)
    return dataset, {"best": fitted(dataset, true, models), "options": SearchOptions(seed=1)}


def climb(shared):
    starts, highest = (shared["best"].topology,) * 2, np.full(REPLICATES, -np.inf)
    return Climb(key="", starts=starts, iteration=5, disturbed=True, cutoff=-np.inf, highest=highest, **shared)


def test_a_winners_score_is_its_likelihood_on_a_sample_of_the_alignments_size(case):
    dataset, shared = case
    best, winners = shared["best"], finish(climb(shared).run(Workspace(dataset), {})).contenders.winners()
    assert winners.replicate.tolist() == list(range(REPLICATES)) and winners.choice.any()
    for replicate, tree in enumerate(winners.trees(lambda tree: tree)):
        counts = sample_counts(dataset, 1, replicate)
        gains = likelihood_twins.pattern_log_likelihoods(dataset, tree, best.models) - best.patterns
        assert counts.sum() == dataset.sites
        assert winners.score[replicate] == pytest.approx(counts @ gains, abs=1e-3)


def test_the_split_counts_are_those_of_the_winners_trees(case):
    dataset, shared = case
    winners = finish(climb(shared).run(Workspace(dataset), {})).contenders.winners()
    sides = [side for tree in winners.trees(lambda tree: tree) for side in twins.topology_split_set(tree)]
    assert sorted(winners.split_counts()[1]) == sorted(map(sides.count, set(sides)))


def test_long_alignments_keep_small_counts_and_give_the_same_sums(case, monkeypatch):
    dataset, _ = case
    values = np.random.default_rng(1).normal(size=(3, dataset.patterns))
    whole = Samples(dataset, 1, REPLICATES).sums(values)
    monkeypatch.setattr(contenders, "_COUNTS_AT_ONCE", 200)
    assert np.array_equal(Samples(dataset, 1, REPLICATES).sums(values), whole)


def test_the_highest_ticket_among_the_close_trees_wins_in_any_order():
    random, count = np.random.default_rng(1), 600
    replicate, score, ticket = np.arange(count) % 20, random.normal(size=count) / 2, random.permutation(count)
    zeros = np.zeros(count, int)
    entries = Contenders(
        bases=(None,),
        replicate=replicate,
        score=score,
        ticket=ticket,
        lengths=np.zeros((count, 5)),
        **dict.fromkeys(("log_likelihood", "base", "branch", "choice"), zeros),
    )
    expected = [ticket[(own := replicate == each) & (score > score[own].max() - TIE)].max() for each in range(20)]
    for _ in range(3):
        held = []
        for part in np.array_split(random.permutation(count), 7):
            held = [merge([*held, entries.only(part)])]
        assert held[0].winners().ticket.tolist() == expected


def test_a_disturbance_changes_some_branches_and_no_held_one():
    random = np.random.default_rng(1)
    tree = twins.random_topology(40, random)
    free = inner_links(tree)
    held = np.flatnonzero(free)[::5]
    free[held] = free[tree.back[held]] = False
    sides = twins.topology_split_set(disturb(tree, free, random))
    assert len(sides) == 37 and 8 <= len(sides - twins.topology_split_set(tree)) <= 18
    kept = {side for link in (*held, *tree.back[held]) if 0 not in (side := twins.taxa_beyond(tree, link))}
    assert kept <= sides


def test_every_unit_resumes_at_any_yield(case, monkeypatch):
    monkeypatch.setattr(exploration, "_MOST_PARTS", 2)
    dataset, shared = case
    winners = finish(climb(shared).run(Workspace(dataset), {})).contenders.winners()
    counting = {"start": 0, "end": 2, "winners": winners, "unresolved": np.zeros(0, np.uint64), "keep_trees": True}
    for unit in (
        climb(shared),
        GrowCandidates(key="", start=0, end=3, **shared),
        CountWinners(key="", refine=True, **counting, **shared),
    ):
        assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


def test_refined_trees_are_those_that_are_counted():
    dataset = dataset_with([*CERTAIN, ({5, 6}, 25), ({1, 2, 7}, 12), ({3, 4, 5, 6, 7}, 9)])
    best, notes = searched(dataset)[0], []
    options = SupportOptions(metrics=("ufboot",), refine_ufboot=True, ufboot_trees=True)
    estimates = execute(estimate_support(dataset, best, options), Workspace(dataset), on_note=notes.append)
    assert any("After 100 iterations" in note.message for note in notes) and not any(note.warning for note in notes)
    trees = [twins.topology_split_set(tree) for tree in estimates.ufboot_trees]
    sides = [twins.taxa_beyond(best.topology, link) for link in estimates.splits.branches]
    values = dict(zip(sides, estimates.values[0].percent, strict=True))
    assert values == pytest.approx({side: sum(side in tree for tree in trees) / 10 for side in sides})
    assert values[frozenset({1, 2, 7})] == pytest.approx(74, abs=5)
