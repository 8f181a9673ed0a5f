"""Pattern compression: equal columns are computed once, and weighted by their number."""

import dataclasses
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Characters
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.differences import UNKNOWN

_BLOCK_CELLS = 1 << 19
_BYTES_PER_PATTERN = 200
_MOST_SPELLED_SITES = 30_000_000
"""Weights and constant sites that would take more than this many sites of their own make a matrix instead."""

_counted: WeakKeyDictionary[Partition, NDArray[np.int64]] = WeakKeyDictionary()


def _distinct_columns(
    matrix: NDArray[Any], codes: NDArray[Any] | None = None
) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The distinct columns of `codes[matrix]` as [pattern, taxon], in order of appearance, and each site's pattern."""
    taxa, sites = matrix.shape
    dtype = matrix.dtype if codes is None else codes.dtype
    column_type = np.dtype((np.void, taxa * dtype.itemsize))
    numbers: dict[bytes, int] = {}
    site_patterns = np.empty(sites, np.int32)
    # A block is transposed within the cache, and hashing keeps the time linear where sorting would not.
    step = max(64, _BLOCK_CELLS // taxa)
    for start in range(0, sites, step):
        block = matrix[:, start : start + step]
        block = np.ascontiguousarray((block if codes is None else codes.take(block)).T)
        columns: list[Any] = block.view(column_type).ravel().tolist()
        site_patterns[start : start + step] = [numbers.setdefault(column, len(numbers)) for column in columns]
        # The distinct columns are held twice, and then once beside their masks.
        memory_limit.check(len(numbers) * (taxa * (dtype.itemsize + 4) + _BYTES_PER_PATTERN))
    return np.frombuffer(b"".join(numbers), dtype).reshape(-1, taxa), site_patterns


def compress(
    characters: Characters,
    table: NDArray[np.uint32] | NDArray[np.uint64],
    *,
    name: str,
    type: DataType,
    states: int,
    columns: NDArray[np.int64],
) -> Partition:
    """The partition of `characters` [taxon, site]. Characters with the same mask in `table` count as equal."""
    meanings, codes = np.unique(table, return_inverse=True)
    distinct, site_patterns = _distinct_columns(characters, codes.astype(characters.dtype))
    patterns, taxa = distinct.shape
    masks: NDArray[Any] = np.empty((taxa, patterns), table.dtype)
    memory_limit.hold(masks, masks.nbytes)
    step = max(64, _BLOCK_CELLS // taxa)
    for start in range(0, patterns, step):
        masks[:, start : start + step] = meanings.take(distinct[start : start + step].T)
    return Partition(name, type, states, masks, np.bincount(site_patterns), columns, site_patterns)


def make_partition(masks: NDArray[np.unsignedinteger], type: DataType, states: int, name: str = "all") -> Partition:
    """The partition of uncompressed `masks` [taxon, site]."""
    distinct, site_patterns = _distinct_columns(np.asarray(masks, np.uint32 if states <= 32 else np.uint64))
    columns = np.arange(len(site_patterns))
    return Partition(name, type, states, distinct.T.copy(), np.bincount(site_patterns), columns, site_patterns)


def pattern_counts(partition: Partition) -> NDArray[np.int64]:
    """[pattern, mask]. How many taxa have each mask, for a partition that is held as differences."""
    assert partition.differences is not None
    if partition not in _counted:
        _counted[partition] = partition.differences.mask_counts(partition.first_sites)
    return _counted[partition]


def _shown_masks(partition: Partition) -> NDArray[np.uint32]:
    """[any, pattern]. Every mask that a pattern has, and perhaps the unknown one, without expanding differences."""
    if partition.differences is None:
        return partition.masks
    return np.where(pattern_counts(partition).T > 0, np.arange(16, dtype=np.uint32)[:, None], np.uint32(UNKNOWN))


def constant_patterns(partition: Partition) -> NDArray[np.bool_]:
    """[pattern]. Whether one state fits every taxon, as it does in a column of gaps."""
    return np.bitwise_and.reduce(_shown_masks(partition), axis=0) != 0


def uniform_patterns(partition: Partition) -> NDArray[np.bool_]:
    """[pattern]. Whether some taxon has a certain state, and all the others allow it."""
    masks = _shown_masks(partition)
    common = np.bitwise_and.reduce(masks, axis=0)
    return (np.bitwise_count(common) == 1) & (masks.min(axis=0) == common)


def certain_states(partition: Partition) -> NDArray[np.uint8]:
    """[pattern]. How many states some taxon has for certain."""
    masks = _shown_masks(partition)
    seen, step = np.zeros(partition.patterns, masks.dtype), max(1, _BLOCK_CELLS // partition.patterns)
    for start in range(0, len(masks), step):
        block = masks[start : start + step]
        seen |= np.bitwise_or.reduce(block * (np.bitwise_count(block) == 1), axis=0)
    return np.bitwise_count(seen)


def empty_patterns(partition: Partition) -> NDArray[np.bool_]:
    """[pattern]. Whether every taxon is unknown."""
    return _shown_masks(partition).min(axis=0) == (1 << partition.states) - 1


def constant_share(partition: Partition) -> float:
    """Of the sites that are not all gaps."""
    known = ~empty_patterns(partition)
    return float(partition.weights[constant_patterns(partition) & known].sum() / max(partition.weights[known].sum(), 1))


def constant_columns(partition: Partition) -> NDArray[np.int64]:
    """Those that may be constant, and hold more than gaps."""
    return partition.columns[(constant_patterns(partition) & ~empty_patterns(partition))[partition.site_patterns]]


def keep_patterns(partition: Partition, kept: NDArray[np.bool_]) -> Partition:
    """The partition without the sites of the other patterns."""
    sites = kept[partition.site_patterns]
    if partition.differences is not None:
        differences = partition.differences.with_sites(np.flatnonzero(sites))
        return Partition.sparse(differences, partition.name, partition.columns[sites])
    return dataclasses.replace(
        partition,
        masks=partition.masks.compress(kept, axis=1),
        weights=partition.weights[kept],
        columns=partition.columns[sites],
        site_patterns=(np.cumsum(kept) - 1).astype(np.int32)[partition.site_patterns[sites]],
    )


def with_weights(partition: Partition, weights: NDArray[np.int64]) -> Partition:
    """The partition in which each site counts `weights[site]` times, which is at least once."""
    if partition.differences is not None and weights.sum() <= _MOST_SPELLED_SITES:
        sites = np.repeat(np.arange(len(weights)), weights)
        return Partition.sparse(partition.differences.with_sites(sites), partition.name, partition.columns[sites])
    summed = np.zeros(partition.patterns, np.int64)
    np.add.at(summed, partition.site_patterns, weights)
    return dataclasses.replace(partition, weights=summed)


def with_constant_sites(partition: Partition, counts: Sequence[int], first_column: int | None = None) -> Partition:
    """The partition with `counts[state]` more constant sites of each state.

    In a matrix they have weight, but no column. Differences have no weights, so there they are sites like any other,
    and take the columns from `first_column` on; without it, the differences become a matrix.
    """
    if partition.differences is not None and first_column is not None and sum(counts) <= _MOST_SPELLED_SITES:
        reference = np.concatenate([partition.differences.reference, np.repeat(np.arange(4, dtype=np.uint8), counts)])
        columns = np.concatenate([partition.columns, first_column + np.arange(sum(counts))])
        return Partition.sparse(
            dataclasses.replace(partition.differences, reference=reference), partition.name, columns
        )
    masks, weights = partition.masks, partition.weights.copy()
    lowest = masks.min(axis=0)
    uniform = np.where(lowest == masks.max(axis=0), lowest, 0)
    new = []
    for state, count in enumerate(counts):
        if len(same := np.flatnonzero(uniform == 1 << state)):
            weights[same[0]] += count
        elif count:
            new.append(state)
    if new:
        masks = np.hstack([masks, np.broadcast_to(1 << np.array(new, masks.dtype), (len(masks), len(new)))])
        weights = np.concatenate([weights, [counts[state] for state in new]])
    return dataclasses.replace(partition, masks=masks, weights=weights)
