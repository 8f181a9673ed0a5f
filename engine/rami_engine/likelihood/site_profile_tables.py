"""The processes of a family whose sites each have their own profile, as `site_operations` reads them."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Partition
from rami_engine.kernels.runtime.structs import address_of, aligned
from rami_engine.kernels.vector import site_operations
from rami_engine.kernels.vector.chunk import Process
from rami_engine.likelihood.family import Family
from rami_engine.likelihood.layout import Layout
from rami_engine.likelihood.tables import Tables
from rami_engine.models.blocks.block import Array
from rami_engine.models.blocks.matrices import pairs_of
from rami_engine.models.model import Model
from rami_engine.work.unit import Residents

_BLOCKS_AT_ONCE = 64


def tables_for(family: Family, bits: int, width: int, unlinked: bool) -> Tables:
    return (SiteProfileTables if family.form.site_profiles else Tables)(family, bits, width, unlinked)


class SiteProfileTables(Tables):
    def __init__(self, family: Family, bits: int, width: int, unlinked: bool) -> None:
        self._held: list[NDArray[Any]] = []
        super().__init__(family, bits, width, unlinked)

    @property
    def execute(self) -> int:
        return site_operations.executor(self.family.form.states, self._bits, self._width).address

    def write(self, *, matrices: bool) -> None:
        self._set("speeds", self.family.rates)
        self._set("weights", self.family.weights)
        self._set("invariant", self.family.values["invariant_share"][:, None])

    def chunk_processes(
        self, index: int, partition: Partition, model: Model, layout: Layout, residents: Residents
    ) -> list[Process]:
        assert model.site_profiles is not None
        profiles = np.full((sum(piece.masks.shape[1] for piece in layout.pieces), model.states), 1 / model.states)
        profiles[layout.places] = model.site_profiles.by_pattern(partition)
        digest = hashlib.sha256(profiles.tobytes() + model.matrix.exchangeabilities.tobytes()).digest()
        blocks = residents.shared(
            ("site profiles", digest, self._bits, self._width),
            lambda: _blocks(profiles, model.matrix.exchangeabilities[0], self._bits, self._width),
            lambda values: values.nbytes,
        )
        self._held.append(blocks)
        shared, processes, start = self.processes[index], [], address_of(blocks)
        for piece in layout.pieces:
            processes.append(
                Process(**{name: getattr(shared, name) for name in Process.__annotations__} | {"to_eigen": start})
            )
            start += piece.masks.shape[1] // self._width * blocks.strides[0]
        return processes


def _blocks(profiles: Array, exchangeabilities: Array, bits: int, width: int) -> NDArray[Any]:
    """[block, row, state, lane]. Each pattern's Q is scaled to one substitution per unit of length."""
    states = profiles.shape[1]
    exchange = np.zeros((states, states))
    exchange[pairs_of(states)] = exchangeabilities
    exchange += exchange.T
    blocks = aligned((len(profiles) // width, site_operations.BLOCK_ROWS + states, states, width), f"float{bits}")
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        frequencies = profiles[first * width : (first + _BLOCKS_AT_ONCE) * width]
        # Not by BLAS, whose rounding could depend on a pattern's neighbours.
        roots, leaving = np.sqrt(frequencies), (frequencies[:, None] * exchange).sum(2)
        symmetric = exchange * roots[:, None] * roots[..., None]
        symmetric.reshape(len(roots), -1)[:, :: states + 1] = -leaving
        eigenvalues, vectors = np.linalg.eigh(symmetric / (leaving * frequencies).sum(1)[:, None, None])
        eigenvalues[:, -1] = 0.0
        rows = np.stack([frequencies, roots, 1 / roots, np.minimum(eigenvalues, 0.0)], axis=1)
        values = np.concatenate([rows, vectors], axis=1)
        blocks[first : first + _BLOCKS_AT_ONCE] = values.reshape(-1, width, *values.shape[1:]).transpose(0, 2, 3, 1)
    return blocks
