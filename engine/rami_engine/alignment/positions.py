"""Where an alignment's columns lie on a genome."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Positions:
    """The contigs are laid end to end, and a place is a position on that line, from 0."""

    contigs: tuple[str, ...]
    starts: NDArray[np.int64]
    """[contig + 1]. The place of each contig's first base, and the end of the last."""
    places: NDArray[np.int64] | None = None
    """[column], ascending. None if every place has a column."""
    aliases: tuple[str, ...] = ()
    """Other names that the data give their only contig."""

    def columns_before(self, places: NDArray[np.int64]) -> NDArray[np.int64]:
        return places if self.places is None else np.searchsorted(self.places, places)

    def labels(self, columns: NDArray[np.integer]) -> list[str]:
        """Positions from 1, as `contig:position` if there are several contigs."""
        places = columns if self.places is None else self.places.take(columns, mode="clip")
        if self.places is not None:
            places = np.where(columns < len(self.places), places, self.starts[-1] + columns - len(self.places))
        # Constant sites that were added lie past the end.
        contigs = np.minimum(np.searchsorted(self.starts, places, side="right"), len(self.contigs)) - 1
        positions = (places - self.starts[contigs] + 1).tolist()
        if len(self.contigs) == 1:
            return list(map(str, positions))
        return [f"{self.contigs[contig]}:{position}" for contig, position in zip(contigs, positions, strict=True)]
