"""The support that a set of trees gives to the branches of one."""

from dataclasses import dataclass
from typing import NamedTuple

from rami_engine.errors import InputError
from rami_engine.formats.trees import read_tree
from rami_engine.pipeline import inputs
from rami_engine.pipeline.options import File
from rami_engine.pipeline.support_output import Support, describe_support
from rami_engine.pipeline.tree_sets.reading import read_tree_set, rooted
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.support.branches import BranchSupport
from rami_engine.support.options import STANDARD_METRICS, parse_metrics
from rami_engine.trees.names import tip_names
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Plan, run_all


class Supported(NamedTuple):
    tree: Tree
    supports: list[Support]


@dataclass(frozen=True, kw_only=True)
class SupportOptions:
    tree: File | None = None
    trees: tuple[File, ...] = ()
    metrics: tuple[str, ...] = ()
    outgroup: tuple[str, ...] = ()


def prepare_support(options: SupportOptions, job: Host) -> Work[Supported]:
    metrics = parse_metrics(options.metrics) or STANDARD_METRICS
    for metric in metrics:
        if metric not in STANDARD_METRICS:
            raise InputError(
                f"{metric} needs the alignment. Use `rami infer --support {metric}`, or choose fbp or tbe."
            )
    if options.tree is None:
        raise InputError("The request has no tree.")
    given = read_tree(options.tree.read(), options.tree.name or "tree")
    replicates = tuple(read_tree_set(options.trees, job, like=given))
    tree = rooted(given, inputs.outgroup_names(options.outgroup, tip_names(given)), job)

    def plan() -> Plan[Supported]:
        values = yield from run_all(
            [BranchSupport(key=name, reference=tree, replicates=replicates, transfer=name == "tbe") for name in metrics]
        )
        supports = [
            Support(metric=metric, percent=percent, replicates=len(replicates))
            for metric, percent in zip(metrics, values, strict=True)
        ]
        return Supported(tree, supports)

    counts = Output({"trees": len(replicates), "taxa": len(tree.tips)})
    return Work(plan=plan(), finish=lambda found: merged(describe_support(*found), counts))
