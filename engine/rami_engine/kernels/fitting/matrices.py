"""Rate matrices: their symmetric form, their tables for the vector kernels, and the chain rule through them.

The first two axes of an array are the partition, and the component or the category.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.runtime.jit import brief, routine
from rami_engine.kernels.runtime.structs import Reals

MOST_ROTATED_STATES = 6
"""Up to here `diagonalise` ends before LAPACK has begun."""
_MOST_SWEEPS = 30
_LEAST_GAP = 1e-12


@brief
def symmetrise(pairs: Reals, frequencies: Reals, speed: Reals, exchange: Reals, leaving: Reals, out: Reals) -> None:
    """From the exchangeabilities of the `pairs` and the frequencies, fill the other four as in `Family`."""
    count, components, states = frequencies.shape
    for part in range(count):
        for each in range(components):
            total, pair = 0.0, 0
            for row in range(states):
                for column in range(row + 1, states):
                    value = pairs[part, each % pairs.shape[1], pair]
                    exchange[part, each, row, column] = exchange[part, each, column, row] = value
                    total += 2 * value * frequencies[part, each, row] * frequencies[part, each, column]
                    pair += 1
            speed[part, each] = total
            for row in range(states):
                own, rate = frequencies[part, each, row], 0.0
                for column in range(states):
                    value = exchange[part, each, row, column] = exchange[part, each, row, column] / total
                    out[part, each, row, column] = value * math.sqrt(own * frequencies[part, each, column])
                    rate += value * frequencies[part, each, column]
                leaving[part, each, row], out[part, each, row, row] = rate, -rate


@routine
def _turn(matrix: Reals, part: int, each: int, one: int, other: int, cosine: float, sine: float) -> None:
    """Rotate two columns."""
    for row in range(matrix.shape[2]):
        left, right = matrix[part, each, row, one], matrix[part, each, row, other]
        matrix[part, each, row, one] = cosine * left - sine * right
        matrix[part, each, row, other] = sine * left + cosine * right


@routine
def _sweep(matrix: Reals, vectors: Reals, part: int, each: int) -> bool:
    """Returns whether any pair needed a rotation."""
    states, has_turned = matrix.shape[2], False
    for one in range(states):
        for other in range(one + 1, states):
            first, second = matrix[part, each, one, one], matrix[part, each, other, other]
            between = matrix[part, each, one, other]
            if abs(between) <= 1e-17 * (abs(first) + abs(second)):
                continue
            ratio, has_turned = (second - first) / (2 * between), True
            tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cosine = 1 / math.sqrt(tangent * tangent + 1)
            _turn(vectors, part, each, one, other, cosine, tangent * cosine)
            _turn(matrix, part, each, one, other, cosine, tangent * cosine)
            matrix[part, each, one, one] = first - tangent * between
            matrix[part, each, other, other] = second + tangent * between
            matrix[part, each, one, other] = matrix[part, each, other, one] = 0.0
            for row in range(states):
                matrix[part, each, one, row] = matrix[part, each, row, one]
                matrix[part, each, other, row] = matrix[part, each, row, other]
    return has_turned


@brief
def diagonalise(matrix: Reals, eigenvalues: Reals, vectors: Reals) -> bool:
    """Jacobi's rotations, which use up the symmetric `matrix`. `vectors` must be zero. True if all converged."""
    count, components, states = eigenvalues.shape
    for part in range(count):
        for each in range(components):
            for state in range(states):
                vectors[part, each, state, state] = 1.0
            sweeps = 0
            while _sweep(matrix, vectors, part, each):
                sweeps += 1
                if sweeps == _MOST_SWEEPS:
                    return False
            for state in range(states):
                eigenvalues[part, each, state] = matrix[part, each, state, state]
    return True


@brief
def unsymmetrise(frequencies: Reals, eigenvalues: Reals, vectors: Reals, from_eigen: Reals, to_eigen: Reals) -> None:
    """From the symmetric form's eigenvectors to U and V. Rounding may leave no eigenvalue above 0, and one is 0."""
    count, components, states = frequencies.shape
    for part in range(count):
        for each in range(components):
            highest = 0
            for row in range(states):
                if eigenvalues[part, each, row] >= eigenvalues[part, each, highest]:
                    highest = row
            for row in range(states):
                root = math.sqrt(frequencies[part, each, row])
                if row == highest or eigenvalues[part, each, row] > 0:
                    eigenvalues[part, each, row] = 0.0
                for column in range(states):
                    from_eigen[part, each, row, column] = vectors[part, each, row, column] / root
                    to_eigen[part, each, column, row] = vectors[part, each, row, column] * root


