"""Runs this Rami and another release in turn on the quick and full alignments, and compares their times and scores.

The times are those of the jobs, on one thread. The other release must have compiled its kernels.
"""

import argparse
import csv
import shlex
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks._daemons import RAMI, new_daemon
from benchmarks.speedup import DATA

TIE = 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("older", metavar="COMMAND", help="the `rami` of the other release")
    commands = RAMI, shlex.split(parser.parse_args().older)
    with open(DATA / "benchmark/reference.tsv", newline="") as file:
        references = [row for row in csv.DictReader(file, delimiter="\t") if row["tier"] != "large"]
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in commands]
        daemons = [stack.enter_context(new_daemon(*pair)) for pair in zip(folders, commands, strict=True)]

        def run(reference: dict[str, str], *options: str) -> list[tuple[float, float]]:
            arguments = DATA / f"benchmark/{reference['name']}.fasta", "--model", reference["model"], *options
            results = [daemon.run("infer", *arguments) for daemon in daemons]
            return [(result["seconds"], result["log_likelihood"]) for result in results]

        for kind in ("dna", "protein"):
            chosen = [row for row in references if row["type"] == kind]
            run(chosen[0], "--seed", "2")
            for strategy in ("fast", "auto"):
                seconds, scores = np.array([run(row, "--strategy", strategy) for row in chosen]).transpose(2, 1, 0)
                (own, older), gains = seconds.sum(1), scores[0] - scores[1]
                print(
                    f"{kind:8}{strategy:5}{own:7.1f} s against {older:.1f} s: {older / own:.2f}x. "
                    f"Of {len(gains)} trees, {(gains > TIE).sum()} are likelier and {(gains < -TIE).sum()} less; "
                    f"sum {gains.sum():+.1f}, worst {gains.min():+.1f}",
                    flush=True,
                )
