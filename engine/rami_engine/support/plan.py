"""The plan that gives a tree all the branch support that a user asked for."""

from collections.abc import Sequence

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.search.plan import Searched
from rami_engine.support import alrt, ultrafast
from rami_engine.support.bootstrap import search_replicates
from rami_engine.support.branches import BranchSupport
from rami_engine.support.estimates import Estimate, Estimates
from rami_engine.support.interchanges import links_at_once
from rami_engine.support.options import STANDARD_METRICS, SupportOptions
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run, run_all


def estimate_support(
    dataset: Dataset, best: Fit, searches: Sequence[Searched], options: SupportOptions
) -> Plan[Estimates]:
    if not options.metrics:
        return Estimates()
    (splits,) = topology_splits([best.topology])
    standard = [metric for metric in options.metrics if metric in STANDARD_METRICS]
    if dataset.taxa < 4:
        yield Note("A tree of fewer than four taxa has no inner branch, so it gets no support values.", warning=True)
        empty = tuple(Estimate(metric, np.empty(0), 0) for metric in options.metrics)
        return Estimates(splits, empty, (best.topology,) if standard else ())

    values: list[Estimate] = []
    trees: Sequence[Topology] = ()
    if standard:
        trees, converged = yield from search_replicates(dataset, best, options)
        counts = [
            BranchSupport(key=metric, reference=best.topology, replicates=tuple(trees), transfer=metric == "tbe")
            for metric in standard
        ]
        for metric, by_link in zip(standard, (yield from run_all(counts)), strict=True):
            values.append(Estimate(metric, by_link[splits.branches], len(trees), converged))

    if best.patterns is None and len(standard) < len(options.metrics):
        best = yield from run(
            FitTree(
                key="support/patterns",
                topology=best.topology,
                models=best.models,
                branches=options.branches,
                fit_lengths=False,
                fit_models=False,
                per_pattern=True,
            )
        )
    if "ufboot" in options.metrics:
        replicates = max(options.replicates or 0, ultrafast.REPLICATES)
        percent = yield from ultrafast.ultrafast_support(dataset, best, searches, options, replicates)
        values.append(Estimate("ufboot", percent, replicates))
    if "sh-alrt" in options.metrics:
        replicates = max(options.replicates or 0, alrt.REPLICATES)
        batch = links_at_once(dataset.patterns, replicates)
        tests = [
            alrt.LikelihoodRatioSupport(
                key=f"sh-alrt/{start}",
                fit=best,
                branches=options.branches,
                links=splits.branches[start : start + batch],
                seed=options.seed,
                replicates=replicates,
            )
            for start in range(0, len(splits.branches), batch)
        ]
        yield Note(f"Testing each branch by SH-aLRT with {replicates:,} replicates", stage="sh-alrt", units=len(tests))
        values.append(Estimate("sh-alrt", np.concatenate((yield from run_all(tests))), replicates))
    return Estimates(splits, tuple(values), tuple(trees))
