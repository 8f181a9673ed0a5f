"""Predicts how `rami infer` scales, by replaying measured units through the real plan and queue.

Each unit runs once, here, and its processor time is measured, with the part of it that a team could share. The rest is
a simulation: see benchmarks/_replay.py for what it assumes. Options of `rami infer` follow the alignment.
"""

import argparse
import collections
import dataclasses
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks._lock import sampling
from benchmarks._recording import Recording
from benchmarks._replay import Cluster, Forecast, replay
from rami_engine.library.keywords import read_options
from rami_engine.library.session import Session
from rami_engine.pipeline import models
from rami_engine.pipeline.inference import plan as infer
from rami_engine.scheduling.resources import bind_blas, memory_budget
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace
from rami_options.inference import InferOptions, ModelsOptions

EXAMPLE = Path(__file__).parents[1] / "examples" / "example.fasta"
COMMANDS = {"infer": (infer.prepare_infer, InferOptions), "models": (models.prepare_models, ModelsOptions)}
CLUSTERS = ((1, 48), (4, 12), (48, 1), (32, 32), (1024, 1))
"""Ranks, and threads on each."""
NETWORK = Cluster(latency=0.003, bandwidth=1e9)


def keywords(words: Sequence[str]) -> dict[str, Any]:
    """From the command's options, each with a value."""
    parts = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return {name[2:].replace("-", "_"): int(value) if value.isdecimal() else value for name, value in pairs}


class Simulation:
    def __init__(self, alignment: Path, command: str, options: dict[str, Any], network: Cluster = NETWORK) -> None:
        bind_blas()
        self._command, self._network, self._loaded = command, network, {}
        # Loading kernels would otherwise count as the first units' time. A real job waits for it once.
        small = options | ({"replicates": 2} if "replicates" in options else {})
        first, second = (self._seconds_of(lambda: self._run_alone(small)) for _ in range(2))
        self._arguments = alignment, options
        self._serial = max(0.0, first - second) + self._seconds_of(lambda: self._prepare(*self._arguments))
        self.recording = Recording(Workspace(self._prepare(*self._arguments).dataset, memory=memory_budget()))

    @staticmethod
    def _seconds_of(action: Any) -> float:
        began = time.thread_time()
        action()
        return time.thread_time() - began

    def _run_alone(self, options: dict[str, Any]) -> None:
        work = self._prepare(EXAMPLE, options | ({"model": "GTR+G"} if "model" in options else {}))
        execute(work.plan, Workspace(work.dataset))

    def _prepare(self, alignment: Path, options: dict[str, Any]) -> Any:
        prepare, options_class = COMMANDS[self._command]
        host = Session(seed=1, data_type=None, threads=1, memory=memory_budget(), time_limit=None, on_progress=None)
        loaded = self._loaded.setdefault(alignment, {})
        host.resident = lambda key, build, size: loaded[key] if key in loaded else loaded.setdefault(key, build())
        return prepare(read_options(options_class, {"alignment": alignment, **options}), host)

    def forecast(self, ranks: int, threads: int) -> Forecast:
        """With the time to read the alignment and to load the kernels, which no worker shortens."""
        if not self.recording.units:
            with sampling() as counts:
                replay(self._prepare(*self._arguments).plan, self.recording, Cluster())
            self._network = dataclasses.replace(self._network, lock_share=counts[1] / max(1, counts.sum()))
        cluster = dataclasses.replace(self._network, ranks=ranks, threads=threads)
        found = replay(self._prepare(*self._arguments).plan, self.recording, cluster)
        return dataclasses.replace(found, work=found.work + self._serial, seconds=found.seconds + self._serial)

    def print_table(self, clusters: Sequence[tuple[int, int]]) -> None:
        print("  Simulated:\n  ranks  threads  units  work (s)  time (s)  rank 0 (s)  speed-up  efficiency")
        for ranks, threads in clusters:
            found = self.forecast(ranks, threads)
            print(
                f"  {ranks:5} {threads:8} {found.units:6} {found.work:9.2f} {found.seconds:9.2f}"
                f" {found.coordination:11.2f} {found.work / found.seconds:9.1f} {found.efficiency:11.1%}",
                flush=True,
            )
        print(f"  {self._network.lock_share:.1%} of the units' time holds Python's lock.")
        kinds = collections.defaultdict(list)
        for key, cost in self.recording.units.items():
            kinds[re.sub(r"\d+", "N", key) if not key.startswith("models/") else "models"].append(cost)
        print(f"  {'Kind of unit':32} units  sum (s)  longest (s)  and with 48 threads; start-up {self._serial:.2f} s")
        for kind, costs in sorted(kinds.items(), key=lambda item: -sum(cost.seconds for cost in item[1]))[:10]:
            longest = max(costs, key=lambda cost: cost.seconds)
            total = sum(cost.seconds for cost in costs)
            print(f"  {kind:32} {len(costs):5} {total:8.2f} {longest.seconds:12.2f} {longest.seconds_with(48):8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--clusters", nargs="+", metavar="RANKSxTHREADS", help="such as 1x2 4x12 1024x1")
    parser.add_argument("--latency", type=float, default=NETWORK.latency, help="between a rank's units [%(default)s s]")
    parser.add_argument("--sample", type=int, metavar="N", help="run N units of replicates, which stand for all")
    arguments, rest = parser.parse_known_args()
    network = dataclasses.replace(NETWORK, latency=arguments.latency)
    clusters = [(int(word.split("x")[0]), int(word.split("x")[1])) for word in arguments.clusters or ()]
    simulation = Simulation(arguments.alignment, "infer", keywords(rest), network)
    simulation.recording.replicates = arguments.sample or None
    simulation.print_table(clusters or ((1, 1), (1, 2), (2, 1), *CLUSTERS))
