"""The queries whose place is not to be trusted: empty, misaligned, or far from everything."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.differences import UNKNOWN, Differences
from rami_engine.formats.load import Loaded
from rami_engine.placement.queries import Masks, Rows
from rami_engine.placement.tuning import PlacementTuning
from rami_engine.wording import counted


def usual_states(dataset: Dataset, tuning: PlacementTuning) -> tuple[Masks, ...]:
    """[partition][site]. The mask of the usual states of each conserved column, and 0 for the others."""
    return tuple(_usual(part, dataset.taxa, tuning)[part.site_patterns] for part in dataset.partitions)


def _usual(partition: Partition, taxa: int, tuning: PlacementTuning) -> Masks:
    bits = np.uint64(1) << np.arange(partition.states, dtype=np.uint64)
    if partition.differences is None:
        counts = np.column_stack([np.count_nonzero(partition.masks == bit, axis=0) for bit in bits.tolist()])
    else:
        counts = partition.differences.mask_counts(partition.first_sites)[:, bits]
    known = counts.sum(axis=1)
    conserved = (counts.max(axis=1) >= tuning.conserved * known) & (2 * known >= taxa)
    usual = (counts >= tuning.rare * known[:, None]) @ bits * conserved
    return usual.astype(np.min_scalar_type(bits[-1]))


def _mismatches(rows: Rows, usual: Sequence[Masks]) -> Iterator[list[NDArray[np.integer]]]:
    """For each query and partition, the conserved sites at which it has no usual state."""
    if isinstance(rows, Differences):
        wanted = usual[0][rows.starts]
        odd = (rows.masks != UNKNOWN) & (wanted > 0) & (rows.masks & wanted == 0)
        for entries in map(slice, rows.offsets[:-1], rows.offsets[1:]):
            yield [rows.starts[entries][odd[entries]]]
        return
    for query in zip(*rows, strict=True):
        pairs = ((masks, own[: len(masks)]) for masks, own in zip(query, usual, strict=True))
        yield [np.flatnonzero((own > 0) & (masks & own == 0)) for masks, own in pairs]


def _misaligned(
    mismatches: Sequence[NDArray[np.integer]], usual: Sequence[Masks], loaded: Loaded, tuning: PlacementTuning
) -> str:
    least = tuning.mismatches
    for sites, own, partition in zip(mismatches, usual, loaded.dataset.partitions, strict=True):
        if len(sites) >= least:
            ranks = np.flatnonzero(own).searchsorted(sites)
            if len(dense := np.flatnonzero(ranks[least - 1 :] - ranks[: 1 - least] < tuning.window)):
                first, last = loaded.site_labels(partition.columns[sites[[dense[0], dense[-1] + least - 1]]])
                return (
                    f"differs from the alignment at most of the conserved sites in one or more stretches between "
                    f"{first} and {last}. It may be misaligned, reversed or not homologous."
                )
    return ""


def doubts(
    rows: Rows,
    loaded: Loaded,
    usual: Sequence[Masks],
    pendants: Sequence[float],
    longest: float,
    tuning: PlacementTuning,
) -> list[str]:
    """For each query, the rest of a sentence that begins with its name, or nothing. `longest` is the tree's branch."""
    dataset = loaded.dataset
    if isinstance(rows, Differences):
        sites, known = rows.sites, rows.sites - rows.unknown_sites()
    else:
        sites, known = sum(masks.shape[1] for masks in rows), np.zeros(len(pendants), np.int64)
        for masks, partition in zip(rows, dataset.partitions, strict=True):
            unknown = (1 << partition.states) - 1
            covered = partition.common_states[partition.site_patterns[: masks.shape[1]]] != unknown
            known += np.count_nonzero((masks != unknown) & covered, axis=1)
    far, found = min(tuning.times_the_longest * longest, tuning.saturated), []
    for count, pendant, mismatches in zip(known.tolist(), pendants, _mismatches(rows, usual), strict=True):
        counted_sites = count * dataset.sites / sites
        if count == 0:
            found.append(
                "has only gaps or unknown characters where the alignment has data, so its place means nothing."
            )
        elif count < min(tuning.fewest_sites, sites / 2):
            found.append(f"has only {counted(count, 'known site')}, so its place means next to nothing.")
        elif doubt := _misaligned(mismatches, usual, loaded, tuning):
            found.append(doubt)
        # A few changes more than expected are chance.
        elif (pendant - far) * counted_sites > 3 * math.sqrt(far * counted_sites + 1):
            found.append(
                f"is far from everything: its branch has length {pendant:.3g}, and the tree's longest {longest:.3g}. "
                "Check that it is aligned and belongs here."
            )
        else:
            found.append("")
    return found
