"""Fitting a tree's branch lengths and model parameters. Every function here resumes from its `state`."""

import numpy as np

from rami_engine.kernels.tree import branches
from rami_engine.likelihood import separately
from rami_engine.likelihood.objective import Objective
from rami_engine.likelihood.options import ROUGH_EPSILON
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.work.unit import Progress, State, Steps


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
    epsilon, tuning = max(epsilon, likelihood.noise), likelihood.branches.tuning
    if models and lengths and len(likelihood.partitions) >= tuning.separate_partitions:
        objective = Objective(likelihood, lengths=False, models=True, separate=True)
        if objective.size and np.bincount(objective.owners()).max() <= tuning.separate_parameters:
            return _in_turn(objective, state, epsilon)
    return _together(Objective(likelihood, lengths=lengths, models=models), state, epsilon, lengths, models)


def refine(likelihood: TreeLikelihood, state: State, *, epsilon: float) -> Steps[float]:
    """Like `optimise`, for lengths that Newton's method has just fitted. Returns the log-likelihood."""
    if len(likelihood.partitions) >= likelihood.branches.tuning.separate_partitions:
        yield from optimise(likelihood, state, epsilon=epsilon)
        return likelihood.evaluate()
    yield from Objective(likelihood, lengths=True, models=True).maximise(state, epsilon=epsilon)
    return state["value"]


def _together(objective: Objective, state: State, epsilon: float, lengths: bool, models: bool) -> Steps[None]:
    """Fit everything at once by L-BFGS.

    Newton's method goes first, because it is quick from far away, and again afterwards, because it can lift a branch
    off its lower bound, where the gradient by the length's root is zero.
    """
    likelihood, tuning = objective.likelihood, objective.likelihood.branches.tuning
    has_ridges = any(each.has_invariant or each.form.rates.has_ridges for each in likelihood.families)
    patient = has_ridges or epsilon < tuning.loose_epsilon
    if not state:
        state.update(stage=0, inner={})
    while objective.size and state["stage"] < 2 * tuning.most_rounds:
        if state["stage"] % 2:
            yield from objective.maximise(state["inner"], epsilon=epsilon, patient=patient)
        elif state["stage"]:
            if not lengths or (yield from smooth(likelihood, state["inner"], epsilon=epsilon, passes=1)) < epsilon:
                return
        elif lengths:
            rough = max(epsilon, ROUGH_EPSILON) if models else epsilon
            if (yield from smooth(likelihood, state["inner"], epsilon=rough, passes=3)) < epsilon and not models:
                return
        state.update(stage=state["stage"] + 1, inner={})


def _in_turn(models: Objective, state: State, epsilon: float) -> Steps[None]:
    """Fit the lengths and many partitions' models in turn. One partition moves the shared lengths very little."""
    likelihood = models.likelihood
    if not state:
        state.update(stage=0, inner={})
    while state["stage"] <= 4 * likelihood.branches.tuning.most_rounds:
        if state["stage"] % 2:
            yield from separately.maximise_separately(models, state["inner"], epsilon=epsilon)
            state["score"] = likelihood.evaluate()
        else:
            yield from optimise(likelihood, state["inner"], epsilon=epsilon, models=False)
            if state["stage"] and likelihood.evaluate() < state["score"] + epsilon:
                return
        state.update(stage=state["stage"] + 1, inner={})
