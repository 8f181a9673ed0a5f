"""Explicit vectors for numba, with one site pattern per lane.

A *vector* is one register. A *row* is one vector per state. Arithmetic mixes rows, vectors and numbers freely.
*Memory* is a pointer that counts in vectors and whose type carries the precision, the width and the number of states,
so a kernel that takes memory is written once and specialised by its argument.

A matrix lies in memory as ceil(states / width) rows: entry (i, j) is lane j % width of vector i of row j // width.
If a lane is left over, a column after the last holds the sum of the others.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, models, register_model

Vector = Any
Row = Any
Memory = Any
_Sums = dict[int, Any]

_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
_FUSE = ("contract",)
_SUMS_IN_FLIGHT = 10
"""Enough independent sums to hide the latency of a multiply-add, and few enough for sixteen registers."""
_MOST_NARROW_STATES = 32
"""Up to here a mask is one 32-bit word, and a row can fit the registers of AVX-512."""


class _Lanes(types.Type):
    def __init__(self, bits: int, width: int, count: int) -> None:
        self.bits, self.width, self.count = bits, width, count
        super().__init__(f"Lanes{count}x{width}f{bits}")


class _Memory(types.Type):
    def __init__(self, bits: int, width: int, states: int) -> None:
        self.bits, self.width, self.states = bits, width, states
        super().__init__(f"Memory{states}x{width}f{bits}")


def _register(kind: Any) -> Any:
    return ir.VectorType(ir.FloatType() if kind.bits == 32 else ir.DoubleType(), kind.width)


def _vector(kind: Any) -> Any:
    return _Lanes(kind.bits, kind.width, 1)


def row_of(memory: Any) -> Any:
    return _Lanes(memory.bits, memory.width, memory.states)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_register(lanes), lanes.count))


@register_model(_Memory)
class _MemoryModel(models.PrimitiveModel):
    def __init__(self, manager: Any, memory: Any) -> None:
        super().__init__(manager, memory, _register(memory).as_pointer())


@infer_getattr
class _MemoryShape(AttributeTemplate):
    key: Any = _Memory

    def generic_resolve(self, _: Any, name: str) -> Any:
        return types.int64 if name in ("bits", "width", "states") else None


@infer_getattr
class _LanesShape(_MemoryShape):
    key = _Lanes


@lower_getattr_generic(_Memory)
@lower_getattr_generic(_Lanes)
def _shape(context: Any, _: Any, kind: Any, __: Any, name: str) -> Any:
    return context.get_constant(types.int64, getattr(kind, name))


def _splat(builder: Any, register: Any, number: Any) -> Any:
    first = builder.insert_element(register(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, register.count)(None))


def _registers(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> list[Any]:
    if isinstance(given, _Lanes):
        return cgutils.unpack_tuple(builder, value) * (wanted.count // given.count)
    number = context.cast(builder, value, given, types.float32 if wanted.bits == 32 else types.float64)
    return [_splat(builder, _register(wanted), number)] * wanted.count


def _widest(*kinds: Any) -> Any:
    lanes = [kind for kind in kinds if isinstance(kind, _Lanes)]
    return max(lanes, key=lambda kind: kind.count) if lanes else None


def _lanewise(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = signature.return_type
        operands = [_registers(context, builder, *pair, result) for pair in zip(values, signature.args, strict=True)]
        return cgutils.pack_array(builder, [instruction(builder, *group) for group in zip(*operands, strict=True)])

    return emit


def _declare(function: Any, typer: Callable[..., Any]) -> None:
    def generic(_: Any, arguments: Any, __: Any) -> Any:
        return typer(*arguments)

    infer_global(function)(type("Lanewise", (AbstractTemplate,), {"generic": generic}))


def _arithmetic(name: str, *functions: Any) -> None:
    emit = _lanewise(lambda builder, left, right: getattr(builder, name)(left, right, flags=_FUSE))
    for function in functions:
        _declare(function, lambda left, right: (result := _widest(left, right)) and result(left, right))
        for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(function, *pair)(emit)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
_declare(operator.add, lambda memory, _: memory(memory, types.int64) if isinstance(memory, _Memory) else None)
_declare(operator.getitem, lambda at, _: _vector(at)(at, types.int64) if isinstance(at, _Memory) else None)
_declare(operator.setitem, lambda at, _, value: types.void(at, types.int64, value) if isinstance(at, _Memory) else None)


@lower_builtin(operator.add, _Memory, types.Integer)
def _offset(_: Any, builder: Any, __: Any, given: Any) -> Any:
    return builder.gep(given[0], [given[1]])


@lower_builtin(operator.getitem, _Memory, types.Integer)
def _load(_: Any, builder: Any, __: Any, given: Any) -> Any:
    return cgutils.pack_array(builder, [builder.load(builder.gep(given[0], [given[1]]))])


def _store_row(builder: Any, start: Any, row: Any) -> None:
    for index, register in enumerate(cgutils.unpack_tuple(builder, row)):
        builder.store(register, builder.gep(start, [_INDEX(index)]))


@lower_builtin(operator.setitem, _Memory, types.Integer, _Lanes)
def _store(_: Any, builder: Any, __: Any, given: Any) -> None:
    _store_row(builder, builder.gep(given[0], [given[1]]), given[2])


def _from_address(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.inttoptr(given[0], context.get_value_type(signature.return_type))


@intrinsic(prefer_literal=True)
def memory_at(_: Any, address: Any, bits: Any, width: Any, states: Any) -> Any:
    memory = _Memory(bits.literal_value, width.literal_value, states.literal_value)
    return memory(types.int64, bits, width, states), _from_address


@intrinsic
def view(_: Any, address: Any, like: Any) -> Any:
    """The memory at an address, with the type of other memory."""
    return like(types.int64, like), _from_address


@intrinsic
def on_stack(_: Any, vectors: Any, like: Any) -> Any:
    """Memory that lasts until the function returns."""
    return like(types.int64, like), lambda _, builder, __, given: builder.alloca(_register(like), given[0])


@intrinsic
def load_row(_: Any, memory: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        places = [builder.gep(given[0], [_INDEX(state)]) for state in range(memory.states)]
        return cgutils.pack_array(builder, [builder.load(place) for place in places])

    return row_of(memory)(memory), emit


def _broadcast(builder: Any, memory: Any, *offsets: Any) -> Any:
    register = memory.type.pointee
    place = builder.bitcast(memory, register.element.as_pointer())
    for offset in offsets:
        place = builder.gep(place, [offset])
    return _splat(builder, register, builder.load(place))


@intrinsic
def number(_: Any, memory: Any, index: Any) -> Any:
    """A vector with one number of the memory in every lane. `index` counts numbers."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, [_broadcast(builder, *given)])

    return _vector(memory)(memory, types.int64), emit


