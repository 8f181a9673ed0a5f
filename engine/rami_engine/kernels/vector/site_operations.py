"""The operations of `chunk` for a model in which every pattern has its own frequencies, and so its own matrix.

With W orthogonal and R = diag(sqrt(frequencies)), P(t) x = x + R^-1 W diag(expm1(eigenvalues t)) W' R x. Forming P
would cost more than applying its factors, since no two lanes share it.

A chunk's `Process` is its own, and is read differently. `to_eigen` holds, for each block, `BLOCK_ROWS` rows of
vectors and then W. `speeds` is [category]: the rate. `invariant` is one number: the invariant share. A gradient's
sums by state already include the frequencies, and are the same for each state.
"""

import functools
from typing import Any

from numba import types

from rami_engine.kernels.runtime.jit import callback, inline
from rami_engine.kernels.runtime.structs import Integers, Reals, advance
from rami_engine.kernels.vector.chunk import (
    BRANCH_GRADIENT,
    DERIVATIVES,
    EVALUATE,
    OPERATION_SIZE,
    RESULT_SIZE,
    ROOT_GRADIENT,
    SPECTRUM,
    Batch,
    Chunk,
)
from rami_engine.kernels.vector.lane_matrices import multiply, multiply_transposed
from rami_engine.kernels.vector.simd import (
    Memory,
    Row,
    Vector,
    exponent_of,
    if_above,
    lane_sum,
    load_row,
    maximum,
    memory_at,
    number,
    on_stack,
    power_of_two,
    store_lanes,
    total,
    view,
    widen,
    zeros,
)
from rami_engine.kernels.vector.slots import (
    NO_EXPONENT,
    as_reals,
    as_words,
    is_present,
    least_probability,
    narrowed,
    presence,
    set_presence,
    side,
    side_presence,
    table_of,
    table_size,
    tip,
    write_ones,
)
from rami_engine.kernels.vector.vector_math import expm1, scale, scaled_log

BLOCK_ROWS = 4
_FREQUENCIES, _ROOTS, _INVERSE_ROOTS, _EIGENVALUES, _MATRIX = range(BLOCK_ROWS + 1)


@inline
def _own(chunk: Chunk, like: Memory, block: int, row: int) -> Memory:
    return view(chunk.process.to_eigen, like) + (block * (BLOCK_ROWS + like.states) + row) * like.states


@inline
def _invariant(chunk: Chunk, slots: Memory, block: int) -> tuple[Vector, Vector]:
    """The chance of the pattern at rate 0, and its exponent."""
    value = zeros(slots)
    if chunk.process.has_invariant:
        value = total(load_row(_own(chunk, slots, block, _FREQUENCIES)) * tip(chunk, slots, chunk.taxa, block))
    return value, if_above(value, 0.0, 0.0, NO_EXPONENT)


@inline
def _project(chunk: Chunk, block: int, partials: Row, spare: Memory, target: Memory) -> None:
    spare[0] = partials * load_row(_own(chunk, spare, block, _ROOTS))
    multiply_transposed(_own(chunk, spare, block, _MATRIX), spare, target)


@inline
def _propagate(chunk: Chunk, slots: Memory, operation: Integers, length: float, scratch: Memory) -> None:
    process, states, first, second = chunk.process, slots.states, operation[2], operation[3]
    words = side_presence(chunk, slots, first, second)
    set_presence(chunk, slots, operation[1], words[0] | words[1])
    target, projected, decayed = slots + operation[1] * chunk.slot_size, scratch + states, scratch + 2 * states
    for block in range(chunk.blocks):
        if not is_present(words[0] | words[1], block, slots):
            continue
        sources, at = narrowed(chunk, slots, first, second, words, block), block * process.categories * (states + 1)
        eigenvalues = _own(chunk, slots, block, _EIGENVALUES)
        for category in range(process.categories):
            partials, exponent = side(chunk, slots, sources, block, at)
            target[at], target[at + states] = partials, exponent
            # A tip is the same in every category.
            if category == 0 or sources[0] >= 0:
                _project(chunk, block, partials, scratch, projected)
            time = number(view(process.speeds, slots), category) * length
            for state in range(states):
                decayed[state] = projected[state] * expm1(eigenvalues[state] * time)
            multiply(_own(chunk, slots, block, _MATRIX), decayed, scratch)
            change = load_row(scratch) * load_row(_own(chunk, slots, block, _INVERSE_ROOTS))
            target[at] = maximum(load_row(target + at) + change, least_probability(slots))
            at += states + 1


