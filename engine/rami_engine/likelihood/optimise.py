"""Fitting a tree's branch lengths and model parameters. Every function here resumes from its `state`."""

import numpy as np

from rami_engine.kernels.tree import branches
from rami_engine.likelihood import separately
from rami_engine.likelihood.lbfgs import maximise
from rami_engine.likelihood.objective import Objective
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.work.unit import Progress, State, Steps

_MOST_CYCLES = 8
_ROUGH_GAIN = 10.0
_LOOSE_GAIN = 0.1


def smooth(likelihood: TreeLikelihood, state: State, *, epsilon: float, passes: int) -> Steps[float]:
    """Fit the branches one by one, until a pass over them gains less than `epsilon`. Returns the last pass's gain."""
    engine = likelihood.engine
    if not state:
        state.update(score=likelihood.evaluate(), link=0, passes=0)
    engine.tolerance = min(max(epsilon / engine.links, 1e-7), 0.01)
    while True:
        state["link"] = branches.smooth(engine, state["link"])
        if state["link"] == 0:
            score = likelihood.evaluate()
            gain, state["score"] = score - state["score"], score
            state["passes"] += 1
            if gain < max(epsilon, likelihood.noise) or state["passes"] == passes:
                return gain
        yield Progress()


def optimise(
    likelihood: TreeLikelihood, state: State, *, epsilon: float, lengths: bool = True, models: bool = True
) -> Steps[None]:
    epsilon = max(epsilon, likelihood.noise)
    if models and lengths and len(likelihood.partitions) >= separately.LEAST_PARTITIONS:
        objective = Objective(likelihood, lengths=False, models=True, separate=True)
        if objective.size and np.bincount(objective.owners()).max() <= separately.MOST_PARAMETERS:
            return _in_turn(objective, state, epsilon)
    return _together(Objective(likelihood, lengths=lengths, models=models), state, epsilon, lengths, models)


def refine(likelihood: TreeLikelihood, state: State, *, epsilon: float) -> Steps[float]:
    """Like `optimise`, for lengths that Newton's method has just fitted. Returns the log-likelihood."""
    if len(likelihood.partitions) >= separately.LEAST_PARTITIONS:
        yield from optimise(likelihood, state, epsilon=epsilon)
        return likelihood.evaluate()
    objective = Objective(likelihood, lengths=True, models=True)
    point = yield from maximise(objective, objective.start, state, epsilon=epsilon, noise=likelihood.noise, patience=2)
    objective.install(point)
    return state["value"]


def _together(objective: Objective, state: State, epsilon: float, lengths: bool, models: bool) -> Steps[None]:
    """Fit everything at once by L-BFGS.

    Newton's method goes first, because it is quick from far away, and again afterwards, because it can lift a branch
    off its lower bound, where the gradient by the length's root is zero.
    """
    likelihood = objective.likelihood
    has_ridges = any(each.has_invariant or each.form.rates.has_ridges for each in likelihood.families)
    patience = 3 if has_ridges or epsilon < _LOOSE_GAIN else 2
    if not state:
        state.update(stage=0, inner={})
    while objective.size and state["stage"] < 2 * _MOST_CYCLES:
        if state["stage"] % 2:
            point = yield from maximise(
                objective, objective.start, state["inner"], epsilon=epsilon, noise=likelihood.noise, patience=patience
            )
            objective.install(point)
        elif state["stage"]:
            if not lengths or (yield from smooth(likelihood, state["inner"], epsilon=epsilon, passes=1)) < epsilon:
                return
        elif lengths:
            rough = max(epsilon, _ROUGH_GAIN) if models else epsilon
            if (yield from smooth(likelihood, state["inner"], epsilon=rough, passes=3)) < epsilon and not models:
                return
        state.update(stage=state["stage"] + 1, inner={})


def _in_turn(models: Objective, state: State, epsilon: float) -> Steps[None]:
    """Fit the lengths and many partitions' models in turn. One partition moves the shared lengths very little."""
    likelihood = models.likelihood
    if not state:
        state.update(stage=0, inner={})
    while state["stage"] <= 4 * _MOST_CYCLES:
        if state["stage"] % 2:
            yield from separately.maximise_separately(models, state["inner"], epsilon=epsilon)
            state["score"] = likelihood.evaluate()
        else:
            yield from optimise(likelihood, state["inner"], epsilon=epsilon, models=False)
            if state["stage"] and likelihood.evaluate() < state["score"] + epsilon:
                return
        state.update(stage=state["stage"] + 1, inner={})
