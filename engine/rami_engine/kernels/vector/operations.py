"""The vector kernels: every operation of `chunk`, written once for all state counts, precisions and widths.

Transition matrices are P(t) = I + U diag(expm1(speeds t)) V, which stays accurate on short branches in float32.
"""

import functools
import math
from typing import Any

from numba import types

from rami_engine.kernels.runtime.jit import callback, inline
from rami_engine.kernels.runtime.structs import Integers, Reals, advance
from rami_engine.kernels.vector.chunk import (
    BRANCH_GRADIENT,
    DERIVATIVES,
    EVALUATE,
    OPERATION_SIZE,
    PROPAGATE,
    PROPAGATE_TOWARDS,
    RESULT_SIZE,
    ROOT_GRADIENT,
    SPECTRUM,
    Batch,
    Chunk,
)
from rami_engine.kernels.vector.columns import columns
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
    numbers,
    on_stack,
    power_of_two,
    store_lanes,
    total,
    transform,
    view,
    widen,
    zeros,
)
from rami_engine.kernels.vector.slots import (
    NO_EXPONENT,
    as_reals,
    as_words,
    is_plain_tip,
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
    tip_masks,
    write_ones,
)
from rami_engine.kernels.vector.vector_math import expm1, scale, scaled_log


@inline
def _vectors(count: int, memory: Memory) -> int:
    return (count + memory.width - 1) // memory.width


@inline
def _matrix_size(memory: Memory) -> int:
    return _vectors(memory.states, memory) * memory.states


@inline
def _invariant(chunk: Chunk, slots: Memory, block: int) -> tuple[Vector, Vector]:
    """The invariant sites' term of the likelihood, and its exponent."""
    value = zeros(slots)
    if chunk.process.has_invariant:
        value = total(numbers(view(chunk.process.invariant, slots), 0) * tip(chunk, slots, chunk.taxa, block))
    return value, if_above(value, 0.0, 0.0, NO_EXPONENT)


@inline
def _decay(chunk: Chunk, length: float, decays: Memory) -> int:
    """Fill `decays` with expm1(speeds * length), and return how many vectors that takes."""
    speeds, count = view(chunk.process.speeds, decays), _vectors(chunk.process.categories * decays.states, decays)
    for index in range(count):
        decays[index] = expm1(speeds[index] * length)
    return count


@inline
def _through_eigenvectors(chunk: Chunk, diagonals: Memory, category: int, row: int) -> Row:
    """One row of vectors of U diag(diagonals[category]) V."""
    process, component = chunk.process, category * chunk.process.component_step * _matrix_size(diagonals)
    scaled = numbers(diagonals, category * diagonals.states)
    scaled *= load_row(view(process.to_eigen, diagonals) + (component + row))
    return transform(view(process.from_eigen, diagonals) + component, scaled)


@inline
def _propagate(chunk: Chunk, slots: Memory, operation: Integers, length: float, scratch: Memory) -> None:
    process, states, size = chunk.process, slots.states, _matrix_size(slots)
    first, second = operation[2], operation[3]
    words = side_presence(chunk, slots, first, second)
    wanted = words[0] | words[1]
    if operation[0] == PROPAGATE_TOWARDS:
        ahead = side_presence(chunk, slots, operation[4], operation[5])
        wanted &= ahead[0] | ahead[1]
    set_presence(chunk, slots, operation[1], wanted)
    if not wanted:
        return
    matrices = scratch + _decay(chunk, length, scratch)
    for category in range(process.categories):
        for row in range(0, size, states):
            change = _through_eigenvectors(chunk, scratch, category, row)
            identity = load_row(view(process.identity, slots) + row)
            matrices[category * size + row] = maximum(identity + change, least_probability(slots))
    target = slots + operation[1] * chunk.slot_size
    for block in range(chunk.blocks):
        if not is_present(wanted, block, slots):
            continue
        sources, at = narrowed(chunk, slots, first, second, words, block), block * process.categories * (states + 1)
        is_plain = is_plain_tip(chunk, slots, sources[0], block)
        for category in range(process.categories):
            if is_plain:
                target[at] = columns(matrices + category * size, tip_masks(chunk, slots, ~sources[0], block))
                target[at + states] = zeros(slots)
            else:
                partials, exponent = side(chunk, slots, sources, block, at)
                target[at] = transform(matrices + category * size, partials)
                target[at + states] = exponent
            at += states + 1


