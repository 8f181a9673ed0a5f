"""DNA sequences as lists of differences from a reference, and what can be counted without expanding them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.plain import plain

UNKNOWN = 15
"""The mask that allows A, C, G and T."""


@plain
@dataclass(frozen=True, eq=False)
class Differences:
    """An entry says that a taxon has the mask `masks[i]` at the sites `starts[i]` to `stops[i] - 1`.

    A taxon's entries ascend and do not overlap. None repeats the reference, only an unknown stretch is longer than one
    site, and two unknown stretches do not touch. So equal sequences have equal lists. `from_entries` sees to all that.
    """

    reference: NDArray[np.uint8]
    """[site]. A state from 0 to 3, for A, C, G and T. Any choice is correct, and one near the sequences is short."""
    offsets: NDArray[np.int64]
    """[taxon + 1]. Where each taxon's entries start."""
    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    masks: NDArray[np.uint8]

    @property
    def taxa(self) -> int:
        return len(self.offsets) - 1

    @property
    def sites(self) -> int:
        return len(self.reference)

    @property
    def owners(self) -> NDArray[np.int32]:
        """[entry]. The taxon."""
        return np.repeat(np.arange(self.taxa, dtype=np.int32), np.diff(self.offsets))

    def with_taxa(self, taxa: Sequence[int] | NDArray[np.integer]) -> "Differences":
        rows = np.asarray(taxa, np.intp)
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        entries = spans(self.offsets[rows], sizes)
        offsets = np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])
        return Differences(self.reference, offsets, self.starts[entries], self.stops[entries], self.masks[entries])

    def with_sites(self, sites: NDArray[np.integer]) -> "Differences":
        """Only `sites`, which ascend, numbered from 0 again."""
        starts, stops = np.searchsorted(sites, self.starts), np.searchsorted(sites, self.stops)
        return from_entries(self.reference[sites], self.taxa, self.owners, starts, stops, self.masks)

    def expand(self, sites: NDArray[np.integer]) -> NDArray[np.uint32]:
        """[taxon, site]. The masks at `sites`, which ascend."""
        memory_limit.check(4 * self.taxa * len(sites))
        matrix = np.empty((self.taxa, len(sites)), np.uint32)
        matrix[:] = np.uint32(1) << self.reference[sites]
        starts, stops, owners = np.searchsorted(sites, self.starts), np.searchsorted(sites, self.stops), self.owners
        single, long = stops - starts == 1, stops - starts > 1
        matrix[owners[single], starts[single]] = self.masks[single]
        for taxon, start, stop in zip(owners[long].tolist(), starts[long].tolist(), stops[long].tolist(), strict=True):
            matrix[taxon, start:stop] = UNKNOWN
        return matrix

    def mask_counts(self, sites: NDArray[np.integer]) -> NDArray[np.int64]:
        """[site, 16]. How many taxa have each mask at `sites`, which ascend."""
        memory_limit.check(4 * 16 * 8 * len(sites) + 40 * len(self.masks))
        starts, stops = np.searchsorted(sites, self.starts), np.searchsorted(sites, self.stops)
        cells = 16 * (len(sites) + 1)
        opened, closed = (np.bincount(16 * ends + self.masks, minlength=cells) for ends in (starts, stops))
        counts = np.cumsum((opened - closed).reshape(-1, 16), axis=0)[:-1]
        counts[np.arange(len(sites)), 1 << self.reference[sites]] += self.taxa - counts.sum(axis=1)
        return counts

    def unknown_sites(self) -> NDArray[np.int64]:
        """[taxon]. How many sites are unknown."""
        lengths = (self.stops - self.starts) * (self.masks == UNKNOWN)
        return np.bincount(self.owners, lengths, self.taxa).astype(np.int64)

    def representatives(self) -> NDArray[np.int32]:
        """[taxon]. The first taxon with the same sequence, or -1 if all its characters are unknown."""
        text = np.column_stack([self.starts, self.stops, self.masks]).astype(np.int32).tobytes()
        ends = (12 * self.offsets).tolist()
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(text[ends[t] : ends[t + 1]], t) for t in range(self.taxa)], np.int32)
        first[self.unknown_sites() == self.sites] = -1
        return first

    def site_patterns(self) -> NDArray[np.int32]:
        """[site]. Equal columns get one number, in order of appearance. They are told apart by a 64-bit hash."""
        memory_limit.check(70 * self.sites + 40 * len(self.masks))
        random = np.random.default_rng(0)
        by_taxon, by_mask = (random.integers(0, 1 << 64, size, np.uint64) for size in (self.taxa, 16))
        factors = by_taxon[self.owners]

        def covering(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
            steps = np.zeros(self.sites + 1, np.uint64)
            np.add.at(steps, self.starts, values)
            np.subtract.at(steps, self.stops, values)
            return np.cumsum(steps[:-1])

        hashes = by_mask[1 << self.reference] * (by_taxon.sum() - covering(factors))
        hashes += covering(factors * by_mask[self.masks])
        _, first, numbers = np.unique(hashes, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first)).astype(np.int32)[numbers]


