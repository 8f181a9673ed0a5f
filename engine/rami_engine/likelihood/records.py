"""Allocating the records that the tree algorithms work on."""

import numpy as np

from rami_engine.kernels.runtime.structs import Integers
from rami_engine.kernels.tree import batches
from rami_engine.kernels.tree.engine import Cache, Engine, SharedChunks
from rami_engine.kernels.vector.chunk import OPERATION_SIZE, RESULT_SIZE, Batch, Chunk
from rami_engine.likelihood.options import BranchOptions
from rami_engine.trees.topology import turns

SLICE_SECONDS = 0.05
"""How long a kernel runs before its unit can yield."""


def integers(count: int) -> Integers:
    return np.zeros(count, np.int64)


def new_cache(links: int, slots: int) -> Cache:
    return Cache(
        size=slots,
        slots=integers(2 * links),
        keys=integers(slots),
        pins=integers(slots),
        recent=integers(slots),
        free=integers(slots),
        tips=integers(links),
        stack=integers(2 * links + 8),
    )


def new_engine(
    chunks: list[Chunk], branches: BranchOptions, *, taxa: int, sets: int, slots: int, sites: float
) -> Engine:
    links, capacity = 4 * taxa - 6, 8 * taxa
    operations, lengths = integers(capacity * OPERATION_SIZE), np.zeros(capacity * sets)
    shared_chunks = SharedChunks(
        chunks=chunks,
        count=len(chunks),
        batch=Batch(capacity=capacity, sets=sets, operations=operations, lengths=lengths),
        signals=integers(batches.SIGNALS),
        claims=integers(len(chunks)),
        totals=np.zeros(sets * RESULT_SIZE),
    )
    return Engine(
        shared_chunks=shared_chunks,
        cache=new_cache(links, slots),
        taxa=taxa,
        links=links,
        sets=sets,
        back=np.zeros(links, np.int32),
        turn=turns(taxa),
        anchors=~np.arange(taxa),
        lengths=np.zeros((links, sets)),
        minimum=branches.minimum,
        maximum=branches.maximum,
        one_change=1 / max(sites / sets, 1.0),
        tolerance=0.01,
        newton=np.zeros(4 * sets),
        slice=int(SLICE_SECONDS * 1e9),
        sides=integers(8),
        arms=integers(4),
        trial=np.zeros(5 * sets),
        waiting=integers(3 * (taxa.bit_length() + 3)),
        marks=integers(links),
    )