@intrinsic
def numbers(_: Any, memory: Any, index: Any) -> Any:
    """A row of `number(memory, index + state)`."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, [_broadcast(builder, *given, _INDEX(k)) for k in range(memory.states)])

    return row_of(memory)(memory, types.int64), emit


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    return _vector(like)(like), lambda context, _, signature, __: context.get_value_type(signature.return_type)(None)


def _add_column(builder: Any, matrix: Any, kind: Any, column: Any, factor: Any, sums: _Sums) -> _Sums:
    """Add `factor` times a column of the matrix to the sums of some of its rows. A sum of None is zero."""
    width = column.type(kind.width)
    start = builder.mul(builder.udiv(column, width), column.type(kind.states * kind.width))
    start, added = builder.add(start, builder.urem(column, width)), {}
    for i, before in sums.items():
        term = builder.fmul(_broadcast(builder, matrix, start, _INDEX(i * kind.width)), factor, flags=_FUSE)
        added[i] = term if before is None else builder.fadd(term, before, flags=_FUSE)
    return added


def _straight_product(builder: Any, matrix: Any, kind: Any, row: Any, group: range) -> list[Any]:
    sums = dict.fromkeys(group)
    for column, factor in enumerate(cgutils.unpack_tuple(builder, row)):
        sums = _add_column(builder, matrix, kind, _WORD(column), factor, sums)
    return list(sums.values())


def _looped_product(builder: Any, matrix: Any, kind: Any, row: Any, group: range) -> list[Any]:
    """For a row in memory, too long for the registers. In straight code LLVM would spill the sums and the entries."""
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    column, carried = builder.phi(_WORD), {i: builder.phi(_register(kind)) for i in group}
    sums = _add_column(builder, matrix, kind, column, builder.load(builder.gep(row, [column])), carried)
    following = builder.add(column, _WORD(1))
    for variable, value in zip((column, *carried.values()), (following, *sums.values()), strict=True):
        variable.add_incoming(variable.type(None), before)
        variable.add_incoming(value, loop)
    # No instruction, but a barrier: without it LLVM unrolls the loop, and spills again.
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)
    builder.cbranch(builder.icmp_unsigned("<", following, _WORD(kind.states)), loop, after)
    builder.position_at_end(after)
    return list(sums.values())


@intrinsic
def transform(_: Any, matrix: Any, row: Any) -> Any:
    """The matrix times the row."""
    states = matrix.states
    groups = [range(first, min(first + _SUMS_IN_FLIGHT, states)) for first in range(0, states, _SUMS_IN_FLIGHT)]

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        product, factors = _straight_product, given[1]
        # AVX-512 has twice the registers, and multiplies by an entry without loading it into one.
        if states > _MOST_NARROW_STATES or (len(groups) > 1 and matrix.bits * matrix.width < 512):
            product, factors = _looped_product, cgutils.alloca_once(builder, _register(matrix), size=states)
            _store_row(builder, factors, given[1])
        sums = [each for group in groups for each in product(builder, given[0], matrix, factors, group)]
        return cgutils.pack_array(builder, sums)

    return row(matrix, row), emit


def load_masks(builder: Any, pointer: Any, like: Any) -> Any:
    """A mask has 32 bits, or 64 if the states need them."""
    words = ir.VectorType(_WORD if like.states > _MOST_NARROW_STATES else _INDEX, like.width)
    return builder.load(builder.bitcast(pointer, words.as_pointer()), align=4)


@intrinsic
def mask_row(_: Any, masks: Any, like: Any) -> Any:
    """1 where a lane's mask has the state's bit, and 0 elsewhere."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        loaded, register = load_masks(builder, given[0], like), _register(like)
        words = loaded.type
        tests = [builder.icmp_unsigned("!=", builder.and_(loaded, words(1 << k)), words(0)) for k in range(like.states)]
        return cgutils.pack_array(builder, [builder.select(test, register(1.0), register(0.0)) for test in tests])

    return row_of(like)(masks, like), emit


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _widest(left, right)(left, right), _lanewise(_larger)