@brief
def write_matrices(memory: NDArray[Any], start: int, matrices: Reals, components: NDArray[np.intp], width: int) -> None:
    """Into each partition's row of `memory`, as [component, vector, state, lane], and the sums that `simd` names."""
    states = matrices.shape[2]
    vectors = (states + width - 1) // width
    for part in range(len(matrices)):
        for index in range(len(components)):
            for column in range(states):
                at = start + (index * vectors + column // width) * states * width + column % width
                for row in range(states):
                    memory[part, at + row * width] = matrices[part, components[index], row, column]
            if states % width:
                at = start + (index * vectors + vectors - 1) * states * width + states % width
                for row in range(states):
                    whole = 0.0
                    for column in range(states):
                        whole += matrices[part, components[index], row, column]
                    memory[part, at + row * width] = whole


@brief
def write_categories(
    memory: NDArray[Any],
    starts: tuple[int, int, int, int, int, int],
    eigenvalues: Reals,
    frequencies: Reals,
    components: NDArray[np.intp],
    rates: Reals,
    weights: Reals,
    free_matrix: bool,
) -> None:
    """`starts` are those of a `Process`'s tables of these names."""
    speeds, shares, weighted, slower, gaps, gap_factors = starts
    states = eigenvalues.shape[2]
    for part in range(len(rates)):
        for category in range(rates.shape[1]):
            each, rate = components[category % len(components)], rates[part, category]
            memory[part, shares + category] = weights[part, category]
            for row in range(states):
                at, speed = category * states + row, eigenvalues[part, each, row] * rate
                memory[part, speeds + at] = speed
                memory[part, weighted + at] = frequencies[part, each, row] * weights[part, category]
                for column in range(states if free_matrix else 0):
                    other = eigenvalues[part, each, column] * rate
                    gap = -_LEAST_GAP - abs(speed - other)
                    memory[part, slower + at * states + column] = speed if speed > other else other
                    memory[part, gaps + at * states + column] = gap
                    memory[part, gap_factors + at * states + column] = rate / gap


@brief
def by_matrix(
    sums: Reals,
    eigen: tuple[Reals, Reals, Reals],
    frequencies: Reals,
    speed: Reals,
    exchange: Reals,
    leaving: Reals,
    by_q: Reals,
    by_pair: Reals,
    by_frequency: Reals,
) -> None:
    """From the derivatives by V Q U, which end `sums` [partition, term], to those by the first component's pairs, and
    add those by the frequencies through Q. `eigen` holds the eigenvalues, U and V. `by_q` is two matrices of scratch.
    """
    eigenvalues, from_eigen, to_eigen = eigen
    count, components, states = frequencies.shape
    for part in range(count):
        for each in range(components):
            first, by_log_speed = sums.shape[1] - (components - each) * states * states, 0.0
            for row in range(states):
                by_log_speed += sums[part, first + row * states + row] * eigenvalues[part, each, row]
                for column in range(states):
                    total = 0.0
                    for inner in range(states):
                        total += sums[part, first + row * states + inner] * from_eigen[part, each, column, inner]
                    by_q[1, row, column] = total
            for row in range(states):
                for column in range(states):
                    total = 0.0
                    for inner in range(states):
                        total += to_eigen[part, each, inner, row] * by_q[1, inner, column]
                    by_q[0, row, column] = total
                # Raising Q[i, j] lowers Q[i, i], and raises the speed that Q is divided by.
                shift = by_q[0, row, row] + by_log_speed * frequencies[part, each, row]
                by_frequency[part, row] -= by_log_speed * leaving[part, each, row]
                for column in range(states):
                    by_q[0, row, column] -= shift
                    by_frequency[part, column] += by_q[0, row, column] * exchange[part, each, row, column]
            pair = 0
            for row in range(0 if each else states):
                for column in range(row + 1, states):
                    total = by_q[0, row, column] * frequencies[part, 0, column]
                    by_pair[part, pair] = (total + by_q[0, column, row] * frequencies[part, 0, row]) / speed[part, 0]
                    pair += 1
