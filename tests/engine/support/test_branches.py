import numpy as np
import pytest

from rami_engine.support.summary import summarise_searches
from rami_engine.support.tree_sets.branches import BranchSupport, support_label
from rami_engine.work.plan import finish
from tests import split_twins as twins
from tests.resuming import results_from_every_yield


def naive_support(clade, replicates, taxa, transfer):
    smaller = min(len(clade), taxa - len(clade))
    if smaller < 2:
        return np.nan
    tips = {frozenset([taxon]) for taxon in range(taxa)}
    distances = np.array(
        [min(min(len(clade ^ side), taxa - len(clade ^ side)) for side in sides | tips) for sides in replicates]
    )
    return 100 * (1 - distances.mean() / (smaller - 1) if transfer else np.mean(distances == 0))


@pytest.mark.parametrize("transfer", [False, True])
@pytest.mark.parametrize("taxa", [2, 3, 4, 7, 33, 90])
def test_topologies_by_link(taxa, transfer):
    random = np.random.default_rng(taxa)
    reference, *replicates = (twins.random_topology(taxa, random, like=5, moved=taxa // 4) for _ in range(9))
    sets = [twins.topology_split_set(replicate) for replicate in replicates]
    expected = [naive_support(twins.taxa_beyond(reference, link), sets, taxa, transfer) for link in range(4 * taxa - 6)]
    unit = BranchSupport(key="", reference=reference, replicates=tuple(replicates), transfer=transfer)
    np.testing.assert_allclose(finish(unit.run(None, {})), expected, atol=1e-12)


@pytest.mark.parametrize("transfer", [False, True])
@pytest.mark.parametrize("taxa", [3, 6, 20, 70])
def test_rooted_and_multifurcating_trees_by_node(taxa, transfer):
    random = np.random.default_rng(taxa)
    names = twins.names_of(taxa)
    reference, *replicates = (twins.random_tree(taxa, random) for _ in range(12))
    replicates += [reference, twins.tree_from(names)]
    sets = [twins.tree_split_set(replicate, names) for replicate in replicates]
    expected = [naive_support(clade, sets, taxa, transfer) for clade in twins.clades(reference, names)]
    unit = BranchSupport(key="", reference=reference, replicates=tuple(replicates), transfer=transfer)
    np.testing.assert_allclose(finish(unit.run(None, {})), expected, atol=1e-12)


def test_resumes_at_any_yield():
    random = np.random.default_rng(1)
    reference, *replicates = (twins.random_topology(8, random) for _ in range(1200))
    unit = BranchSupport(key="", reference=reference, replicates=tuple(replicates), transfer=True)
    assert len(set(results_from_every_yield(unit, None))) == 1


@pytest.mark.parametrize(
    ("metric", "percent", "label"),
    [("fbp", 62.5, "63"), ("ufboot", 100, "100"), ("tbe", 95 / 3, "0.316667"), ("sh-alrt", 87.34, "87.3")],
)
def test_labels(metric, percent, label):
    assert support_label(metric, percent) == label
    assert support_label(metric, np.nan) == ""


def test_summary_of_searches():
    random = np.random.default_rng(1)
    common, other = twins.random_topology(12, random), twins.random_topology(12, random)
    distance = len(twins.topology_split_set(common) ^ twins.topology_split_set(other))
    summary = summarise_searches([common, other, common], [-100.05, -103, -100])
    assert (summary.searches, summary.distinct_topologies, summary.reached_best) == (3, 2, 2)
    assert summary.mean_rf == pytest.approx(2 * distance / 3)
    assert summary.mean_relative_rf == pytest.approx(2 * distance / 3 / 18)
