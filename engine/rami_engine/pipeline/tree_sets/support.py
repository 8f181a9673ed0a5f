"""The support that a set of trees gives to the branches of one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.formats.trees import read_tree
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.support import describe_support
from rami_engine.pipeline.tree_sets.reading import decisive_output, read_tree_set, rooted
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.support.estimates import Support
from rami_engine.support.options import STANDARD_METRICS, parse_metrics
from rami_engine.support.tree_sets.branches import BranchSupport
from rami_engine.support.tree_sets.incomplete import DecisiveSupport
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Plan, run_all
from rami_engine.work.unit import Unit
from rami_options.tree_sets import SupportOptions


class Supported(NamedTuple):
    tree: Tree
    supports: list[Support]
    decisive: NDArray[np.float64] | None
    """[node]. How many trees are decisive, if some lack taxa."""


def prepare_support(options: SupportOptions, job: Host) -> Work[Supported]:
    metrics = parse_metrics(options.metrics) or STANDARD_METRICS
    if options.tree is None:
        raise InputError("The request has no tree.")
    main = read_tree(options.tree.read(), options.tree.name or "tree", job.warn)
    given = read_tree_set(options.trees, job, like=main)
    tree, trees = rooted(main, inputs.outgroup_names(options.outgroup, given.names), job), given.trees
    given.tell(
        job,
        if_incomplete="a branch's support is that among the trees decisive for it, each on its own taxa",
        if_weighted="support is a share of their weight",
    )
    is_plain = not (given.incomplete or given.weights)

    def unit(metric: str) -> Unit[NDArray[np.float64]]:
        if is_plain:
            return BranchSupport(key=metric, reference=tree, replicates=trees, transfer=metric == "tbe")
        weights = given.weights or (1.0,) * len(trees)
        return DecisiveSupport(
            key=f"decisive/{metric}", reference=tree, trees=trees, weights=weights, transfer=metric == "tbe"
        )

    def plan() -> Plan[Supported]:
        values = yield from run_all([unit(metric) for metric in metrics])
        supports = [
            Support(metric=metric, percent=value if is_plain else value[0], replicates=len(trees))
            for metric, value in zip(metrics, values, strict=True)
        ]
        return Supported(tree, supports, values[0][1] if given.incomplete else None)

    def finish(found: Supported) -> Output:
        output = merged(
            describe_support(tree, found.supports), Output({**given.summary, "weighted": bool(given.weights)})
        )
        return output if found.decisive is None else merged(output, decisive_output(tree, found.decisive))

    return Work(plan=plan(), finish=finish)