@inline
def _correct(chunk: Chunk, results: Reals) -> None:
    """Turn the probability of a constant site, and its derivatives, into those of the ascertainment correction."""
    sites = chunk.corrected_sites
    share = max(1.0 - results[0], 1e-12) if sites > 0 else max(results[0], 1e-300)
    results[0] = -sites * math.log(share)
    results[2] = abs(sites) * results[2] / share + sites * (results[1] / share) ** 2
    results[1] *= abs(sites) / share


@inline
def _evaluate(chunk: Chunk, slots: Memory, operation: Integers, ones: Memory, results: Reals) -> None:
    process, states = chunk.process, slots.states
    frequencies, weights = view(process.frequencies, slots), view(chunk.weights, slots)
    table = table_of(chunk, slots)
    first, second, slot, at = operation[2], operation[3], slots + operation[4] * chunk.slot_size, 0
    words, word = side_presence(chunk, slots, first, second), presence(chunk, slots, operation[4])
    write_ones(chunk, ones)
    tally = widen(zeros(slots))
    for block in range(chunk.blocks):
        value, top = _invariant(chunk, slots, block)
        sources, present = narrowed(chunk, slots, first, second, words, block), is_present(word, block, slots)
        for category in range(process.categories):
            partials, exponent = side(chunk, slots, sources, block, at)
            message = slot + at if present else ones
            term = total(numbers(frequencies, category * states) * partials * load_row(message))
            exponent += message[states]
            new_top = maximum(top, exponent)
            value, top = value * scale(top - new_top) + term * scale(exponent - new_top), new_top
            at += states + 1
        table[2 * block], table[2 * block + 1] = value, top
        pattern = widen(value * scale(top)) if chunk.corrected_sites else scaled_log(value, top)
        store_lanes(advance(chunk.patterns, block * slots.width), pattern)
        tally += widen(weights[block]) * pattern
    results[0], results[1], results[2] = lane_sum(tally), 0.0, 0.0


@inline
def _spectrum(chunk: Chunk, slots: Memory, operation: Integers, scratch: Memory) -> None:
    """Tabulate each category's terms and factor, then each block's likelihood at length 0 and its exponent.

    The length means nothing to a block that is absent from either side. The last vector holds the word of the other
    blocks, and the log-likelihood of these.
    """
    process, states = chunk.process, slots.states
    frequencies, table, at = view(process.frequencies, slots), table_of(chunk, slots), 0
    near_words = side_presence(chunk, slots, operation[2], operation[3])
    far_words = side_presence(chunk, slots, operation[4], operation[5])
    both, rest = (near_words[0] | near_words[1]) & (far_words[0] | far_words[1]), widen(zeros(slots))
    for block in range(chunk.blocks):
        base, invariant_exponent = _invariant(chunk, slots, block)
        top, present = invariant_exponent, is_present(both, block, slots)
        near_sources = narrowed(chunk, slots, operation[2], operation[3], near_words, block)
        far_sources = narrowed(chunk, slots, operation[4], operation[5], far_words, block)
        is_plain = is_plain_tip(chunk, slots, near_sources[0], block)
        for category in range(process.categories):
            to_eigen = view(process.to_eigen, slots) + category * process.component_step * _matrix_size(slots)
            near, near_exponent = side(chunk, slots, near_sources, block, at)
            far, far_exponent = side(chunk, slots, far_sources, block, at)
            scratch[2 * category] = total(numbers(frequencies, category * states) * near * far)
            scratch[2 * category + 1] = near_exponent + far_exponent
            if present and is_plain:
                masks = tip_masks(chunk, slots, ~near_sources[0], block)
                table[category * (states + 1)] = transform(to_eigen, far) * columns(to_eigen, masks)
            elif present:
                table[category * (states + 1)] = transform(to_eigen, near) * transform(to_eigen, far)
            top = maximum(top, near_exponent + far_exponent)
            at += states + 1
        base *= scale(invariant_exponent - top)
        for category in range(process.categories):
            factor = scale(scratch[2 * category + 1] - top)
            base += factor * scratch[2 * category]
            table[states] = factor * number(view(process.weights, slots), category)
            table = table + (states + 1)
        table[0], table[1] = base, top
        table = table + 2
        if not present:
            rest += widen(view(chunk.weights, slots)[block]) * scaled_log(base, top)
    as_words(table)[0], as_reals(table)[1] = both, lane_sum(rest)


