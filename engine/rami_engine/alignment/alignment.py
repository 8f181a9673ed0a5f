"""An alignment as a file holds it: named rows of characters, not yet given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import DataType

FIRST_CELL_CODE = 128

Characters = NDArray[np.uint8] | NDArray[np.uint16]


@dataclass(frozen=True, eq=False)
class Region:
    """Columns that a file sets apart: a partition, or a stretch of one data type."""

    name: str
    columns: NDArray[np.int64]
    """Ascending, from 0."""
    type: DataType | None = None
    model: str | None = None
    where: str = ""
    """The file and line that define the region, for messages."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Alignment:
    source: str
    """The file's name, for messages."""
    format: str
    names: tuple[str, ...]
    characters: Characters
    """[taxon, site]. Upper-case ASCII, or FIRST_CELL_CODE + i for `cells[i]`."""
    line_of: Callable[[int, int], int]
    """The file's line for a taxon and a site."""
    cells: tuple[str, ...] = ()
    """The symbols of each distinct cell that holds several, such as NEXUS's {01}."""
    declared: tuple[Region, ...] = ()
    """The data types that the file states. MULTISTATE stands for any discrete characters, binary ones too."""
    partitions: tuple[Region, ...] = ()
    partition_warnings: tuple[str, ...] = ()
    """About the file's own sets, so moot if a partition file replaces them."""
    warnings: tuple[str, ...] = ()

    @property
    def sites(self) -> int:
        return self.characters.shape[1]
