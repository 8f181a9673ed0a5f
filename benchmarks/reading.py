"""For every reader, how its processor time and its peak of memory grow when the input is ten times as large.

Usage: scripts/benchmark reading [WORD...]
With words, only the cases whose names hold one of them. The exit code is 1 if any ratio is above twelve.
"""

import gc
import sys
import time
import tracemalloc

from benchmarks._readings import CASES, Read

FACTOR = 10
MOST = 12
ROUNDS = (2, 5)
"""A case that is still above the bound is timed again, since other processes only ever add to a time."""


def seconds(read: Read, calls: int) -> float:
    """Of one call. The results are kept, so that ten small calls fill as much fresh memory as one large call does."""
    # The collector must not walk through the inputs of all the cases.
    gc.collect()
    gc.freeze()
    start = time.process_time()
    results = [read() for _ in range(calls)]
    return (time.process_time() - start) / len(results)


def peak(read: Read) -> int:
    """What is allocated beyond the file's bytes."""
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def times(usual: Read, large: Read) -> tuple[float, float]:
    best = (float("inf"), float("inf"))
    for done in range(1, ROUNDS[1] + 1):
        best = min(best[0], seconds(usual, FACTOR)), min(best[1], seconds(large, 1))
        if done >= ROUNDS[0] and best[1] <= MOST * best[0]:
            break
    return best


def main() -> str | None:
    words = [word.lower() for word in sys.argv[1:]]
    names = [name for name in CASES if not words or any(word in name.lower() for word in words)]
    if not names:
        return __doc__
    print(f"{'':24}{'usual ms':>9}{'usual MB':>9}{'time x':>9}{'memory x':>9}")
    over = []
    for name in names:
        usual, large = CASES[name](1), CASES[name](FACTOR)
        (short, long), little, much = times(usual, large), peak(usual), peak(large)
        print(f"{name:24}{short * 1e3:9.1f}{little / 1e6:9.1f}{long / short:9.1f}{much / little:9.1f}", flush=True)
        over += [name] * (max(long / short, much / little) > MOST)
    return f"Above {MOST}: {'; '.join(over)}." if over else None
