"""One step of L-BFGS, by the two loops of Nocedal (1980). Slopes and steps are in units of `scale`."""

import math

from rami_engine.kernels.runtime.jit import brief, routine
from rami_engine.kernels.runtime.structs import Reals

_LONGEST_STEP = 1.0
"""In any one coordinate."""


@routine
def _dot(rows: Reals, row: int, others: Reals, other: int) -> float:
    total = 0.0
    for index in range(rows.shape[1]):
        total += rows[row, index] * others[other, index]
    return total


@routine
def _is_free(point: float, slope: float, bound: float) -> bool:
    return abs(point) < bound or point * slope < 0


@brief
def propose(
    point: Reals, slope: Reals, scale: Reals, bounds: Reals, steps: Reals, changes: Reals, reach: float, work: Reals
) -> None:
    """Leave the next point in the first row of `work`, [3, at least the coordinates and the steps]."""
    size, known, factor = len(point), len(steps), 1.0
    for index in range(size):
        work[0, index] = slope[index] if _is_free(point[index], slope[index], bounds[index]) else 0.0
    for row in range(known - 1, -1, -1):
        work[1, row] = _dot(steps, row, changes, row)
        work[2, row] = weight = _dot(steps, row, work, 0) / work[1, row]
        for index in range(size):
            work[0, index] -= weight * changes[row, index]
    if known:
        factor = min(max(work[1, known - 1] / _dot(changes, known - 1, changes, known - 1), 0.5), 2.0)
    for index in range(size):
        work[0, index] *= factor
    for row in range(known):
        weight = work[2, row] - _dot(changes, row, work, 0) / work[1, row]
        for index in range(size):
            work[0, index] += weight * steps[row, index]
    longest = _LONGEST_STEP
    for index in range(size):
        work[0, index] *= scale[index] if _is_free(point[index], slope[index], bounds[index]) else 0.0
        longest = max(longest, abs(work[0, index]))
    for index in range(size):
        value = point[index] + work[0, index] * (reach * _LONGEST_STEP / longest)
        work[0, index] = min(max(value, -bounds[index]), bounds[index])


@brief
def compare(
    point: Reals, slope: Reals, scale: Reals, trial: Reals, gradient: Reals, out: Reals
) -> tuple[float, float, float, bool]:
    """Fill `out` with the step, the slope's fall along it, and the new slope.

    Returns the step's products with the old slope, with the fall and with itself, and whether the new slope is finite.
    """
    promise, bend, square, is_finite = 0.0, 0.0, 0.0, True
    for index in range(len(point)):
        step, new = (trial[index] - point[index]) / scale[index], gradient[index] * scale[index]
        fall = slope[index] - new if step else 0.0
        out[0, index], out[1, index], out[2, index] = step, fall, new
        promise, bend, square = promise + step * slope[index], bend + step * fall, square + step * step
        is_finite = is_finite and math.isfinite(new)
    return promise, bend, square, is_finite
