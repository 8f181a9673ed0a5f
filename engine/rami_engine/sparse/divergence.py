"""How much genomes differ."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.differences import UNKNOWN
from rami_engine.sparse.genomes import commonest_states

_SAMPLE = 256
_BLOCK = 1 << 14

_measured: WeakKeyDictionary[Partition, float] = WeakKeyDictionary()


def divergence(partition: Partition) -> float:
    """Of DNA: the share of known characters that are not their column's commonest, in evenly spaced sequences."""
    if partition not in _measured:
        taxa = partition.taxa
        sample = np.arange(0, taxa, math.ceil(taxa / _SAMPLE))
        differences = partition.differences and partition.differences.with_taxa(sample)
        differing = known = 0
        for start in range(0, partition.patterns, _BLOCK):
            block = slice(start, start + _BLOCK)
            masks = differences.expand(partition.first_sites[block]) if differences else partition.masks[sample, block]
            differing += np.count_nonzero(masks >> commonest_states(masks) & 1 == 0, axis=0) @ partition.weights[block]
            known += np.count_nonzero(masks != UNKNOWN, axis=0) @ partition.weights[block]
        _measured[partition] = float(differing / max(known, 1))
    return _measured[partition]
