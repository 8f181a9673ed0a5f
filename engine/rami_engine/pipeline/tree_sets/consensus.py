"""The branches that a set of trees agrees on."""

from dataclasses import dataclass

from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.pipeline import inputs
from rami_engine.pipeline.options import File
from rami_engine.pipeline.tree_sets.reading import read_tree_set, rooted
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.support.consensus import Consensus, Rule
from rami_engine.trees.names import tip_names
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import run


@dataclass(frozen=True, kw_only=True)
class ConsensusOptions:
    trees: tuple[File, ...] = ()
    rule: str = ""
    threshold: float | None = None
    outgroup: tuple[str, ...] = ()


def prepare_consensus(options: ConsensusOptions, job: Host) -> Work[Tree]:
    rule = Rule(inputs.choice(options.rule, ("majority", "strict", "extended"), "--rule"))
    threshold = options.threshold if options.threshold is not None else 50.0
    if options.threshold is not None and rule is not Rule.MAJORITY:
        raise InputError(f"--threshold is for the majority rule, and --rule is {rule.value}. Leave one out.")
    if not 50 <= threshold <= 100:
        raise InputError(
            f"--threshold is {threshold:g}. Give 50 to 100 percent, or use --rule extended for rarer branches."
        )
    trees = read_tree_set(options.trees, job)
    names = tip_names(trees[0])
    outgroup = inputs.outgroup_names(options.outgroup, names)

    def finish(tree: Tree) -> Output:
        newick = write_newick(rooted(tree, outgroup, job))
        summary = {
            "tree": newick,
            "rule": rule.value,
            "threshold": threshold if rule is Rule.MAJORITY else None,
            "trees": len(trees),
            "taxa": len(names),
            "inner_branches": len(tree.parents) - len(names) - 1,
        }
        return Output(summary, {"consensus.nwk": newick + "\n"})

    return Work(plan=run(Consensus(key="consensus", trees=tuple(trees), rule=rule, threshold=threshold)), finish=finish)
