"""The unit that fits one candidate model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.work.plan import finish
from rami_engine.work.unit import State, Steps, Unit, Workspace

_FEW_DISTINCT = 0.7
"""With up to this share of distinct sequences, fitting them alone pays for scoring the whole tree afterwards."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FitCandidate(Unit[Fit | str]):
    """A fit whose numerical failure is a result, the reason in words, so that the other candidates go on."""

    fit: FitTree
    movable_copies: bool = False
    """Whether identical sequences may be moved next to each other, where they need no fitting."""

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        return self.fit.memory(dataset)

    def useful_threads(self, dataset: Dataset) -> int:
        return self.fit.useful_threads(dataset)

    def _fit(self, workspace: Workspace, state: State) -> Steps[Fit]:
        unit, distinct = self.fit, distinct_taxa(workspace, None) if self.movable_copies else None
        if distinct is None or not unit.fit_lengths or distinct.dataset.taxa > _FEW_DISTINCT * workspace.dataset.taxa:
            return (yield from unit.run(workspace, state))
        fit = yield from replace(unit, topology=distinct.reduce(unit.topology)).run(
            distinct.workspace(workspace), state
        )
        topology = distinct.restore(fit.topology, unit.branches.minimum)
        scoring = replace(unit, topology=topology, models=fit.models, fit_lengths=False, fit_models=False)
        return finish(scoring.run(workspace, {}))

    def run(self, workspace: Workspace, state: State) -> Steps[Fit | str]:
        try:
            fit = yield from self._fit(workspace, state)
        except (ArithmeticError, np.linalg.LinAlgError, InputError) as error:
            return str(error) or type(error).__name__
        return fit if math.isfinite(fit.log_likelihood) else "its likelihood is not finite"