@inline
def _derivatives(chunk: Chunk, slots: Memory, length: float, scratch: Memory, results: Reals) -> None:
    process, states, count = chunk.process, slots.states, _decay(chunk, length, scratch)
    speeds, slopes, bends = view(process.speeds, slots), scratch + count, scratch + 2 * count
    for index in range(count):
        slopes[index] = speeds[index] * (scratch[index] + 1.0)
        bends[index] = speeds[index] * slopes[index]
    table, weights = table_of(chunk, slots), view(chunk.weights, slots)
    tally = slope_tally = bend_tally = widen(zeros(slots))
    stride = process.categories * (states + 1) + 2
    both = as_words(table + chunk.blocks * stride)[0]
    for block in range(chunk.blocks):
        if not is_present(both, block, slots):
            table = table + stride
            continue
        value = slope = bend = zeros(slots)
        for category in range(process.categories):
            terms, factor = load_row(table), table[states]
            value += factor * total(numbers(scratch, category * states) * terms)
            slope += factor * total(numbers(slopes, category * states) * terms)
            bend += factor * total(numbers(bends, category * states) * terms)
            table = table + (states + 1)
        value, top, weight = maximum(value + table[0], least_probability(slots) ** 2), table[1], weights[block]
        table = table + 2
        if chunk.corrected_sites:
            weight *= scale(top)
            tally += widen(weight * value)
        else:
            tally += widen(weight) * scaled_log(value, top)
            inverse = 1.0 / value
            slope *= inverse
            bend = bend * inverse - slope * slope
        slope_tally += widen(weight * slope)
        bend_tally += widen(weight * bend)
    results[0] = lane_sum(tally) + as_reals(table)[1]
    results[1], results[2] = lane_sum(slope_tally), lane_sum(bend_tally)


@inline
def _root_gradient(chunk: Chunk, slots: Memory, operation: Integers, ones: Memory, results: Reals) -> None:
    """Tabulate d(log-likelihood) / d(pattern's likelihood), and sum the derivatives by the weighted frequencies."""
    process, states = chunk.process, slots.states
    table, sums, weights = table_of(chunk, slots), view(chunk.sums, slots), view(chunk.weights, slots)
    slot, invariant_sums, at = slots + operation[4] * chunk.slot_size, sums + process.categories * states, 0
    words, word = side_presence(chunk, slots, operation[2], operation[3]), presence(chunk, slots, operation[4])
    write_ones(chunk, ones)
    for block in range(chunk.blocks):
        if chunk.corrected_sites:
            top = zeros(slots)
            inverse = top + abs(chunk.corrected_sites) * math.exp(results[0] / chunk.corrected_sites)
        else:
            shift = exponent_of(table[2 * block])
            inverse, top = power_of_two(shift) / table[2 * block], table[2 * block + 1] + shift
        table[2 * block], table[2 * block + 1] = inverse, top
        inverse *= weights[block]
        sources = narrowed(chunk, slots, operation[2], operation[3], words, block)
        for category in range(process.categories):
            partials, exponent = side(chunk, slots, sources, block, at)
            message = slot + at if is_present(word, block, slots) else ones
            factor = inverse * scale(exponent + message[states] - top)
            sums[category * states] = load_row(sums + category * states) + partials * load_row(message) * factor
            at += states + 1
        if process.has_invariant:
            factor = inverse * scale(_invariant(chunk, slots, block)[1] - top)
            invariant_sums[0] = load_row(invariant_sums) + tip(chunk, slots, chunk.taxa, block) * factor