@inline
def _evaluate(chunk: Chunk, slots: Memory, operation: Integers, scratch: Memory, results: Reals) -> None:
    """With ROOT_GRADIENT, tabulate d(log-likelihood) / d(pattern's likelihood), and sum those by the weights."""
    process, states, first, second = chunk.process, slots.states, operation[2], operation[3]
    table, weights, sums = table_of(chunk, slots), view(chunk.weights, slots), view(chunk.sums, slots)
    slot, terms, at = slots + operation[4] * chunk.slot_size, scratch + (states + 1), 0
    words, word = side_presence(chunk, slots, first, second), presence(chunk, slots, operation[4])
    write_ones(chunk, scratch)
    tally = widen(zeros(slots))
    for block in range(chunk.blocks):
        constant, constant_exponent = _invariant(chunk, slots, block)
        value, top = constant * number(view(process.invariant, slots), 0), constant_exponent
        sources, present = narrowed(chunk, slots, first, second, words, block), is_present(word, block, slots)
        for category in range(process.categories):
            partials, exponent = side(chunk, slots, sources, block, at)
            message = slot + at if present else scratch
            term = total(load_row(_own(chunk, slots, block, _FREQUENCIES)) * partials * load_row(message))
            exponent += message[states]
            terms[2 * category], terms[2 * category + 1] = term, exponent
            term *= number(view(process.weights, slots), category)
            new_top = maximum(top, exponent)
            value, top = value * scale(top - new_top) + term * scale(exponent - new_top), new_top
            at += states + 1
        pattern = scaled_log(value, top)
        store_lanes(advance(chunk.patterns, block * slots.width), pattern)
        tally += widen(weights[block]) * pattern
        if operation[0] == ROOT_GRADIENT:
            shift = exponent_of(value)
            inverse, top = power_of_two(shift) / value, top + shift
            table[2 * block], table[2 * block + 1] = inverse, top
            terms[2 * process.categories], terms[2 * process.categories + 1] = constant, constant_exponent
            for category in range(process.categories + 1):
                share = weights[block] * inverse * terms[2 * category] * scale(terms[2 * category + 1] - top)
                sums[category * states] = load_row(sums + category * states) + share
    results[0], results[1], results[2] = lane_sum(tally), 0.0, 0.0


@inline
def _spectrum(chunk: Chunk, slots: Memory, operation: Integers, scratch: Memory) -> None:
    """The table is that of `operations`."""
    process, states, table, at = chunk.process, slots.states, table_of(chunk, slots), 0
    near_words = side_presence(chunk, slots, operation[2], operation[3])
    far_words = side_presence(chunk, slots, operation[4], operation[5])
    both, rest = (near_words[0] | near_words[1]) & (far_words[0] | far_words[1]), widen(zeros(slots))
    projected, terms = scratch + states, scratch + 2 * states
    for block in range(chunk.blocks):
        base, constant_exponent = _invariant(chunk, slots, block)
        top, present = constant_exponent, is_present(both, block, slots)
        near_sources = narrowed(chunk, slots, operation[2], operation[3], near_words, block)
        far_sources = narrowed(chunk, slots, operation[4], operation[5], far_words, block)
        for category in range(process.categories):
            near, near_exponent = side(chunk, slots, near_sources, block, at)
            far, far_exponent = side(chunk, slots, far_sources, block, at)
            terms[2 * category] = total(load_row(_own(chunk, slots, block, _FREQUENCIES)) * near * far)
            terms[2 * category + 1] = near_exponent + far_exponent
            if present:
                row = table + category * (states + 1)
                _project(chunk, block, near, scratch, row)
                _project(chunk, block, far, scratch, projected)
                row[0] = load_row(row) * load_row(projected)
            top = maximum(top, near_exponent + far_exponent)
            at += states + 1
        base *= number(view(process.invariant, slots), 0) * scale(constant_exponent - top)
        for category in range(process.categories):
            factor = scale(terms[2 * category + 1] - top) * number(view(process.weights, slots), category)
            base += factor * terms[2 * category]
            table[states] = factor
            table = table + (states + 1)
        table[0], table[1] = base, top
        table = table + 2
        if not present:
            rest += widen(view(chunk.weights, slots)[block]) * scaled_log(base, top)
    as_words(table)[0], as_reals(table)[1] = both, lane_sum(rest)


