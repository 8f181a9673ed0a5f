"""Whether given bootstrap trees are enough, for `rami-raxml --bsconverge`."""

from typing import Any

from rami_engine.errors import InputError
from rami_engine.pipeline.tree_sets.reading import read_tree_set
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.support.tree_sets.convergence import CHECK_EVERY, DEALS, FAILURES_ALLOWED, MeasureAgreement
from rami_engine.work.messages import Plan
from rami_engine.work.plan import run
from rami_options.replicates import ConvergenceOptions

_Checks = list[dict[str, Any]]


def prepare_convergence(options: ConvergenceOptions, job: Host) -> Work[_Checks]:
    cutoff = options.or_default("cutoff")
    given = read_tree_set(options.trees, job, partial=False)
    given.tell(job)
    trees = given.trees
    if len(trees) < 2 or len(trees[0].tips) < 4:
        raise InputError("The test of convergence needs at least two trees of at least four taxa.")

    def plan() -> Plan[_Checks]:
        checks = []
        for count in (*range(CHECK_EVERY, len(trees), CHECK_EVERY), len(trees)):
            unit = MeasureAgreement(key=f"agreement/{count}", trees=trees[:count], seed=job.seed)
            distances = yield from run(unit)
            within = sum(distance <= cutoff for distance in distances)
            converged = within >= DEALS - FAILURES_ALLOWED
            checks.append(
                {"trees": count, "mean_distance": sum(distances) / DEALS, "within": within, "converged": converged}
            )
            if converged:
                break
        return checks

    def finish(checks: _Checks) -> Output:
        after = checks[-1]["trees"] if checks[-1]["converged"] else None
        settings = {"trees": len(trees), "taxa": len(trees[0].tips), "cutoff": cutoff, "deals": DEALS}
        return Output({**settings, "checks": checks, "converged_after": after})

    return Work(plan=plan(), finish=finish)
