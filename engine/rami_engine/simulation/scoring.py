"""Scores the trees of several programs in one way, and compares each with the true or the best known tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.significance.topology_tests import CompareTrees
from rami_engine.support.tree_sets.quartets import MOST_TAXA, Forks, count_differing, quartet_count
from rami_engine.trees.convert import to_topology
from rami_engine.trees.editing import from_children
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.splits import Splits, first_identical, relative_rf, rf_distance, topology_splits, tree_splits
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_engine.work.unit import State, Steps, Unit, Workspace, random_stream

_TIE = 0.01
"""Fits of equally likely trees end this far apart. The tests would take so steady a difference for a real one."""


@dataclass(frozen=True, kw_only=True)
class TreeScore:
    """Distances are shares of the greatest possible. A brief scoring leaves the last four fields None."""

    log_likelihood: float
    log_likelihood_difference: float
    """The reference's less this tree's. It is negative for a tree that is more likely than the true one."""
    rf: float
    rf_to_best: float
    quartet_distance: float | None = None
    au: float | None = None
    plausible: bool | None = None
    passes_all: bool | None = None


def resolve_at_random(tree: Tree, random: np.random.Generator) -> Tree:
    """The unrooted tree, with random pairs of a multifurcation's children joined by branches of length 0."""
    tree = unrooted(tree)
    children, lengths, labels = tree.children(), tree.lengths.tolist(), list(tree.labels)
    for node, group in enumerate(children[:]):
        while len(group) > (2 if node else 3):
            children.append([group.pop(random.integers(len(group))) for _ in range(2)])
            group.append(len(labels))
            lengths.append(0.0)
            labels.append("")
    return from_children(children, lengths, labels)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class QuartetsFromReference(Unit[int]):
    reference: Splits
    tree: Splits

    def run(self, workspace: Workspace, state: State) -> Steps[int]:
        return count_differing(Forks(self.reference), Forks(self.tree))


def score_trees(
    dataset: Dataset,
    models: tuple[Model, ...],
    trees: Sequence[Tree],
    *,
    first_is_true: bool = False,
    brief: bool = False,
    seed: int = 1,
) -> Plan[list[TreeScore]]:
    """The reference is the true tree, or else the most likely one. Trees of one topology get one score."""
    resolved = [resolve_at_random(tree, random_stream(seed, "resolve")) for tree in trees]
    topologies = [to_topology(tree, dataset.names) for tree in resolved]
    splits = topology_splits(topologies)
    distinct = np.unique(first_identical(splits)).tolist()
    yield Note(f"Fitting {len(distinct):,} distinct trees", stage="evaluate", units=len(distinct))
    fits = yield from run_all(
        [
            FitTree(
                key=f"tree/{index}",
                topology=topologies[index],
                models=models,
                branches=BranchOptions(),
                per_pattern=not brief,
            )
            for index in distinct
        ]
    )
    best = max(range(len(fits)), key=lambda place: fits[place].log_likelihood)
    reference_score = fits[0 if first_is_true else best].log_likelihood
    reference = tree_splits(trees[0], dataset.names) if first_is_true else splits[distinct[best]]
    details: list[dict] = [{} for _ in distinct]
    if not brief:
        yield Note("Testing the trees against each other", stage="tests", units=1)
        tests = yield from run(
            CompareTrees(
                key="tests",
                topologies=tuple(fit.topology for fit in fits),
                pattern_log_likelihoods=tuple(fit.patterns for fit in fits if fit.patterns is not None),
                seed=seed,
            )
        )
        tied = tests.log_likelihoods >= tests.log_likelihoods.max() - _TIE
        columns = tests.au.tolist(), (tests.plausible | tied).tolist(), (tests.passes_all | tied).tolist()
        details = [dict(zip(("au", "plausible", "passes_all"), row, strict=True)) for row in zip(*columns, strict=True)]
        if 4 <= dataset.taxa <= MOST_TAXA:
            counts = yield from run_all(
                [
                    QuartetsFromReference(key=f"quartets/{index}", reference=reference, tree=splits[index])
                    for index in distinct
                ]
            )
            for detail, count in zip(details, counts, strict=True):
                detail["quartet_distance"] = count / quartet_count(dataset.taxa)
    scores = {
        splits[index].key: TreeScore(
            log_likelihood=fit.log_likelihood,
            log_likelihood_difference=reference_score - fit.log_likelihood,
            rf=relative_rf(rf_distance(reference, splits[index]), dataset.taxa),
            rf_to_best=relative_rf(rf_distance(splits[distinct[best]], splits[index]), dataset.taxa),
            **detail,
        )
        for index, fit, detail in zip(distinct, fits, details, strict=True)
    }
    return [scores[each.key] for each in splits]
