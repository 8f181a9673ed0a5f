"""A matrix times a tip's partials, by looking up one column for each lane.

With twenty states that takes a tenth of the product's instructions. A gap is the column after the last, which holds
the rows' sums. Lanes with any other ambiguity need the product.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rami_engine.kernels.vector.simd import load_masks, row_of

_INDEX = ir.IntType(32)
_LEAST_STATES = 9
_LEAST_WIDTH = 8
"""Processors with narrower registers lack a quick instruction that picks lanes."""


def _single_bits(builder: Any, masks: Any, like: Any) -> Any:
    """The masks, with a gap as the bit after the last state's."""
    loaded = load_masks(builder, masks, like)
    is_gap = builder.icmp_unsigned("==", loaded, loaded.type((1 << like.states) - 1))
    return builder.select(is_gap, loaded.type(1 << like.states), loaded)


@intrinsic
def has_columns(_: Any, masks: Any, like: Any) -> Any:
    """Whether `columns` is right for these masks, and pays."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        if like.states < _LEAST_STATES or like.width < _LEAST_WIDTH or like.states % like.width == 0:
            return cgutils.false_bit
        bits = _single_bits(builder, given[0], like)
        several = builder.icmp_unsigned("!=", builder.and_(bits, builder.sub(bits, bits.type(1))), bits.type(0))
        lanes = ir.IntType(like.width)
        return builder.icmp_unsigned("==", builder.bitcast(several, lanes), lanes(0))

    return types.boolean(masks, like), emit


def _picked(builder: Any, source: Any, places: list[Any]) -> Any:
    """LLVM makes one instruction of this."""
    picked = source.type(ir.Undefined)
    for lane, place in enumerate(places):
        picked = builder.insert_element(picked, builder.extract_element(source, place), _INDEX(lane))
    return picked


@intrinsic
def columns(_: Any, matrix: Any, masks: Any) -> Any:
    """Equal to `transform(matrix, mask_row(masks, matrix))`, if `has_columns`."""
    states, width = matrix.states, matrix.width

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if states % width == 0:
            return context.get_value_type(signature.return_type)(None)
        bits = _single_bits(builder, given[1], matrix)
        words = bits.type
        count = ir.FunctionType(words, [words, cgutils.bool_t])
        name = f"llvm.cttz.v{width}i{words.element.width}"
        column = builder.call(cgutils.get_or_insert_function(builder.module, count, name), [bits, cgutils.true_bit])
        within = builder.and_(column, words(width - 1))
        places = [builder.extract_element(within, _INDEX(lane)) for lane in range(width)]
        entries = []
        for row in range(states):
            entry = _picked(builder, builder.load(builder.gep(given[0], [_INDEX(row)])), places)
            for part in range(1, states // width + 1):
                further = _picked(builder, builder.load(builder.gep(given[0], [_INDEX(part * states + row)])), places)
                entry = builder.select(builder.icmp_unsigned(">=", column, words(part * width)), further, entry)
            entries.append(entry)
        return cgutils.pack_array(builder, entries)

    return row_of(matrix)(matrix, masks), emit
