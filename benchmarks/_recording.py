"""What each unit of a plan costs, alone and with a team, measured on one thread."""

import ctypes
import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rami_engine.plain import encode
from rami_engine.work.plan import finish
from rami_engine.work.team import Team, pays_across_ranks
from rami_engine.work.unit import Unit, Workspace

_MEETING_SECONDS = 1e-6
"""What a batch loses to a team's meeting, for each doubling of the team: a few cache lines' way between cores."""
_RELAY_SECONDS = 7e-5
"""What it loses to the messages to another rank and back, and to the Python at both ends."""
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


@dataclass(frozen=True)
class Cost:
    seconds: float
    result: bytes
    shared: dict[tuple[int, int], tuple[float, int]] = field(default_factory=dict)
    """By the number of chunks and the bytes of the smallest batches: the seconds in batches, and how many they were."""

    def seconds_with(self, threads: int, ranks: int = 1) -> float:
        """With this many threads on each rank. Each takes whole chunks."""
        total = self.seconds
        for (chunks, size), (seconds, batches) in self.shared.items():
            others = ranks - 1 if pays_across_ranks(size, threads * ranks) else 0
            total += seconds * (math.ceil(chunks / (threads * (1 + others))) / chunks - 1)
            total += batches * (_MEETING_SECONDS * math.log2(threads) + _RELAY_SECONDS * others)
        return total


class _Meter:
    """Times the batches that a unit offers to its team, by the hook that otherwise calls other ranks."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.totals: dict[tuple[int, int], list[float]] = {}

    def callback(self, shared_chunks: tuple[int, int]) -> Any:
        clock, total = self._clock, self.totals.setdefault(shared_chunks, [0.0, 0, 0.0])

        def note(_shared: int, _batch: int, after: int) -> None:
            if after:
                total[0] += clock() - total[2]
                total[1] += 1
            else:
                total[2] = clock()

        return _Callback(note)

    def __call__(self, shared_chunks: Any, size: int) -> None:
        vars(shared_chunks)["_relay"] = callback = self.callback((shared_chunks.count, size))
        shared_chunks.relay = ctypes.cast(callback, ctypes.c_void_p).value

    @classmethod
    def own_seconds(cls, clock: Callable[[], float]) -> float:
        """What metering adds to a batch. About half of it falls inside."""
        callback, began = cls(clock).callback((1, 0)), clock()
        for _ in range(1000):
            callback(0, 0, 0)
            callback(0, 0, 1)
        return (clock() - began) / 1000


@dataclass
class Recording:
    """Runs each unit once, when a replay first starts it."""

    workspace: Workspace
    clock: Callable[[], float] = time.thread_time
    units: dict[str, Cost] = field(default_factory=dict)
    replicates: int | None = None
    """Run only this many units of bootstrap replicates. The others take their costs and results in turn."""

    def __post_init__(self) -> None:
        self._sample: list[Cost] = []
        self._turns = 0
        self._metering = _Meter.own_seconds(self.clock)

    def cost(self, unit: Unit[Any]) -> Cost:
        is_replicate = unit.key not in self.units and re.fullmatch(r"bootstrap/\d+", unit.key)
        if is_replicate and len(self._sample) == self.replicates:
            self.units[unit.key], self._turns = self._sample[self._turns % len(self._sample)], self._turns + 1
        elif unit.key not in self.units:
            self.workspace.team = team = Team()
            team.on_share = meter = _Meter(self.clock)
            began = self.clock()
            result = finish(unit.run(self.workspace, {}))
            seconds = self.clock() - began - self._metering * sum(total[1] for total in meter.totals.values())
            shared = {
                shared_chunks: (max(0.0, inside - batches * self._metering / 2), int(batches))
                for shared_chunks, (inside, batches, _) in meter.totals.items()
            }
            self.units[unit.key] = Cost(
                max(seconds, sum(inside for inside, _ in shared.values())), encode(result), shared
            )
            self._sample += [self.units[unit.key]] * bool(is_replicate)
        return self.units[unit.key]
