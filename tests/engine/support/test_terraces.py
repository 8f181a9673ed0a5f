"""Terraces, against a twin that tries every tree."""

import functools
import math

import numpy as np
import pytest

import rami_engine
from rami_engine.alignment.coverage import site_coverage
from rami_engine.formats.load import load
from rami_engine.formats.trees import read_tree
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.model import Linkage
from rami_engine.models.parse import parse_model
from rami_engine.support.terraces import FindTerrace, examine, smaller_sides
from rami_engine.support.tuning import TerraceTuning
from rami_engine.trees.convert import to_topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import NAMES, TOPOLOGY, simulated

TAXA = 7


def insertions(tree, taxon):
    yield tree, taxon
    if isinstance(tree, tuple):
        yield from ((left, tree[1]) for left in insertions(tree[0], taxon))
        yield from ((tree[0], right) for right in insertions(tree[1], taxon))


def clades(tree):
    if not isinstance(tree, tuple):
        return [frozenset([tree])]
    left, right = map(clades, tree)
    return [*left, *right, left[-1] | right[-1]]


@functools.cache
def all_trees():
    """Rooted at taxon 0."""
    trees = [1]
    for taxon in range(2, TAXA):
        trees = [grown for tree in trees for grown in insertions(tree, taxon)]
    return trees


@functools.cache
def induced(tree, taxa):
    sides = (frozenset([clade & taxa, taxa - clade]) for clade in clades(tree))
    return frozenset(split for split in sides if min(map(len, split)) > 1)


def naive_terrace(tree, covered):
    """Its size, and the splits that not all of its trees have."""
    blocks, everyone = [frozenset(np.flatnonzero(own).tolist()) for own in covered.T], frozenset(range(TAXA))
    same = [other for other in all_trees() if all(induced(other, taxa) == induced(tree, taxa) for taxa in blocks)]
    return len(same), induced(tree, everyone) - frozenset.intersection(*(induced(other, everyone) for other in same))


def topology_of(tree):
    return to_topology(read_tree(f"(0,{tree});".replace(" ", "").encode(), "tree"), tuple(map(str, range(TAXA))))


def cases(count):
    generator = np.random.default_rng(1)
    while count:
        covered = generator.random((TAXA, generator.integers(2, 7))) < generator.choice([0.5, 0.7])
        covered[generator.integers(TAXA)] |= count % 2 == 0
        if covered.any(1).all():
            count -= 1
            yield all_trees()[generator.integers(len(all_trees()))], covered


def undecided_splits(terrace):
    everyone = frozenset(range(TAXA))
    return {frozenset([frozenset(side), everyone - set(side)]) for side in smaller_sides(terrace, 100)}


def test_what_is_reported_is_true_and_is_all_there_is_if_a_taxon_has_every_block():
    outcomes = set()
    for tree, covered in cases(240):
        size, undecided = naive_terrace(tree, covered)
        terrace, rooted = (
            finish(examine(topology_of(tree), covered, "partitions", TerraceTuning())),
            covered.all(1).any(),
        )
        assert terrace.found in (size > 1, None) and terrace.log10_size == pytest.approx(math.log10(terrace.size))
        assert terrace.size <= size and undecided_splits(terrace) <= undecided
        assert terrace.complete or not rooted
        if terrace.complete:
            assert (terrace.size, undecided_splits(terrace)) == (size, undecided)
        outcomes.add((terrace.found, terrace.complete, bool(rooted)))
    assert outcomes >= {(True, True, True), (False, True, True), (True, False, False), (False, True, False)}


@pytest.mark.parametrize("tuning", [TerraceTuning(most_steps=6), TerraceTuning(most_splits=2)])
def test_a_count_that_is_cut_short_is_a_lower_bound_and_says_so(tuning):
    short = 0
    for tree, covered in cases(80):
        size, undecided = naive_terrace(tree, covered)
        terrace = finish(examine(topology_of(tree), covered, "partitions", tuning))
        assert terrace.size <= size and undecided_splits(terrace) <= undecided
        assert not terrace.complete or (terrace.size, undecided_splits(terrace)) == (size, undecided)
        short += covered.all(1).any() and terrace.size < size
    assert short


def test_the_trees_of_a_terrace_are_equally_likely_with_unlinked_lengths():
    dataset = simulated("JC", "JC", sites=200, absent=[(3,), (4,)])
    terrace = finish(FindTerrace(key="", topology=TOPOLOGY).run(Workspace(dataset), {}))
    assert (terrace.size, terrace.complete, smaller_sides(terrace, 100)) == (3, True, [[3, 4]])
    values = []
    for clade in ("(c,(d,e))", "(d,(c,e))", "(e,(c,d))"):
        tree = to_topology(read_tree(f"((a,b),{clade},(f,(g,h)));".encode(), "tree"), NAMES)
        unit = FitTree(key="", topology=tree, models=(parse_model("JC"),) * 2, branches=BranchOptions(Linkage.UNLINKED))
        values.append(finish(unit.run(Workspace(dataset), {})).log_likelihood)
    assert values == pytest.approx([values[0]] * 3, abs=0.01)


def test_sites_are_the_blocks_without_partitions_and_a_sequence_of_gaps_is_left_out():
    dataset = load(b">a\nACGTAC\n>b\nACGTCC\n>c\nACGAGT\n>d\nAC-N--\n>e\n---AGT\n>f\n------\n").dataset
    assert site_coverage(dataset.partitions[0]).sum(0).tolist() == [4, 3, 4]
    tree = to_topology(read_tree(b"((a,f),b,(c,(d,e)));", "tree"), dataset.names)
    terrace = finish(FindTerrace(key="", topology=tree).run(Workspace(dataset), {}))
    assert (terrace.blocks, terrace.size, smaller_sides(terrace, 100)) == ("sites", 3, [[3, 4]])


def test_an_inference_reports_its_terrace():
    sequences = {"a": "ACGTACGTAC", "b": "ACGTACGTCC", "c": "ACGAGTGTGT", "d": "TCGAG-----", "e": "-----TGAGT"}
    terrace = rami_engine.infer(sequences, model="JC", strategy="fast", threads=1).summary["terrace"]
    assert (terrace["on_terrace"], terrace["size"], terrace["equally_likely"]) == (True, 3, False)
    assert terrace["branches"] == [{"taxa": ["d", "e"]}] and "terrace of 3 trees" in terrace["description"]
