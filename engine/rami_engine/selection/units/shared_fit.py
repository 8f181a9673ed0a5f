"""One fit, shared among any number of workers and ranks.

The patterns are cut into blocks. Each evaluation of the gradient is one unit for each block, and the plan adds them in
order and takes the step of L-BFGS. The blocks depend on the data alone, so the result does not depend on the workers.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood import lbfgs
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.likelihood.memory import bytes_beside_slots, memory_needed, slot_bytes, useful_threads
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.selection.units.estimates import EstimateRates, RateEstimate
from rami_engine.selection.units.fit import or_reason
from rami_engine.selection.units.subsets import Subset
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Plan, run_all
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

if TYPE_CHECKING:
    from rami_engine.likelihood.objective import Objective

_REUSED_BYTES = 30 << 20
"""The C library keeps an allocation of this size for the next unit."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class VisitBlock(Unit[Any]):
    """One block's part in a fit. A failure of the numbers is a result, the reason in words.

    | Action | Result |
    |---|---|
    | `begin` | The log-likelihood, its gradient, its noise, and what `Objective.start` gives |
    | `slope` | The log-likelihood and its gradient |
    | `screen`, `score` | A `Fit`, scored in float32 or in float64 |
    | `fit` | The scored `Fit` at the optimum, for a block that is alone |
    """

    action: str
    subset: Subset
    topology: Topology
    model: Model
    branches: BranchOptions
    point: Array | None = None
    """In the objective's coordinates. None for the tree and the model as they are."""
    epsilon: float = 0.0

    def memory(self, dataset: Dataset) -> Memory:
        outline = self.subset.outline(dataset)
        need = memory_needed(outline, (self.model,), bits=32)
        return replace(need, most=min(need.most, need.least + self._useful_bytes(outline)))

    def _useful_bytes(self, own: Dataset) -> int:
        """For one gradient, the system takes longer to hand out more memory than the messages take to recompute."""
        if self.action == "fit":
            return 1 << 62
        return max(_REUSED_BYTES, own.taxa * slot_bytes(own.partitions, (self.model,), 32))

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(self.subset.outline(dataset).partitions) if self.action == "fit" else 1

    def _objective(self, workspace: Workspace) -> "Objective":
        from rami_engine.likelihood.objective import Objective
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        workspace = self.subset.workspace(workspace)
        own = workspace.dataset
        useful = self._useful_bytes(own) + bytes_beside_slots(own.partitions, (self.model,), 32, own.taxa)
        likelihood = TreeLikelihood(
            replace(workspace, memory=min(workspace.memory, useful)),
            self.topology,
            (self.model,),
            self.branches,
            bits=32,
            slots_per_taxon=0 if self.action in ("screen", "score") else 4,
        )
        likelihood.bound_lengths()
        return Objective(likelihood, lengths=True, models=True)

    def _visit(self, workspace: Workspace, state: State) -> Steps[Any]:
        yield Progress()
        objective, point = self._objective(workspace), self.point
        likelihood = objective.likelihood
        if self.action == "begin":
            start = objective.start()
            return start.value, start.slope, likelihood.noise, start[:3]
        if self.action == "fit":
            with likelihood.shared():
                yield from objective.maximise(state, epsilon=self.epsilon)
        elif point is not None:
            if self.action == "slope":
                value, slope = objective(point)
                return value, slope.astype(np.float32)
            objective.install(point)
        if self.action == "screen":
            return Fit(likelihood.topology(), likelihood.models(), likelihood.evaluate())
        return likelihood.exact()

    def run(self, workspace: Workspace, state: State) -> Steps[Any]:
        return or_reason(self._visit(workspace, state))


class _Failed(Exception):
    pass


def _visit_all(unit: VisitBlock, name: str, **changes: Any) -> Plan[list[Any]]:
    results = yield from run_all(
        [
            replace(unit, key=f"{unit.key}/{name}/{block}", subset=replace(unit.subset, block=block), **changes)
            for block in range(unit.subset.blocks)
        ]
    )
    for result in results:
        if isinstance(result, str):
            raise _Failed(result)
    return results


def _total(results: list[Any]) -> tuple[float, Array]:
    return sum(result[0] for result in results), np.sum([result[1] for result in results], axis=0, dtype=np.float64)


def _optimum(unit: VisitBlock) -> Plan[Array]:
    results, state = (yield from _visit_all(unit, "0", action="begin")), dict[str, Any]()
    noise, (point, _, bounds) = sum(result[2] for result in results), results[0][3]
    curvature = np.sum([result[3][1] for result in results], axis=0)
    lbfgs.begin(state, lbfgs.Start(point, curvature, bounds, *_total(results)))
    while (trial := lbfgs.propose(state, unit.branches.tuning)) is not None:
        results = yield from _visit_all(unit, str(state["evaluations"] + 1), action="slope", point=trial)
        lbfgs.learn(state, trial, *_total(results), epsilon=max(unit.epsilon, noise), noise=noise)
    return state["point"]


def in_blocks(unit: VisitBlock) -> Plan[Fit | str]:
    """Screen, score or fit on all the blocks of the unit's subset."""
    try:
        if unit.action == "fit":
            unit = replace(unit, action="score", point=(yield from _optimum(unit)))
        fits = yield from _visit_all(unit, unit.action)
    except _Failed as failure:
        return str(failure)
    return replace(fits[0], log_likelihood=math.fsum(fit.log_likelihood for fit in fits))


def estimate_in_blocks(unit: EstimateRates, blocks: int) -> Plan[list[RateEstimate | None]]:
    """What the unit gives, with its table made in blocks, and its kinds in as many units as are independent."""
    subsets = [replace(unit.source.subset, block=block, blocks=blocks) for block in range(blocks)]
    tables = yield from run_all(
        [replace(unit.source, key=f"{unit.key}/table/{subset.block}", subset=subset) for subset in subsets]
    )
    groups: dict[object, list[int]] = {}
    for index, (invariant, _, _) in enumerate(unit.kinds):
        groups.setdefault(index if unit.starts else invariant, []).append(index)
    units = [
        replace(
            unit,
            key=f"{unit.key}/{group[0]}",
            tables=tuple(tables),
            kinds=tuple(unit.kinds[index] for index in group),
            starts=tuple(unit.starts[index] for index in group if unit.starts),
        )
        for group in groups.values()
    ]
    found: dict[int, RateEstimate | None] = {}
    for group, estimates in zip(groups.values(), (yield from run_all(units)), strict=True):
        found.update(zip(group, estimates, strict=True))
    return [found[index] for index in range(len(unit.kinds))]
