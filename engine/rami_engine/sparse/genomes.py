"""A partition as the sparse back end reads it: differences from the sequences' own consensus, at weighted sites."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.differences import UNKNOWN, Differences, concatenate, from_blocks, from_entries
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Workspace

_BLOCK_CELLS = 1 << 21
_FORBIDDEN = ~np.arange(16)[:, None] >> np.arange(4) & 1
"""[mask, state]."""


@dataclass(frozen=True, eq=False)
class Genomes:
    differences: Differences
    weights: NDArray[np.int64]
    """[site]."""
    constant: NDArray[np.bool_]
    """[site, state]. Whether every taxon allows the state."""

    @property
    def nbytes(self) -> int:
        return 9 * len(self.differences.masks) + 8 * self.differences.taxa + 13 * self.differences.sites

    def with_taxa(self, taxa: NDArray[np.integer]) -> "Genomes":
        return Genomes(self.differences.with_taxa(taxa), self.weights, self.constant)


def pattern_genomes(workspace: Workspace) -> Genomes:
    """With one site for each pattern. All the mutations of one kind on a branch are then one entry."""
    (partition,) = workspace.dataset.partitions
    return workspace.residents.shared("genomes", lambda: _by_pattern(partition), lambda genomes: genomes.nbytes)


def _by_pattern(partition: Partition) -> Genomes:
    if partition.differences is None:
        differences = from_matrix(partition.masks, commonest_states(partition.masks))
    else:
        differences = partition.differences.with_sites(partition.first_sites)
    counts = differences.mask_counts(np.arange(differences.sites))
    consensus = counts[:, [1, 2, 4, 8]].argmax(axis=1).astype(np.uint8)
    return Genomes(rebased(differences, consensus), partition.weights, counts @ _FORBIDDEN == 0)


def allowed_states(differences: Differences) -> NDArray[np.bool_]:
    """As `Genomes.constant`."""
    return differences.mask_counts(np.arange(differences.sites)) @ _FORBIDDEN == 0


def site_genomes(workspace: Workspace) -> Genomes:
    """With the file's own sites, as new sequences need. Weight that has no column follows, as further sites."""
    (partition,), genomes = workspace.dataset.partitions, pattern_genomes(workspace)
    patterns = partition.site_patterns
    reference = genomes.differences.reference[patterns]
    if partition.differences is not None:
        return Genomes(
            rebased(partition.differences, reference), np.ones(len(patterns), np.int64), genomes.constant[patterns]
        )
    surplus = partition.weights - np.bincount(patterns, minlength=partition.patterns)
    further = np.flatnonzero(surplus)
    weights = np.concatenate([np.ones(len(patterns), np.int64), surplus[further]])
    patterns = np.concatenate([patterns, further])
    differences = from_matrix(partition.masks, genomes.differences.reference[patterns], patterns)
    return Genomes(differences, weights, genomes.constant[patterns])


def commonest_states(masks: NDArray[np.uint32]) -> NDArray[np.uint8]:
    return np.argmax([np.count_nonzero(masks == 1 << state, axis=0) for state in range(4)], axis=0).astype(np.uint8)


def from_matrix(
    masks: NDArray[np.uint32], reference: NDArray[np.uint8], columns: NDArray[np.integer] | None = None
) -> Differences:
    step = max(1, _BLOCK_CELLS // len(reference))
    blocks = (masks[start : start + step].astype(np.uint8) for start in range(0, len(masks), step))
    return from_blocks(reference, blocks if columns is None else (block.take(columns, axis=1) for block in blocks))


def rebased(differences: Differences, reference: NDArray[np.uint8]) -> Differences:
    """The same sequences, as differences from another reference."""
    changed = differences.reference != reference
    sites = np.flatnonzero(changed)
    if not len(sites):
        return differences
    parts, step = [], max(1, _BLOCK_CELLS // len(sites))
    for start in range(0, differences.taxa, step):
        block = differences.with_taxa(np.arange(start, min(start + step, differences.taxa)))
        kept, matrix = ~changed[block.starts] | (block.masks == UNKNOWN), block.expand(sites)
        owners, places = np.nonzero((matrix != UNKNOWN) & (matrix != 1 << reference[sites]))
        old = block.owners[kept], block.starts[kept], block.stops[kept], block.masks[kept]
        new = owners, sites[places], sites[places] + 1, matrix[owners, places]
        columns = [np.r_[before, added] for before, added in zip(old, new, strict=True)]
        parts.append(from_entries(reference, block.taxa, *columns))
    return concatenate(parts)


def memory_needed(dataset: Dataset) -> Memory:
    """A generous guess at what a tree of lists takes: four lists to a taxon, and the tables of an exact pass."""
    (partition,) = dataset.partitions
    entries = (
        dataset.taxa * partition.patterns // 20 if partition.differences is None else len(partition.differences.masks)
    )
    size = 100 * entries + 2000 * dataset.taxa + 400 * partition.patterns
    return fixed(size)
