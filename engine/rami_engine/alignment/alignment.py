"""An alignment as a file holds it: named rows of characters, not yet given a meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import DataType
from rami_engine.alignment.differences import Differences
from rami_engine.alignment.positions import Positions
from rami_engine.wording import shown

FIRST_CELL_CODE = 128
LETTERS = np.frombuffer(b"?ACMGRSVTWYHKDBN", np.uint8)
"""[mask of DNA]."""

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
    genetic_code: int = 0
    """If the file gives one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Alignment:
    source: str
    """The file's name, for messages."""
    format: str
    names: tuple[str, ...]
    characters: Characters
    """[taxon, site]. Upper-case ASCII, or FIRST_CELL_CODE + i for `cells[i]`."""
    line_of: Callable[[int, int], int]
    """The file's line for a taxon and a site, or 0 where it has none."""
    cells: tuple[str, ...] = ()
    """The symbols of each distinct cell that holds several, such as NEXUS's {01}."""
    declared: tuple[Region, ...] = ()
    """The data types that the file states. MULTISTATE stands for any discrete characters, binary ones too."""
    partitions: tuple[Region, ...] = ()
    partition_warnings: tuple[str, ...] = ()
    """About the file's own sets, so moot if a partition file replaces them."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """For the log."""
    blocks: tuple[Region, ...] = ()
    """Stretches that the file sets apart, such as XMFA's. They are partitions on request only."""
    weights: NDArray[np.int64] | None = None
    """[site]. How often each site counts, if the file says so. 0 leaves it out."""
    ordered: NDArray[np.bool_] | None = None
    """[site]. Whether the file says that a state changes to its neighbours only."""
    origin: Callable[[int], tuple[str, int]] | None = None
    """For an alignment joined from several, a site's file and its site there."""
    differences: Differences | None = None
    """The sequences of a file that is never expanded. `characters` then has no columns."""
    positions: Positions | None = None

    @property
    def sites(self) -> int:
        return self.characters.shape[1] if self.differences is None else self.differences.sites

    def characters_at(self, columns: NDArray[np.int64]) -> Characters:
        """[taxon, column], also of differences. The columns ascend."""
        if self.differences is None:
            return self.characters.take(columns, axis=1)
        return LETTERS[self.differences.expand(columns)]

    def where(self, taxon: int, site: int | np.integer = 0) -> str:
        """The start of a message about a sequence."""
        line = self.line_of(taxon, int(site))
        return f"{self.source}{f', line {line}' if line > 0 else ''}: sequence {shown(self.names[taxon])}"

    def with_taxa(self, taxa: Sequence[int]) -> "Alignment":
        line_of = self.line_of
        return replace(
            self,
            names=tuple(self.names[taxon] for taxon in taxa),
            characters=self.characters[list(taxa)],
            line_of=lambda taxon, site: line_of(taxa[taxon], site),
            differences=self.differences and self.differences.with_taxa(taxa),
        )
