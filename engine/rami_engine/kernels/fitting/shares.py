"""Parameters whose coordinates are square roots of relative amounts. Arrays are [partition, coordinate]."""

from rami_engine.kernels.runtime.jit import brief
from rami_engine.kernels.runtime.structs import Reals


@brief
def from_roots(point: Reals, least: float, shares: Reals, totals: Reals) -> None:
    """Fill in the amounts as shares of their totals, and those."""
    for part in range(len(point)):
        totals[part, 0] = 0.0
        for index in range(point.shape[1]):
            shares[part, index] = point[part, index] * point[part, index] + least
            totals[part, 0] += shares[part, index]
        for index in range(point.shape[1]):
            shares[part, index] /= totals[part, 0]


@brief
def by_category(sums: Reals, frequencies: Reals, weights: Reals, by_weight: Reals, by_frequency: Reals) -> None:
    """From the root's terms, which begin `sums`, to the derivatives by the categories' weights and the frequencies."""
    count, components, states = frequencies.shape
    categories = weights.shape[1]
    for part in range(count):
        for category in range(categories):
            for state in range(states):
                term = sums[part, category * states + state]
                by_weight[part, category] += term * frequencies[part, category * components // categories, state]
                by_frequency[part, state] += term * weights[part, category]
