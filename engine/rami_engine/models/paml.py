"""A protein matrix in PAML's format: the lower triangle of exchangeabilities, 20 frequencies, then any notes."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError


def leading_numbers(text: str) -> list[float]:
    """The numbers before the first word that is none. Lines that start with # are skipped."""
    numbers = []
    for line in text.splitlines():
        for word in line.partition("#")[0].replace(",", " ").split():
            try:
                numbers.append(float(word))
            except ValueError:
                return numbers
    return numbers


def read_paml(text: str, source: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The exchangeabilities, as the upper triangle row by row, and the frequencies."""
    numbers = np.array(leading_numbers(text))
    if len(numbers) != 210:
        raise InputError(
            f"{source} starts with {len(numbers)} numbers, but a matrix in PAML's format has 210: "
            "the lower triangle of 190 exchangeabilities, then 20 frequencies."
        )
    matrix = np.zeros((20, 20))
    matrix[np.tril_indices(20, -1)] = numbers[:190]
    return matrix.T[np.triu_indices(20, 1)], numbers[190:]
