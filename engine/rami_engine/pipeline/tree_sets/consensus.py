"""The branches that a set of trees agrees on."""

from typing import Any

from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.pipeline import inputs
from rami_engine.pipeline.tree_sets.reading import decisive_output, read_tree_set, rooted
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.support.tree_sets.consensus import Consensus, Rule
from rami_engine.support.tree_sets.incomplete import SupertreeConsensus
from rami_engine.work.plan import Plan, run
from rami_options.tree_sets import ConsensusOptions


def prepare_consensus(options: ConsensusOptions, job: Host) -> Work[Output]:
    rule = Rule(options.rule)
    threshold = float(options.or_default("threshold"))
    if options.threshold is not None and rule is not Rule.MAJORITY:
        raise InputError(f"--threshold is for the majority rule, and --rule is {rule.value}. Leave one out.")
    given = read_tree_set(options.trees, job)
    outgroup = inputs.outgroup_names(options.outgroup, given.names)
    given.tell(
        job,
        if_incomplete="the consensus is a parsimony supertree, and each branch is judged by the trees decisive for it",
        if_weighted="the percentages are of their weight",
    )

    def plan() -> Plan[Output]:
        unit: dict[str, Any] = {"trees": given.trees, "rule": rule, "threshold": threshold}
        further = Output({})
        if given.incomplete:
            unit |= {"weights": given.weights or (1.0,) * len(given.trees), "names": tuple(sorted(given.names))}
            tree, decisive = yield from run(SupertreeConsensus(key="supertree", seed=job.seed, **unit))
            further = decisive_output(tree, decisive)
        else:
            key = "weighted consensus" if given.weights else "consensus"
            tree = yield from run(Consensus(key=key, weights=given.weights, **unit))
        newick = write_newick(rooted(tree, outgroup, job))
        summary = {
            "tree": newick,
            "rule": rule.value,
            "threshold": threshold if rule is Rule.MAJORITY else None,
            **given.summary,
            "weighted": bool(given.weights),
            "inner_branches": len(tree.parents) - len(given.names) - 1,
        }
        return merged(Output(summary, {"consensus.nwk": newick + "\n"}), further)

    return Work(plan=plan(), finish=lambda output: output)