@intrinsic
def if_above(_: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    def choose(builder: Any, left: Any, right: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return value(value, bound, then, otherwise), _lanewise(choose)


def _over_states(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        registers = cgutils.unpack_tuple(builder, given[0])
        return cgutils.pack_array(builder, [functools.reduce(functools.partial(combine, builder), registers)])

    return emit


@intrinsic
def largest(_: Any, row: Any) -> Any:
    return _vector(row)(row), _over_states(_larger)


@intrinsic
def total(_: Any, row: Any) -> Any:
    return _vector(row)(row), _over_states(lambda builder, left, right: builder.fadd(right, left, flags=_FUSE))


def _format(kind: Any) -> tuple[Any, int, int]:
    """The integer register of the same shape, the bits of the mantissa, and the exponent's bias."""
    integers = ir.VectorType(ir.IntType(kind.bits), kind.width)
    return (integers, 23, 127) if kind.bits == 32 else (integers, 52, 1023)


@intrinsic
def exponent_of(_: Any, vector: Any) -> Any:
    """floor(log2(x)) of a positive x."""
    integers, mantissa, bias = _format(vector)

    def extract(builder: Any, value: Any) -> Any:
        # An integer in the low bits of 2 ** mantissa adds to it, which converts with no conversion instruction.
        biased = builder.lshr(builder.bitcast(value, integers), integers(mantissa))
        shifted = builder.bitcast(builder.or_(biased, integers((bias + mantissa) << mantissa)), value.type)
        return builder.fsub(shifted, value.type(float(2**mantissa + bias)))

    return vector(vector), _lanewise(extract)


@intrinsic
def power_of_two(_: Any, vector: Any) -> Any:
    """2 ** round(x), for results in the normal range."""
    integers, mantissa, bias = _format(vector)

    def build(builder: Any, value: Any) -> Any:
        biased = builder.bitcast(builder.fadd(value, value.type(float(2**mantissa + bias))), integers)
        return builder.bitcast(builder.shl(biased, integers(mantissa)), value.type)

    return vector(vector), _lanewise(build)


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """The same lanes in float64."""
    wide = _Lanes(64, vector.width, 1)

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return cgutils.pack_array(builder, [builder.fpext(builder.extract_value(given[0], 0), _register(wide))])

    return wide(vector), emit


@intrinsic
def lane_sum(_: Any, wide: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        value, count = builder.extract_value(given[0], 0), wide.width
        while count > 1:
            count //= 2
            halves = [ir.VectorType(_INDEX, count)(list(range(start, start + count))) for start in (0, count)]
            value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(wide), emit


@intrinsic
def store_lanes(_: Any, pointer: Any, wide: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, given: Any) -> None:
        builder.store(builder.extract_value(given[1], 0), builder.bitcast(given[0], _register(wide).as_pointer()), 8)

    return types.void(pointer, wide), emit


@intrinsic
def series(_: Any, vector: Any, coefficients: Any) -> Any:
    """A polynomial, lowest power first. float32 takes the first half of the coefficients."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        used = cgutils.unpack_tuple(builder, given[1])[: len(coefficients) * vector.bits // 64]
        terms = [_registers(context, builder, term, types.float64, vector)[0] for term in used]
        x, value = builder.extract_value(given[0], 0), terms.pop()
        for term in reversed(terms):
            value = builder.fadd(builder.fmul(value, x, flags=_FUSE), term, flags=_FUSE)
        return cgutils.pack_array(builder, [value])

    return vector(vector, coefficients), emit
