"""Stretches of a line, each from its start to before its stop, and those that a taxon has a mask on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.differences import UNKNOWN, spans

Places = NDArray[np.int64]
_FAR = 1 << 62


class Entries(NamedTuple):
    """The arguments of `from_entries`."""

    owners: NDArray[Any]
    starts: NDArray[Any]
    stops: NDArray[Any]
    masks: NDArray[Any]


def joined(parts: Sequence[Entries]) -> Entries:
    return parts[0] if len(parts) == 1 else Entries(*map(np.concatenate, zip(*parts, strict=True)))


def for_each(taxa: NDArray[Any], starts: NDArray[Any], stops: NDArray[Any], masks: Any = UNKNOWN) -> Entries:
    """The same stretches in each of `taxa`."""
    own = starts, stops, np.broadcast_to(masks, len(starts)).astype(np.uint8)
    return Entries(np.repeat(taxa, len(starts)), *(np.tile(column, len(taxa)) for column in own))


def union(starts: Places, stops: Places) -> tuple[Places, Places]:
    """The same places as stretches that ascend and do not touch."""
    order = np.flatnonzero(starts < stops)
    order = order[np.argsort(starts[order], kind="stable")]
    starts, reach = starts[order], np.maximum.accumulate(stops[order])
    opens = np.ones(len(starts) + 1, np.bool_)
    opens[1:-1] = starts[1:] > reach[:-1]
    return starts[opens[:-1]], reach[opens[1:]]


def without(starts: Places, stops: Places, holes: tuple[Places, Places]) -> tuple[Places, Places, Places]:
    """The pieces that `holes`, a union, leave: the stretch that each comes from, its start and its stop."""
    first = np.searchsorted(holes[1], starts, side="right")
    counts = np.maximum(np.searchsorted(holes[0], stops) - first + 1, 0)
    origins, after = np.repeat(np.arange(len(starts)), counts), spans(first, counts)
    starts = np.maximum(starts[origins], np.append(0, holes[1])[after])
    stops = np.minimum(stops[origins], np.append(holes[0], _FAR)[after])
    kept = starts < stops
    return origins[kept], starts[kept], stops[kept]


def overlaid(under: Entries, over: Entries) -> Entries:
    """`over`, and what it leaves of `under`. Neither overlaps itself within a taxon."""
    origins, starts, stops = without(*_on_one_line(under), union(*_on_one_line(over)))
    return joined([Entries(under.owners[origins], starts & 0xFFFFFFFF, stops & 0xFFFFFFFF, under.masks[origins]), over])


def unknown(owners: NDArray[Any], starts: NDArray[Any], stops: NDArray[Any]) -> Entries:
    """From stretches that may overlap."""
    starts, stops = union(*_on_one_line((owners, starts, stops)))
    return Entries(starts >> 32, starts & 0xFFFFFFFF, stops & 0xFFFFFFFF, np.full(len(starts), UNKNOWN, np.uint8))


def _on_one_line(entries: tuple[NDArray[Any], ...]) -> tuple[Places, Places]:
    rows = entries[0].astype(np.int64) << 32
    return rows + entries[1], rows + entries[2]
