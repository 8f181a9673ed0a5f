"""Limited-memory BFGS for maximising, with its whole state as plain data.

SciPy's L-BFGS-B cannot be stopped and resumed to the same bits, which a checkpoint needs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.blocks.block import Array
from rami_engine.work.unit import Progress, State, Steps

RETREAT = 0.3
"""What a step that gained nothing is shortened to."""


class Start(NamedTuple):
    point: Array
    curvature: Array
    """Roughly, along each coordinate."""
    bounds: Array
    """On the coordinates' absolute values."""
    value: float
    slope: Array


def begin(state: State, start: Start) -> None:
    point, curvature, bounds, value, slope = start
    scale, history = curvature**-0.5, np.empty((0, len(point)))
    state.update(point=point, value=value, slope=slope * scale, scale=scale, bounds=bounds)
    state.update(steps=history, changes=history, retreats=0, calm=0, evaluations=0)


def propose(state: State, tuning: FitTuning, *, patient: bool = False) -> Array | None:
    """The next point to evaluate, or None once some steps in a row have promised little: one more if `patient`."""
    is_spent = state["evaluations"] >= tuning.most_evaluations or state["retreats"] >= tuning.most_retreats
    if is_spent or state["calm"] >= tuning.patience + patient:
        return None
    from rami_engine.kernels.fitting import steps

    point, work = state["point"], np.empty((3, len(state["point"]) + len(state["steps"])))
    known = state["steps"], state["changes"]
    steps.propose(point, state["slope"], state["scale"], state["bounds"], *known, RETREAT ** state["retreats"], work)
    return work[0, : len(point)].copy()


def learn(state: State, trial: Array, value: float, new_slope: Array, *, epsilon: float, noise: float) -> None:
    """Take in the value and the gradient at a proposed point.

    Differences of the function below `noise` are not trusted; the gradient judges those steps.
    """
    from rami_engine.kernels.fitting import steps

    rows, memory, gain = np.empty((3, len(trial))), 32 if len(trial) < 1000 else 10, value - state["value"]
    promise, bend, square, is_finite = steps.compare(
        state["point"], state["slope"], state["scale"], trial, new_slope, rows
    )
    if abs(gain) < noise:
        gain = promise - bend / 2
    if math.isfinite(value) and bend > 1e-8 * square and gain > -abs(promise) * 10:
        state["steps"] = np.concatenate([state["steps"][1 - memory :], rows[:1]])
        state["changes"] = np.concatenate([state["changes"][1 - memory :], rows[1:2]])
    small = abs(promise) < 0.2 * epsilon and not state["retreats"]
    state["calm"] = state["calm"] + 1 if small else 0
    state["evaluations"] += 1
    if gain > 0 and is_finite:
        state.update(point=trial, value=value, slope=rows[2], retreats=0)
    elif not small:
        state["retreats"] += 1


def maximise(
    function: Callable[[Array], tuple[float, Array]],
    start: Callable[[], Start],
    state: State,
    tuning: FitTuning,
    *,
    epsilon: float,
    noise: float,
    patient: bool = False,
) -> Steps[Array]:
    """Climb until some steps in a row gain, and promise, much less than `epsilon`."""
    if not state:
        begin(state, start())
    while (trial := propose(state, tuning, patient=patient)) is not None:
        learn(state, trial, *function(trial), epsilon=epsilon, noise=noise)
        yield Progress()
    return state["point"]
