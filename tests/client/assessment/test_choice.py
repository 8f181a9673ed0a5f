import pytest

from rami.assessment.choice import choose_representatives, find_entries
from rami.assessment.contestants import parse_contestant
from rami.errors import InputError


def test_one_alignment_is_drawn_from_each_bucket_and_outliers_from_none():
    sizes = {f"a{patterns}": (10, patterns) for patterns in range(1, 96)}
    sizes |= {f"outlier{number}": (1_000, 1_000 * number) for number in range(1, 6)}
    seen = set()
    for seed in range(200):
        chosen = choose_representatives(sizes, 5, seed)
        assert [(sizes[name][1] - 1) // 19 for name in chosen] == [0, 1, 2, 3, 4]
        seen.update(chosen)
    assert seen == {name for name in sizes if name.startswith("a")}
    assert len(set(choose_representatives(sizes, 99, 1))) == 99


def test_trees_and_partitions_are_found_beside_their_alignments(tmp_path):
    for name in ("a.fasta", "a.nwk", "a.phy", "b.NEX.gz", "b.nwk", "b.true.nwk", "b.partitions", "notes.txt", "._a.fa"):
        (tmp_path / name).touch()
    found = [(each.name, each.tree.name, each.tree_is_true, bool(each.partitions)) for each in find_entries(tmp_path)]
    assert found == [("a", "a.nwk", False, False), ("a.phy", "a.nwk", False, False), ("b", "b.true.nwk", True, True)]


def test_a_name_says_the_strategy_the_rule_the_task_and_the_threads():
    contestant = parse_contestant("rami-standard+kh-mult-one@2")
    assert (contestant.strategy, contestant.rule, contestant.task, contestant.threads) == (
        "standard",
        "kh-mult",
        "one",
        2,
    )
    assert parse_contestant("iqtree", threads=4).name == "iqtree@4"
    assert parse_contestant("iqtree@1", threads=4).name == "iqtree"


@pytest.mark.parametrize("name", ["", "phyml", "iqtree-fast", "fasttree+kh", "rami-slow", "rami@0", "rami-fast-models"])
def test_other_names_are_refused(name):
    with pytest.raises(InputError, match="not a contestant"):
        parse_contestant(name)
