"""Jacobi's rotations, against LAPACK."""

import numpy as np
import pytest

from rami_engine.kernels.fitting.matrices import MOST_ROTATED_STATES, diagonalise


@pytest.mark.parametrize("states", range(2, MOST_ROTATED_STATES + 1))
def test_eigenvalues_are_lapacks_and_the_vectors_give_the_matrix_back(states):
    generator = np.random.default_rng(states)
    halves = 10 ** generator.uniform(-6, 2, (50, 2, states, states))
    matrices = halves + halves.swapaxes(2, 3)
    matrices[0, 0], matrices[0, 1] = 1 - states * np.eye(states), np.eye(states)  # Repeated eigenvalues.
    values, vectors = np.empty(matrices.shape[:3]), np.zeros_like(matrices)
    assert diagonalise(matrices.copy(), values, vectors)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrices), atol=1e-12)
    np.testing.assert_allclose(vectors * values[..., None, :] @ vectors.swapaxes(2, 3), matrices, atol=1e-12)
