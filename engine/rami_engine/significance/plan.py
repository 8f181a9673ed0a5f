"""The plan that fits a user's trees and tests them against each other."""

from collections.abc import Sequence

from rami_engine.likelihood.fit import BranchOptions, Fit, FitTree
from rami_engine.models.model import Model
from rami_engine.significance.topology_tests import ACCURACY, TopologyTests, comparison_of
from rami_engine.trees.polytomies import resolved_splits
from rami_engine.trees.splits import first_identical
from rami_engine.trees.topology import Topology
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, run_all


def fit_and_test(
    topologies: Sequence[Topology],
    models: tuple[Model, ...],
    branches: BranchOptions,
    *,
    seed: int,
    replicates: int,
    sites: int,
    fit_each: bool = False,
) -> Plan[tuple[list[Fit], TopologyTests]]:
    """Each tree gets its own branch lengths. Unless `fit_each`, all share the model's values from the best tree."""
    firsts = first_identical(resolved_splits(topologies)).tolist()
    distinct = sorted(set(firsts))

    def fitting(step: str, tree: int, topology: Topology, models: tuple[Model, ...], *, free: bool) -> FitTree:
        return FitTree(
            key=f"{step}/{tree + 1}",
            topology=topology,
            models=models,
            branches=branches,
            fit_models=free,
            per_pattern=True,
        )

    yield Note(f"Fitting {counted(len(distinct), 'different tree')}", stage="fit", units=len(distinct))
    first = yield from run(fitting("model", 0, topologies[0], models, free=True))
    others = [fitting("tree", tree, topologies[tree], first.models, free=fit_each) for tree in distinct[1:]]
    fits = dict(zip(distinct, [first, *(yield from run_all(others))], strict=True))
    leader = max(distinct, key=lambda tree: fits[tree].log_likelihood)
    if leader and not fit_each:
        yield Note(f"Fitting again, with the model's values from tree {leader + 1}", stage="refit", units=len(distinct))
        fits[leader] = yield from run(fitting("model", leader, fits[leader].topology, first.models, free=True))
        rest = [tree for tree in distinct if tree != leader]
        again = [fitting("again", tree, fits[tree].topology, fits[leader].models, free=False) for tree in rest]
        fits.update(zip(rest, (yield from run_all(again)), strict=True))

    yield Note(f"Testing the trees with {replicates:,} RELL replicates", stage="tests")
    ordered = [fits[tree] for tree in firsts]
    # A tree that resolves a polytomy pays for each further branch's least length, which is no evidence against it.
    best = max(ordered, key=lambda fit: fit.log_likelihood)
    spared = best.topology.absent_branches * branches.minimum * sites
    comparing = comparison_of("tests", ordered, seed=seed, replicates=replicates, accuracy=ACCURACY + spared)
    return ordered, (yield from run(comparing))
