"""The plan that gives a tree all the branch support that a user asked for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine import sources
from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit
from rami_engine.significance.topology_tests import REPLICATES
from rami_engine.support.alrt import LikelihoodRatioSupport
from rami_engine.support.bootstrap import search_replicates
from rami_engine.support.estimates import Estimates, Support
from rami_engine.support.options import STANDARD_METRICS, SupportOptions
from rami_engine.support.tree_sets.branches import BranchSupport
from rami_engine.support.ufboot import plan as ultrafast
from rami_engine.trees.polytomies import preorder
from rami_engine.trees.splits import Splits, topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run_all


def estimate_support(
    dataset: Dataset,
    best: Fit,
    options: SupportOptions,
    searched: tuple[Sequence[Topology], bool | None] | None = None,
) -> Plan[Estimates]:
    """`best` is a search's. `searched` is the outcome of `search_replicates`, if that has run beside the search."""
    if not options.metrics:
        return Estimates()
    (splits,) = topology_splits([best.topology])
    standard = [metric for metric in options.metrics if metric in STANDARD_METRICS]
    if dataset.taxa < 4:
        yield Note("A tree of fewer than four taxa has no inner branch, so it gets no support values.", warning=True)
        empty = tuple(Support(metric, np.empty(0), 0) for metric in options.metrics)
        only = (best.topology,)
        return Estimates(splits, empty, only if standard else (), only if options.ufboot_trees else ())

    values: list[Support] = []
    cited: list[sources.Source] = []
    trees: Sequence[Topology] = ()
    if standard:
        trees, converged = searched or (yield from search_replicates(dataset, best, options))
        counts = [
            BranchSupport(
                key=f"{metric}/count", reference=best.topology, replicates=tuple(trees), transfer=metric == "tbe"
            )
            for metric in standard
        ]
        for metric, by_link in zip(standard, (yield from run_all(counts)), strict=True):
            values.append(Support(metric, by_link[splits.branches], len(trees), converged))
        cited += [sources.BOOTSTRAP, *[sources.TRANSFER] * ("tbe" in standard)]
        cited += [sources.BOOTSTOPPING] * (converged is not None)

    winners: tuple[Topology, ...] = ()
    if "ufboot" in options.metrics:
        replicates = max(options.replicates or 0, ultrafast.REPLICATES)
        percent, winners = yield from ultrafast.ultrafast_support(dataset, best, options, replicates)
        values.append(Support("ufboot", percent, replicates))
        cited += sources.UFBOOT, sources.UFBOOT2, sources.IQ_TREE, sources.RELL
    if "sh-alrt" in options.metrics:
        values.append((yield from _test_branches(dataset, best, splits, options)))
        cited += sources.SH_ALRT, sources.RELL
    return Estimates(splits, tuple(values), tuple(trees), winners, tuple(cited))


def ratio_tests(
    dataset: Dataset, best: Fit, links: NDArray[np.int32], options: SupportOptions
) -> list[LikelihoodRatioSupport]:
    usual = REPLICATES if dataset.taxa <= options.tuning.many_taxa else REPLICATES // 10
    return [
        LikelihoodRatioSupport(
            key=f"sh-alrt/part/{part}",
            fit=best,
            branches=options.branches,
            links=own,
            seed=options.seed,
            replicates=options.alrt_replicates or max(options.replicates or 0, usual),
            rivals=options.rivals,
            tuning=options.tuning,
        )
        for part, own in enumerate(np.array_split(links, options.rivals.units(dataset)))
    ]


def _test_branches(dataset: Dataset, best: Fit, splits: Splits, options: SupportOptions) -> Plan[Support]:
    tests = ratio_tests(dataset, best, splits.branches[order := preorder(splits)], options)
    replicates = tests[0].replicates
    yield Note(f"Testing each branch by SH-aLRT with {replicates:,} replicates", stage="sh-alrt", units=len(tests))
    percent = np.empty(len(order))
    percent[order] = np.concatenate((yield from run_all(tests)))
    return Support("sh-alrt", percent, replicates)
