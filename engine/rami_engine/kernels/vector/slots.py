"""Reading and writing a chunk's slots, and knowing which of their blocks hold data.

Where a subtree has only gaps in a block, its message is all ones, whatever the model and the lengths. Such a block is
*absent*: it is neither computed nor stored. A 64-bit word in each slot's last vector says which blocks are present.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from rami_engine.kernels.runtime.jit import inline
from rami_engine.kernels.runtime.structs import advance
from rami_engine.kernels.vector.chunk import NONE, PATTERNS_PER_BIT, Chunk
from rami_engine.kernels.vector.columns import has_columns
from rami_engine.kernels.vector.simd import (
    Memory,
    Row,
    Vector,
    exponent_of,
    largest,
    load_row,
    mask_row,
    power_of_two,
    zeros,
)

NO_EXPONENT = -1e7
"""That of a term which is zero."""


def _pointer_to(scalar: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.bitcast(given[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda _, memory: (types.CPointer(scalar)(memory), emit))


as_words, as_reals = _pointer_to(types.int64), _pointer_to(types.float64)


@inline
def least_probability(memory: Memory) -> float:
    """Of a transition. Its cube is a normal number, so no product of three messages underflows."""
    return 1e-11 if memory.bits == 32 else 1e-90


@inline
def table_size(chunk: Chunk) -> int:
    return chunk.slot_size + 2 * chunk.blocks


@inline
def table_of(chunk: Chunk, slots: Memory) -> Memory:
    """[block, categories * (states + 1) + 2 vectors], and a last vector: what one operation leaves for the next."""
    return slots + -table_size(chunk)


@inline
def presence(chunk: Chunk, slots: Memory, source: int) -> int:
    """The word of a slot, or of `~taxon`."""
    return chunk.present[~source] if source < 0 else as_words(slots + ((source + 1) * chunk.slot_size - 1))[0]


@inline
def set_presence(chunk: Chunk, slots: Memory, slot: int, word: int) -> None:
    as_words(slots + ((slot + 1) * chunk.slot_size - 1))[0] = word


@inline
def side_presence(chunk: Chunk, slots: Memory, first: int, second: int) -> tuple[int, int]:
    return presence(chunk, slots, first), 0 if second < 0 else presence(chunk, slots, second)


@inline
def is_present(word: int, block: int, slots: Memory) -> bool:
    return word >> (block * min(slots.width, PATTERNS_PER_BIT) // PATTERNS_PER_BIT) & 1 != 0


@inline
def narrowed(
    chunk: Chunk, slots: Memory, first: int, second: int, words: tuple[int, int], block: int
) -> tuple[int, int]:
    """The side without what is absent from the block. If nothing is left, it is the row of gaps."""
    if is_present(words[0], block, slots):
        return first, second if is_present(words[1], block, slots) else NONE
    return second if is_present(words[1], block, slots) else ~(chunk.taxa + 1), NONE


@inline
def tip_masks(chunk: Chunk, slots: Memory, taxon: int, block: int) -> Any:
    return advance(chunk.masks, (taxon * chunk.blocks + block) * slots.width * (2 if slots.states > 32 else 1))


@inline
def tip(chunk: Chunk, slots: Memory, taxon: int, block: int) -> Row:
    return mask_row(tip_masks(chunk, slots, taxon, block), slots)


@inline
def is_plain_tip(chunk: Chunk, slots: Memory, source: int, block: int) -> bool:
    """Whether a matrix's `columns` can stand for its product with this source."""
    return source < 0 and has_columns(tip_masks(chunk, slots, ~source, block), slots)


@inline
def side(chunk: Chunk, slots: Memory, sources: tuple[int, int], block: int, at: int) -> tuple[Row, Vector]:
    """A narrowed side's partials, the largest in [1, 2), and their exponent. `at` is their offset in a slot."""
    first, second = sources
    if first < 0:
        return tip(chunk, slots, ~first, block), zeros(slots)
    message = slots + (first * chunk.slot_size + at)
    partials, exponent = load_row(message), message[slots.states]
    if second >= 0:
        message = slots + (second * chunk.slot_size + at)
        partials, exponent = partials * load_row(message), exponent + message[slots.states]
    shift = exponent_of(largest(partials))
    return partials * power_of_two(0.0 - shift), exponent + shift


@inline
def write_ones(chunk: Chunk, target: Memory) -> None:
    """One category of an absent block, and its exponent."""
    target[0] = tip(chunk, target, chunk.taxa + 1, 0)
    target[target.states] = zeros(target)
