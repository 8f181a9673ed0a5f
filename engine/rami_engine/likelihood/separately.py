"""Fitting many partitions' models side by side, with the branch lengths fixed.

One optimiser for all partitions learns one direction of curvature per step. Here each partition has a BFGS matrix of
its own, so every step teaches them all, and a partition that has converged drops out of the computation.
"""

import numpy as np

from rami_engine.likelihood.lbfgs import RETREAT
from rami_engine.likelihood.objective import Objective
from rami_engine.work.unit import Progress, State, Steps


def maximise_separately(objective: Objective, state: State, *, epsilon: float) -> Steps[None]:
    """`epsilon` is for all partitions together. Arrays are [partition, coordinate], padded with fixed coordinates."""
    likelihood, owners, tuning = objective.likelihood, objective.owners(), objective.likelihood.branches.tuning
    counts = np.bincount(owners, minlength=len(likelihood.sites))
    places = np.empty(len(owners), np.intp)
    places[np.argsort(owners, kind="stable")] = np.flatnonzero(np.arange(counts.max()) < counts[:, None])
    noise = likelihood.noise * likelihood.sites / likelihood.sites.sum()

    def spread(flat: np.ndarray) -> np.ndarray:
        table = np.zeros((len(counts), counts.max()))
        table.ravel()[places] = flat
        return table

    def function(point: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        likelihood.chunks.compute_only(active)
        slope = spread(objective(point.ravel()[places])[1])
        return likelihood.chunks.gradient_scores(), slope

    if not state:
        point, curvature, bounds, _, slope = objective.start()
        value, slope = likelihood.chunks.gradient_scores(), spread(slope)
        inverse = spread(1 / curvature)[..., None] * np.eye(counts.max())
        state.update(point=spread(point), value=value, slope=slope, bounds=spread(bounds), inverse=inverse)
        state.update(reach=np.ones(len(counts)), calm=np.where(counts > 0, 0, tuning.patience), evaluations=0)
    point, value, slope, bounds, inverse = (state[name] for name in ("point", "value", "slope", "bounds", "inverse"))
    shortest_reach = RETREAT ** (tuning.most_retreats - 0.5)
    while (active := (state["calm"] < tuning.patience) & (state["reach"] > shortest_reach)).any():
        free = ((np.abs(point) < bounds) | (point * slope < 0)) & active[:, None]
        direction = (inverse @ (slope * free)[..., None])[..., 0] * free
        reach = state["reach"] / np.maximum(np.abs(direction).max(1), 1.0)
        trial = np.clip(point + reach[:, None] * direction, -bounds, bounds)
        step = trial - point
        new_value, new_slope = function(trial, active)
        change, promise, gain = (slope - new_slope) * (step != 0), (step * slope).sum(1), new_value - value
        bend = (step * change).sum(1)
        gain = np.where(np.abs(gain) < noise, promise - bend / 2, gain)
        learn = (bend > 1e-3 * np.abs(promise)) & (gain > -10 * np.abs(promise))
        weighted = step[learn, :, None] / bend[learn, None, None]
        projection = np.eye(counts.max()) - weighted * change[learn, None, :]
        inverse[learn] = projection @ inverse[learn] @ projection.swapaxes(1, 2) + weighted * step[learn, None, :]
        better = active & (gain > 0)
        point[better], value[better], slope[better] = trial[better], new_value[better], new_slope[better]
        small = (np.abs(promise) < 0.2 * epsilon / len(counts)) | (np.abs(promise).sum() < 0.2 * epsilon)
        state["evaluations"] += 1
        state["calm"] = np.where(small | (state["evaluations"] >= tuning.most_evaluations / 10), state["calm"] + 1, 0)
        state["reach"] = np.where(better, 1.0, state["reach"] * RETREAT)
        yield Progress()
    likelihood.chunks.compute_only(counts >= 0)
    objective.install(point.ravel()[places])
    objective.move_scale_to_lengths()
