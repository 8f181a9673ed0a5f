"""A family's processes in the precision and the layout that the kernels read."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from rami_engine.alignment.dataset import Partition
from rami_engine.kernels.fitting.matrices import write_categories, write_matrices
from rami_engine.kernels.runtime.structs import address_of, aligned
from rami_engine.kernels.vector.chunk import Process
from rami_engine.kernels.vector.operations import executor
from rami_engine.likelihood.family import Family
from rami_engine.likelihood.layout import Layout
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Model
from rami_engine.work.unit import Residents

_BY_CATEGORY = "speeds", "weights", "frequencies", "slower", "gaps", "gap_factors"


class Tables:
    def __init__(self, family: Family, bits: int, width: int, unlinked: bool) -> None:
        self.family, self._bits, self._width = family, bits, width
        count, components, states = family.values["frequencies"].shape
        categories, matrix = family.form.categories, (-(-states // width), states, width)
        # The kernels know one matrix, or one for each category, so a mixture's classes are repeated.
        self._components = family.components if components > 1 else family.components[:1]
        components = len(self._components)
        shapes: dict[str, tuple[int, ...]] = {
            "speeds": (categories, states),
            "from_eigen": (components, *matrix),
            "to_eigen": (components, *matrix),
            "identity": (1, *matrix),
            "weights": (categories,),
            "frequencies": (categories, states),
            "invariant": (states,),
        }
        for name in ("slower", "gaps", "gap_factors"):
            shapes[name] = (categories, states, states * family.free_matrix)
        sizes = [-(-math.prod(shape) // width) * width for shape in shapes.values()]
        self._memory = memory = aligned((count, sum(sizes)), f"float{bits}")
        self._starts = dict(zip(shapes, itertools.accumulate(sizes, initial=0), strict=False))
        """Where each table begins in a partition's row of the memory."""
        first = address_of(memory)
        addresses = {name: first + start * memory.itemsize for name, start in self._starts.items()}
        self.processes = [
            Process(
                categories=categories,
                component_step=int(components > 1),
                length_set=member if unlinked else 0,
                has_invariant=int(family.has_invariant),
                free_matrix=int(family.free_matrix),
                **{name: address + index * memory.strides[0] for name, address in addresses.items()},
            )
            for index, member in enumerate(family.members.tolist())
        ]
        self.terms = (categories + 1) * states + categories + components * states * states * family.free_matrix
        """The vectors in a chunk's `sums`."""
        identity = np.tile(np.eye(states), (count, 1, 1, 1))
        write_matrices(memory, self._starts["identity"], identity, self._components[:1], width)
        self.write(matrices=True)

    @property
    def execute(self) -> int:
        """The address of the kernel that reads these tables."""
        return executor(self.family.form.states, self._bits, self._width).address

    def chunk_processes(
        self, index: int, partition: Partition, model: Model, layout: Layout, residents: Residents
    ) -> Iterable[Process]:
        """One for each chunk of the family's member at `index`."""
        return itertools.repeat(self.processes[index])

    def write(self, *, matrices: bool) -> None:
        family, memory, starts, components = self.family, self._memory, self._starts, self._components
        if matrices:
            write_matrices(memory, starts["from_eigen"], family.from_eigen, components, self._width)
            write_matrices(memory, starts["to_eigen"], family.to_eigen, components, self._width)
        places = tuple(map(starts.get, _BY_CATEGORY))
        given = family.eigenvalues, family.values["frequencies"], components, family.rates, family.weights
        write_categories(memory, places, *given, family.free_matrix)  # type: ignore[arg-type]
        if family.invariant_frequencies is not None:
            self._set("invariant", family.invariant_frequencies * family.values["invariant_share"][:, None])

    def _set(self, name: str, values: Array) -> None:
        """The first numbers of a table, from [partition, number]."""
        self._memory[:, self._starts[name] : self._starts[name] + values.shape[1]] = values
