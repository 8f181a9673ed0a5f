"""Queuing operations and running them on every chunk, alone or with a team.

Each chunk sums its own patterns, and `collect` adds the chunks in order, so a result does not depend on who ran what.
"""

from rami_engine.kernels.runtime.jit import kernel, routine
from rami_engine.kernels.runtime.structs import Reals, advance, call
from rami_engine.kernels.runtime.threads import atomic_add, atomic_read, atomic_replace, give_way, now
from rami_engine.kernels.tree.engine import SharedChunks
from rami_engine.kernels.vector.chunk import OPERATION_SIZE, RESULT_SIZE

# A cache line apart.
_HELPERS, _BATCH, _FINISHED, _VISITS, CLOSED = 0, 8, 16, 24, 32
SIGNALS = 40
_SPINS = 4096


@routine
def _run(shared_chunks: SharedChunks, index: int, scratch: int) -> None:
    chunk = shared_chunks.chunks[index]
    if chunk.execute:
        call(chunk.execute, chunk, shared_chunks.batch, scratch if shared_chunks.batch.streaming else chunk.memory)


@routine
def _work(shared_chunks: SharedChunks, number: int, first: int, step: int, scratch: int) -> None:
    """Run the chunks of a shared batch that nobody has claimed. A thread that is late for the batch claims none."""
    done = 0
    for offset in range(shared_chunks.count):
        index = (first + step * offset) % shared_chunks.count
        if atomic_read(shared_chunks.claims, index) < number and atomic_replace(
            shared_chunks.claims, index, number - 1, number
        ):
            _run(shared_chunks, index, scratch)
            done += 1
    atomic_add(shared_chunks.signals, _FINISHED, done)


@routine
def flush(shared_chunks: SharedChunks) -> None:
    if shared_chunks.relay:
        call(shared_chunks.relay, shared_chunks, shared_chunks.batch, 0)
    # A helper leaves between two batches and is back in a moment, so a batch is shared even while none is here.
    if atomic_read(shared_chunks.signals, _VISITS):
        number = atomic_add(shared_chunks.signals, _BATCH, 1) + 1
        _work(shared_chunks, number, 0, 1, shared_chunks.scratch)
        spins = 0
        while atomic_read(shared_chunks.signals, _FINISHED) < number * shared_chunks.count:
            spins += 1
            if spins % _SPINS == 0:
                give_way()
    else:
        for index in range(shared_chunks.count):
            _run(shared_chunks, index, shared_chunks.scratch)
    if shared_chunks.relay:
        call(shared_chunks.relay, shared_chunks, shared_chunks.batch, 1)
    shared_chunks.batch.count = 0


@kernel
def run_batch(shared_chunks: SharedChunks) -> None:
    flush(shared_chunks)


@kernel
def assist(shared_chunks: SharedChunks, seconds: float, scratch: int) -> None:
    """Help with the batches of another thread. Each helper starts from its own place, to keep its chunks in cache."""
    atomic_add(shared_chunks.signals, _VISITS, 1)
    place = atomic_add(shared_chunks.signals, _HELPERS, 1)
    first = shared_chunks.count - 1 - int(place * 0.618 * shared_chunks.count)
    end, seen, spins = now() + int(seconds * 1e9), 0, 0
    while True:
        number = atomic_read(shared_chunks.signals, _BATCH)
        if number > seen:
            _work(shared_chunks, number, first, -1, scratch)
            seen, spins = number, -1
        spins += 1
        if spins % _SPINS == 0:
            if now() > end or atomic_read(shared_chunks.signals, CLOSED):
                break
            if spins:
                give_way()
    atomic_add(shared_chunks.signals, _HELPERS, -1)


@routine
def enqueue(
    shared_chunks: SharedChunks,
    kind: int,
    target: int,
    near: tuple[int, int],
    far: tuple[int, int],
    lengths: Reals,
    factor: float,
) -> None:
    batch = shared_chunks.batch
    if batch.count == batch.capacity:
        flush(shared_chunks)
    operation = advance(batch.operations, batch.count * OPERATION_SIZE)
    operation[0], operation[1] = kind, target
    operation[2], operation[3] = near
    operation[4], operation[5] = far
    for index in range(batch.sets):
        batch.lengths[batch.count * batch.sets + index] = lengths[index] * factor
    batch.count += 1


@routine
def collect(shared_chunks: SharedChunks, target: int) -> float:
    """Sum a result over the chunks into their `totals`, and return the sum of its first number over the sets."""
    if shared_chunks.batch.count:
        flush(shared_chunks)
    for index in range(shared_chunks.batch.sets * RESULT_SIZE):
        shared_chunks.totals[index] = 0.0
    whole = 0.0
    for index in range(shared_chunks.count):
        chunk = shared_chunks.chunks[index]
        for part in range(RESULT_SIZE):
            shared_chunks.totals[chunk.process.length_set * RESULT_SIZE + part] += chunk.results[
                target * RESULT_SIZE + part
            ]
        whole += chunk.results[target * RESULT_SIZE]
    return whole
