"""The records that the tree algorithms work on."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.runtime.structs import Integers, Reals, Struct
from rami_engine.kernels.vector.chunk import Batch, Chunk


class SharedChunks(Struct):
    """The chunks, and the counters by which threads share them."""

    chunks: list[Chunk]
    count: int
    batch: Batch
    scratch: int
    """The leading thread's memory for a streaming batch."""
    signals: Integers
    """See `batches`."""
    claims: Integers
    """[chunk]: the last shared batch that a thread claimed it for."""
    totals: Reals
    """[set, RESULT_SIZE]: the result last collected."""
    relay: int
    """If other ranks hold some of the chunks, the address of what to call before a batch, with 0, and after it."""


class Cache(Struct):
    """Which slot holds which message.

    A link's message comes from the subtree that contains the link. Its key is the link, plus the number of links if
    it has crossed only half of the branch.
    """

    size: int
    slots: Integers
    """[key], or NONE."""
    keys: Integers
    """[slot], or NONE."""
    pins: Integers
    """[slot]: how many users hold it."""
    recent: Integers
    hand: int
    free: Integers
    free_count: int
    tips: Integers
    """[link]: how many its subtree has, or 0 if its message has not been asked for since the subtree last changed."""
    stack: Integers


class Engine(Struct):
    """A tree, laid out as in `Topology`, with its messages."""

    shared_chunks: SharedChunks
    cache: Cache
    taxa: int
    links: int
    sets: int
    back: NDArray[np.int32]
    turn: NDArray[np.int32]
    """[link]: the next link of the same node. A tip's is itself."""
    anchors: Integers
    """[taxon]: `~taxon`; or, for a tip that stands for a subtree, a slot beyond the cache's with its partials."""
    lengths: Reals
    minimum: float
    maximum: float
    one_change: float
    """The length of a branch with one substitution."""
    tolerance: float
    """Newton's method stops when it expects to gain less."""
    newton: Reals
    """[4, set]"""
    score: float
    """The log-likelihood that was computed last."""
    slice: int
    """Nanoseconds after which a long kernel returns, so that its caller can yield."""
    sides: Integers
    """[arm, 2]: the subtrees around a trial node or branch."""
    arms: Integers
    """[arm]: the slots of their messages."""
    trial: Reals
    """[arm, set]: their lengths. A trial branch's own comes fifth."""
    waiting: Integers
    """The gradient's stack."""
    marks: Integers
    """[link]"""
    mark: int
