"""Holds the memory that `rami check` states against what the job then takes, on every route.

Each job runs twice on one thread, in a new daemon: with ample memory, for its peak, and with the least that `check`
states, to see that it finishes with the same tree. Run `rami warmup` first.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks._daemons import new_daemon
from benchmarks.speedup import DATA

JOBS = {
    "ordinary": "benchmark/16361_0.fasta",
    "ordinary, ufboot": "benchmark/564_0.fasta --model GTR+G --strategy fast --support ufboot,sh-alrt",
    "ordinary, long": "benchmark/19070_0.fasta --model GTR+G --strategy fast --epsilon 1",
    "regions, many taxa": "benchmark/17331_0.fasta --model GTR+G --strategy fast",
    "regions, long": "benchmark/19070_0.fasta --model GTR+G",
    "regions, protein": "benchmark/10454_1.fasta --model LG+G --strategy fast",
    "regions, selection": "large/20819_0.fasta.xz --strategy fast",
    "mixture": "benchmark/15368_0.fasta --model LG+C20+G --strategy fast",
    "partitions": "loci/turtle248.phy.xz --partitions loci/turtle248.nex --model GTR+G",
    "sparse, 5,000": "outbreak/sars-cov-2.maple.xz",
    "sparse, mpox": "dated/mpox.fasta.xz --support sh-alrt",
    "sparse, selection": "dated/ebola.fasta.xz",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of the jobs' names")
    only = parser.parse_args().only
    print(f"{'MB':20}{'stated':>8}{'peak':>8}{'ratio':>7}{'least':>8}{'its peak':>10}  same tree")
    for name, words in JOBS.items():
        if only not in name:
            continue
        arguments = [DATA / word if "/" in word else word for word in words.split()]
        with tempfile.TemporaryDirectory() as folder:
            with new_daemon(Path(folder)) as daemon:
                stated = daemon.run("check", *arguments)
            runs = []
            for options in ((), ("--memory", str(stated["least_memory_bytes"]))):
                with new_daemon(Path(folder), options=options) as daemon:
                    runs.append((daemon.run("infer", *arguments)["tree"], daemon.usage()[2]))
        (tree, peak), (tight_tree, tight_peak), size = *runs, stated["memory_bytes"] / 1e6
        figures = f"{size:8.0f}{peak:8.0f}{size / peak:7.2f}{stated['least_memory_bytes'] / 1e6:8.0f}{tight_peak:10.0f}"
        print(f"{name:20}{figures}  {tree == tight_tree}", flush=True)
