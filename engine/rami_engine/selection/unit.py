"""The unit that fits one candidate model."""

import math
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.plain import plain
from rami_engine.work.unit import State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FitCandidate(Unit[Fit | str]):
    """A fit whose numerical failure is a result, the reason in words, so that the other candidates go on."""

    fit: FitTree

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        return self.fit.memory(dataset)

    def useful_threads(self, dataset: Dataset) -> int:
        return self.fit.useful_threads(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[Fit | str]:
        try:
            fit = yield from self.fit.run(workspace, state)
        except (ArithmeticError, np.linalg.LinAlgError, InputError) as error:
            return str(error) or type(error).__name__
        return fit if math.isfinite(fit.log_likelihood) else "its likelihood is not finite"