@inline
def _branch_gradient(
    chunk: Chunk, slots: Memory, operation: Integers, length: float, scratch: Memory, results: Reals
) -> None:
    """Sum the derivatives by the logs of the rates, and by V Q U through the divided differences of exp.

    A fixed matrix needs neither side on the eigenvectors: one product with dP/dt does for both.
    """
    near_words = side_presence(chunk, slots, operation[2], operation[3])
    far_words = side_presence(chunk, slots, operation[4], operation[5])
    results[0] = results[1] = 0.0
    # The rows of a transition matrix sum to 1 under any parameters, so gaps beyond the branch add nothing.
    if not far_words[0] | far_words[1]:
        return
    process, states, count = chunk.process, slots.states, _decay(chunk, length, scratch)
    for index in range(count):
        scratch[index] = view(process.speeds, slots)[index] * (scratch[index] + 1.0)
    weighted, differences = scratch + count, scratch + (count + states)
    by_length, size = scratch + count, _matrix_size(slots)
    if process.free_matrix:
        for index in range(_vectors(process.categories * states * states, slots)):
            difference = expm1(view(process.gaps, slots)[index] * length) * view(process.gap_factors, slots)[index]
            differences[index] = difference * (expm1(view(process.slower, slots)[index] * length) + 1.0)
    else:
        for category in range(process.categories):
            for part in range(0, size, states):
                by_length[category * size + part] = _through_eigenvectors(chunk, scratch, category, part)
    table, weights = table_of(chunk, slots), view(chunk.weights, slots)
    rate_sums = view(chunk.sums, slots) + (process.categories + 1) * states
    slope_tally = information = widen(zeros(slots))
    for block in range(chunk.blocks):
        if not is_present(far_words[0] | far_words[1], block, slots):
            continue
        slope, weight, at = zeros(slots), weights[block], block * process.categories * (states + 1)
        near_sources = narrowed(chunk, slots, operation[2], operation[3], near_words, block)
        far_sources = narrowed(chunk, slots, operation[4], operation[5], far_words, block)
        is_plain = is_plain_tip(chunk, slots, far_sources[0], block)
        for category in range(process.categories):
            near, near_exponent = side(chunk, slots, near_sources, block, at)
            far, far_exponent = side(chunk, slots, far_sources, block, at)
            factor = table[2 * block] * scale(near_exponent + far_exponent - table[2 * block + 1])
            if process.free_matrix:
                component = category * process.component_step
                to_eigen = view(process.to_eigen, slots) + component * size
                factor *= number(view(process.weights, slots), category)
                near, far = transform(to_eigen, near), transform(to_eigen, far)
                term = factor * total(numbers(scratch, category * states) * near * far)
                weighted[0] = near * (factor * weight)
                for state in range(states):
                    sums = rate_sums + (process.categories + (component * states + state) * states)
                    row = numbers(differences, (category * states + state) * states) * far
                    sums[0] = load_row(sums) + row * weighted[state]
            else:
                if is_plain:
                    far = columns(by_length + category * size, tip_masks(chunk, slots, ~far_sources[0], block))
                else:
                    far = transform(by_length + category * size, far)
                term = factor * total(numbers(view(process.frequencies, slots), category * states) * near * far)
            slope += term
            rate_sums[category] = rate_sums[category] + term * weight * length
            at += states + 1
        slope_tally += widen(weight * slope)
        information += widen(weight * slope) * widen(slope)
    results[0], results[1] = lane_sum(slope_tally), 0.0 if chunk.corrected_sites else lane_sum(information)


@functools.cache
def executor(states: int, bits: int, width: int) -> Any:
    """The compiled function that runs a batch on a chunk, in `memory`: room for a table, and then the slots."""

    def execute(chunk: Chunk, batch: Batch, memory: int) -> None:
        slots = memory_at(memory, bits, width, states) + table_size(chunk)
        scratch = on_stack(chunk.process.categories * (_matrix_size(slots) + 3 * states) + states, slots)
        for index in range(0 if chunk.process.idle else batch.count):
            operation = advance(batch.operations, index * OPERATION_SIZE)
            kind, length = operation[0], batch.lengths[index * batch.sets + chunk.process.length_set]
            results = advance(chunk.results, operation[1] * RESULT_SIZE)
            if kind in (PROPAGATE, PROPAGATE_TOWARDS):
                _propagate(chunk, slots, operation, length, scratch)
            elif kind == SPECTRUM:
                _spectrum(chunk, slots, operation, scratch)
            elif kind == ROOT_GRADIENT:
                _root_gradient(chunk, slots, operation, scratch, results)
            elif kind == BRANCH_GRADIENT:
                _branch_gradient(chunk, slots, operation, length, scratch, results)
            else:
                if kind == EVALUATE:
                    _evaluate(chunk, slots, operation, scratch, results)
                elif kind == DERIVATIVES:
                    _derivatives(chunk, slots, length, scratch, results)
                if chunk.corrected_sites:
                    _correct(chunk, results)

    execute.__qualname__ = f"execute_{states}_states_{width}_lanes_float{bits}"
    return callback(types.void(Chunk._numba_type_, Batch._numba_type_, types.int64), execute)