@inline
def _derivatives(chunk: Chunk, slots: Memory, length: float, results: Reals) -> None:
    process, states = chunk.process, slots.states
    table, weights = table_of(chunk, slots), view(chunk.weights, slots)
    tally = slope_tally = bend_tally = widen(zeros(slots))
    stride = process.categories * (states + 1) + 2
    both = as_words(table + chunk.blocks * stride)[0]
    for block in range(chunk.blocks):
        if not is_present(both, block, slots):
            table = table + stride
            continue
        value = slope = bend = zeros(slots)
        eigenvalues = _own(chunk, slots, block, _EIGENVALUES)
        for category in range(process.categories):
            rate, factor = number(view(process.speeds, slots), category), table[states]
            for state in range(states):
                speed, term = eigenvalues[state] * rate, table[state] * factor
                change = term * expm1(speed * length)
                value += change
                change = (change + term) * speed
                slope += change
                bend += change * speed
            table = table + (states + 1)
        value, top, weight = maximum(value + table[0], least_probability(slots) ** 2), table[1], weights[block]
        table = table + 2
        tally += widen(weight) * scaled_log(value, top)
        inverse = 1.0 / value
        slope *= inverse
        slope_tally += widen(weight * slope)
        bend_tally += widen(weight * (bend * inverse - slope * slope))
    results[0] = lane_sum(tally) + as_reals(table)[1]
    results[1], results[2] = lane_sum(slope_tally), lane_sum(bend_tally)


@inline
def _branch_gradient(
    chunk: Chunk, slots: Memory, operation: Integers, length: float, scratch: Memory, results: Reals
) -> None:
    process, states = chunk.process, slots.states
    near_words = side_presence(chunk, slots, operation[2], operation[3])
    far_words = side_presence(chunk, slots, operation[4], operation[5])
    table, weights = table_of(chunk, slots), view(chunk.weights, slots)
    rate_sums = view(chunk.sums, slots) + (process.categories + 1) * states
    near_terms, far_terms = scratch + states, scratch + 2 * states
    slope_tally = information = widen(zeros(slots))
    for block in range(chunk.blocks):
        if not is_present(far_words[0] | far_words[1], block, slots):
            continue
        slope, weight, at = zeros(slots), weights[block], block * process.categories * (states + 1)
        near_sources = narrowed(chunk, slots, operation[2], operation[3], near_words, block)
        far_sources = narrowed(chunk, slots, operation[4], operation[5], far_words, block)
        eigenvalues = _own(chunk, slots, block, _EIGENVALUES)
        for category in range(process.categories):
            near, near_exponent = side(chunk, slots, near_sources, block, at)
            _project(chunk, block, near, scratch, near_terms)
            far, far_exponent = side(chunk, slots, far_sources, block, at)
            _project(chunk, block, far, scratch, far_terms)
            rate, term = number(view(process.speeds, slots), category), zeros(slots)
            for state in range(states):
                speed = eigenvalues[state] * rate
                term += near_terms[state] * far_terms[state] * speed * (expm1(speed * length) + 1.0)
            factor = table[2 * block] * scale(near_exponent + far_exponent - table[2 * block + 1])
            term *= factor * number(view(process.weights, slots), category)
            slope += term
            rate_sums[category] = rate_sums[category] + term * weight * length
            at += states + 1
        slope_tally += widen(weight * slope)
        information += widen(weight * slope) * widen(slope)
    results[0], results[1] = lane_sum(slope_tally), lane_sum(information)


@functools.cache
def executor(states: int, bits: int, width: int) -> Any:
    """As in `operations`."""

    def execute(chunk: Chunk, batch: Batch, memory: int) -> None:
        slots = memory_at(memory, bits, width, states) + table_size(chunk)
        scratch = on_stack(3 * states + 2 * chunk.process.categories, slots)
        for index in range(0 if chunk.process.idle else batch.count):
            operation = advance(batch.operations, index * OPERATION_SIZE)
            kind, length = operation[0], batch.lengths[index * batch.sets + chunk.process.length_set]
            results = advance(chunk.results, operation[1] * RESULT_SIZE)
            if kind == SPECTRUM:
                _spectrum(chunk, slots, operation, scratch)
            elif kind == DERIVATIVES:
                _derivatives(chunk, slots, length, results)
            elif kind == BRANCH_GRADIENT:
                _branch_gradient(chunk, slots, operation, length, scratch, results)
            elif kind in (EVALUATE, ROOT_GRADIENT):
                _evaluate(chunk, slots, operation, scratch, results)
            else:
                # A message that only some blocks need may have them all.
                _propagate(chunk, slots, operation, length, scratch)

    execute.__qualname__ = f"execute_site_profiles_{states}_states_{width}_lanes_float{bits}"
    return callback(types.void(Chunk._numba_type_, Batch._numba_type_, types.int64), execute)