def spans(starts: NDArray[Any], sizes: NDArray[Any]) -> NDArray[np.int64]:
    """The ranges from each start, one after another."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(int(sizes.sum()))


def from_entries(
    reference: NDArray[np.uint8],
    taxa: int,
    owners: NDArray[Any],
    starts: NDArray[Any],
    stops: NDArray[Any],
    masks: NDArray[Any],
) -> Differences:
    """From entries in any order and of any length, which may repeat the reference, but not overlap within a taxon."""
    sizes = np.where(masks == UNKNOWN, stops > starts, stops - starts)
    if (sizes > 1).any():
        owners, stops, masks = (np.repeat(column, sizes) for column in (owners, stops, masks))
        starts = spans(starts, sizes)
        stops = np.where(masks == UNKNOWN, stops, starts + 1)
    kept = np.flatnonzero((stops > starts) & (masks != 1 << reference.take(starts, mode="clip")))
    # NumPy sorts 16 bits in linear time. Entries mostly come by site or by taxon, so the second sort has little to do.
    kept = kept[np.argsort(owners.astype(np.uint16).take(kept), kind="stable")] if taxa <= 1 << 16 else kept
    starts, stops = starts.astype(np.int32, copy=False), stops.astype(np.int32, copy=False)
    kept = kept[np.argsort(owners.take(kept).astype(np.int64) << 32 | starts.take(kept), kind="stable")]
    owners, starts, stops, masks = (column.take(kept) for column in (owners, starts, stops, masks))
    opens = np.ones(len(masks) + 1, np.bool_)
    unknown = masks == UNKNOWN
    opens[1:-1] = ~(unknown[1:] & unknown[:-1] & (owners[1:] == owners[:-1]) & (starts[1:] == stops[:-1]))
    first, last = opens[:-1], opens[1:]
    return Differences(
        np.asarray(reference, np.uint8),
        np.searchsorted(owners[first], np.arange(taxa + 1)).astype(np.int64),
        starts[first],
        stops[last],
        masks[first].astype(np.uint8),
    )


def from_blocks(reference: NDArray[np.uint8], blocks: Iterable[NDArray[Any]]) -> Differences:
    """From blocks of masks [taxon, site], each of a few whole sequences. One block is held at a time."""
    parts = []
    for block in blocks:
        owners, sites = np.nonzero(block != np.uint8(1) << reference)
        parts.append(from_entries(reference, len(block), owners, sites, sites + 1, block[owners, sites]))
    return concatenate(parts)


def concatenate(parts: Sequence[Differences]) -> Differences:
    """The taxa of `parts`, which have one reference."""
    return Differences(
        parts[0].reference,
        np.cumsum(np.concatenate([np.zeros(1, np.int64), *(np.diff(part.offsets) for part in parts)])),
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.stops for part in parts]),
        np.concatenate([part.masks for part in parts]),
    )
