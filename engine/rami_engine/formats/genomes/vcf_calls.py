"""The calls of a VCF's records, and the one state that they give each sample at each site.

Where records overlap, only counts of what they say decide, so neither their order matters nor how they share out the
alleles. A deleted base is unknown. Otherwise the sample has every base that a call names. If those do not fill all its
chromosomes, the rest have the reference, unless they have `*` or every record leaves them missing.
"""

import struct
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.alignment.differences import UNKNOWN
from rami_engine.alignment.stretches import Entries, joined
from rami_engine.formats.genomes.vcf_alleles import (
    BASES,
    DELETED,
    MISSING,
    SHARE_SHIFT,
    SILENT,
    SPEAKS,
    STAR,
    STARRED,
    SUBSTITUTED,
    WHOLE,
)

_BLOCK_CELLS = 1 << 19
_BYTES_PER_SEGMENT, _BYTES_PER_CALL = 200, 140
"""At the peak, when the calls are resolved."""


class Calls:
    """Those that are not the reference, gathered a block of segments at a time."""

    def __init__(self, taxa: int, source: str) -> None:
        self.taxa, self.source = taxa, source
        self.starts, self.stops, self.lines = array("q"), array("q"), array("q")
        self.kinds, self.bases = array("B"), array("B")
        """[segment], in the file's order. The base is that of REF at the segment's start."""
        self._rows, self._pack = bytearray(), struct.Struct(f"{taxa}I").pack
        self._parts: list[tuple[NDArray[Any], ...]] = []
        self._count = 0

    def add(self, start: int, stop: int, kind: int, base: int, line: int, row: Sequence[int]) -> None:
        self._rows += self._pack(*row)
        self.starts.append(start)
        self.stops.append(stop)
        self.kinds.append(kind)
        self.bases.append(base)
        self.lines.append(line)
        if len(self._rows) >= 4 * _BLOCK_CELLS or not len(self.starts) & 0xFFFF:
            self._flush()

    def _flush(self) -> None:
        block, self._rows = np.frombuffer(self._rows, np.uint32).reshape(-1, self.taxa), bytearray()
        cells = np.flatnonzero(block != 0)
        segments, owners = np.divmod(cells.astype(np.int32), np.int32(self.taxa))
        first = len(self.starts) - len(block)
        self._parts.append((owners, segments + first, block.take(cells)))
        self._check(len(owners))

    def _check(self, more: int) -> None:
        self._count += more
        memory_limit.check(_BYTES_PER_CALL * self._count + _BYTES_PER_SEGMENT * len(self.starts), self.source)

    def resolve(self) -> Entries:
        """Where each sample differs from REF."""
        self._flush()
        owners, segments, calls = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        self._parts = []
        starts, stops, kinds = np.asarray(self.starts), np.asarray(self.stops), np.asarray(self.kinds)
        overlapping = np.searchsorted(np.sort(starts), stops) - np.searchsorted(np.sort(stops), starts, side="right")
        shared = (overlapping > 1).take(segments)
        parts = list(self._combined(overlapping > 1, owners[shared], segments[shared], calls[shared]))
        said = calls.astype(np.uint8)
        is_starred = (said & STAR > 0) & (kinds & (SUBSTITUTED | STARRED) > 0).take(segments)
        masks = _states(
            said & np.uint8(BASES),
            (calls >> SHARE_SHIFT).astype(np.uint8),
            np.asarray(self.bases).take(segments),
            doubtful=is_starred | (said & MISSING > 0),
            deleted=said & DELETED > 0,
        )
        kept = np.flatnonzero((masks > 0) & ~shared)
        segments = segments[kept]
        return joined([Entries(owners[kept], starts.take(segments), stops.take(segments), masks[kept]), *parts])

    def _combined(
        self, chosen: NDArray[np.bool_], owners: NDArray[Any], segments: NDArray[Any], calls: NDArray[Any]
    ) -> Iterator[Entries]:
        """Of the `chosen` segments, which overlap. They are cut into pieces at each other's ends."""
        if not len(owners):
            return
        starts, stops, kinds = np.asarray(self.starts), np.asarray(self.stops), np.asarray(self.kinds)
        ends = np.unique(np.concatenate([starts[chosen], stops[chosen]]))
        first, last, width = np.searchsorted(ends, starts), np.searchsorted(ends, stops), len(ends)
        speaking, starred, substituted = (
            _depths(first, last, chosen & (kinds & kind > 0), width) for kind in (SPEAKS, STARRED, SUBSTITUTED)
        )
        own, points = np.zeros(width, np.uint8), chosen & (kinds & SUBSTITUTED > 0)
        own[first[points]] = np.asarray(self.bases)[points]
        order, step = np.argsort(owners, kind="stable"), max(1, _BLOCK_CELLS // width)
        bounds = np.searchsorted(owners[order], np.arange(0, self.taxa + step, step))
        for number, block in enumerate(np.split(order, bounds[1:-1])):
            rows, at, said = (owners[block].astype(np.int64) - number * step) * width, segments[block], calls[block]
            opened, closed, cells = rows + first[at], rows + last[at], min(step, self.taxa) * width
            missing, silent, stars, deleted, allowing = (
                _depths(opened, closed, which > 0, cells).reshape(-1, width)
                for which in (
                    said & MISSING,
                    said & (MISSING | SILENT),
                    said & STAR,
                    said & DELETED,
                    (said & (STAR | MISSING)) * (kinds[at] & STARRED > 0),
                )
            )
            # `bcftools norm --atomize` writes `*` for any other allele, but not in that allele's own record.
            is_starred = (stars > 0) & (allowing == starred) & (starred + substituted > 0)
            named = np.unique(opened[said & BASES > 0] << 32 | said[said & BASES > 0])
            bases = np.zeros(cells, np.uint8)
            np.bitwise_or.at(bases, named >> 32, (named & BASES).astype(np.uint8))
            masks = _states(
                bases.reshape(-1, width),
                np.bincount(named >> 32, named >> SHARE_SHIFT & WHOLE, cells).reshape(-1, width),
                own,
                doubtful=is_starred | (missing > 0) & (silent == speaking),
                deleted=deleted > 0,
            )
            taxa, pieces = np.nonzero(masks)
            self._check(len(taxa))
            yield Entries((taxa + number * step).astype(np.int32), ends[pieces], ends[pieces + 1], masks[taxa, pieces])


def _depths(starts: NDArray[Any], stops: NDArray[Any], chosen: NDArray[np.bool_], size: int) -> NDArray[np.int64]:
    """[place]. How many of the chosen stretches hold it."""
    return np.cumsum(np.bincount(starts[chosen], minlength=size) - np.bincount(stops[chosen], minlength=size))


def _states(
    bases: NDArray[np.uint8],
    shares: NDArray[Any],
    own: NDArray[np.uint8],
    *,
    doubtful: NDArray[np.bool_],
    deleted: NDArray[np.bool_],
) -> NDArray[np.uint8]:
    """Masks, and 0 for the reference."""
    has_rest = shares < WHOLE
    return np.where(deleted | has_rest & doubtful, np.uint8(UNKNOWN), bases | own * (has_rest & (bases > 0)))
