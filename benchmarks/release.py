"""Runs this Rami and another release in turn, and compares their times and results.

By default on the quick and full alignments; with --routes, on twelve jobs that cover every route and kind of model.
The times are those of the jobs, on one thread. Both must have compiled their kernels.
"""

import argparse
import csv
import shlex
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks._daemons import RAMI, Daemon, new_daemon
from benchmarks.speedup import DATA

TIE = 0.5
ROUTES = {
    "ordinary, selection": "benchmark/16361_0.fasta",
    "ordinary, support": "benchmark/564_0.fasta --model GTR+G --support ufboot,sh-alrt,tbe --replicates 20",
    "ordinary, protein": "benchmark/20196_21.fasta",
    "published strategy": "benchmark/13790_0.fasta --model GTR+G --strategy adaptive",
    "regions, many taxa": "hard/12003_0.fasta.xz --model GTR+G",
    "regions, protein": "benchmark/10454_1.fasta --model LG+G --strategy fast",
    "sparse": "outbreak/sars-cov-2.maple.xz --strategy fast --support sh-alrt",
    "sparse, selection": "dated/ebola.fasta.xz --support fbp --replicates 10",
    "mixture": "benchmark/15368_0.fasta --model LG+C20+G --strategy fast",
    "site profiles": "benchmark/21817_6.fasta --model LG+C10+G --pmsf --strategy fast",
    "codons": "loci/turtle29.fasta --model GY+F3X4 --strategy fast",
    "partitions": "loci/turtle29.fasta --partitions loci/turtle29.nex",
}
_COMPARED = ("tree", "model", "log_likelihood", "support", "searches")


def compare_routes(daemons: list[Daemon]) -> None:
    """The quicker of two runs each, since the first loads the kernels."""
    seconds = []
    for name, words in ROUTES.items():
        arguments = [DATA / word if "/" in word else word for word in words.split()]
        runs = [[daemon.run("infer", *arguments) for daemon in daemons] for _ in range(2)]
        seconds.append(np.min([[result["seconds"] for result in pair] for pair in runs], axis=0))
        (own, older), differing = seconds[-1], [key for key in _COMPARED if runs[0][0][key] != runs[0][1][key]]
        print(f"{name:22}{own:6.2f} s against {older:6.2f} s  {' '.join(differing) or 'same bits'}", flush=True)
    print(f"{'sum':22}{np.sum(seconds, 0)[0]:6.2f} s against {np.sum(seconds, 0)[1]:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("older", metavar="COMMAND", help="the `rami` of the other release")
    parser.add_argument("--routes", action="store_true")
    options = parser.parse_args()
    commands = RAMI, shlex.split(options.older)
    with open(DATA / "benchmark/reference.tsv", newline="") as file:
        references = [row for row in csv.DictReader(file, delimiter="\t") if row["tier"] != "large"]
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in commands]
        daemons = [stack.enter_context(new_daemon(*pair)) for pair in zip(folders, commands, strict=True)]
        if options.routes:
            return compare_routes(daemons)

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
