import pytest

from rami_engine.difficulty.exact import exact_difficulty, label
from rami_engine.errors import InputError
from rami_engine.formats.load import load
from rami_engine.formats.trees import read_tree
from rami_engine.trees.splits import tree_splits
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace


def exact(sequences, searches):
    loaded = load("".join(f">t{index}\n{row}\n" for index, row in enumerate(sequences)).encode(), model="JC")
    return execute(exact_difficulty(loaded.dataset, loaded.models, searches=searches), Workspace(loaded.dataset))


def test_the_label_is_the_mean_of_its_five_terms():
    texts = [b"((a,b),c,(d,e));", b"((b,a),c,(d,e));", b"((a,c),b,(d,e));", b"((a,d),b,(c,e));"]
    trees = [tree_splits(read_tree(text, "tree"), "abcde") for text in texts]
    # The six distances are 0, 1/2, 1/2, 1, 1 and 1, and the first three are among the plausible trees.
    assert label(trees, trees[:3]).value == pytest.approx((4 / 6 + 1 / 3 + 3 / 4 + 2 / 3 + 1 / 4) / 5)


def test_searches_agree_on_a_clear_tree_wherever_the_copies_go():
    ladder = ["C" * 20 * taxon + "A" * 20 * (9 - taxon) + "GT" * 200 for taxon in range(7)]
    found = exact([*ladder, ladder[2], ladder[2]], 6)
    assert (found.searches, found.topologies, found.plausible, found.mean_rf) == (6, 1, 6, 0)
    assert found.value == pytest.approx(2 / 6 / 5)


def test_searches_disagree_without_signal():
    found = exact(["A" * taxon + "C" + "A" * (12 - taxon) + "GT" * 20 for taxon in range(12)], 8)
    assert found.topologies == 8 and found.value > 0.7


def test_fewer_than_four_distinct_sequences_have_one_tree():
    assert exact(["ACGT"] * 4, 4).topologies == 1


def test_one_search_is_refused():
    with pytest.raises(InputError, match="at least 2"):
        exact(["ACGT", "ACGA"], 1)
