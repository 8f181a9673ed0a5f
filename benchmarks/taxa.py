"""Times reading, pattern compression, duplicates and Newick at 10,000 and at 100,000 taxa by 1,000 sites.

Linear work takes ten times as long at the second size. The times are CPU seconds.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.summary import summarise
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.load import load
from rami_engine.formats.matrices.fasta import write_fasta
from rami_engine.formats.matrices.phylip import write_phylip
from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.trees.convert import to_topology, to_tree


def measure(taxa: int, sites: int) -> dict[str, float]:
    seconds = {}

    def timed(step: str, work: Callable[[], Any]) -> Any:
        start = time.process_time()
        result = work()
        seconds[step] = time.process_time() - start
        return result

    random, names = np.random.default_rng(1), [f"taxon{number}" for number in range(taxa)]
    bases = np.frombuffer(b"ACGT", np.uint8)
    characters = bases[random.integers(4, size=(taxa, sites), dtype=np.uint8)]
    characters[::10] = characters[1::10]
    fasta, phylip = (write(names, characters).encode() for write in (write_fasta, write_phylip))
    head = f"#NEXUS\nbegin data; dimensions ntax={taxa} nchar={sites}; matrix\n".encode()
    timed("read FASTA", lambda: read_alignment(fasta))
    timed("read PHYLIP", lambda: read_alignment(phylip))
    timed("read NEXUS", lambda: read_alignment(head + phylip.partition(b"\n")[2] + b";end;"))
    dataset = timed("load FASTA: read, compress, check", lambda: load(fasta).dataset)
    timed("duplicates", lambda: representatives(dataset))
    timed("summary", lambda: summarise(dataset))
    characters[:] = characters[0]
    characters[np.arange(taxa).repeat(5), random.integers(sites, size=5 * taxa)] = bases[
        random.integers(4, size=5 * taxa)
    ]
    near = write_fasta(names, characters).encode()
    timed("load near-identical FASTA", lambda: load(near))
    ladder = "(" * (taxa - 1) + names[0] + ":0.1" + "".join(f",{name}:0.1):0.1" for name in names[1:]) + ";"
    tree = timed("parse Newick, a ladder", lambda: parse_newick(ladder))
    topology = timed("match it to the taxa", lambda: to_topology(tree, names))
    timed("write Newick", lambda: write_newick(to_tree(topology, names)))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxa", type=int, default=100_000, help="the larger size")
    parser.add_argument("--sites", type=int, default=1000)
    arguments = parser.parse_args()
    small, large = (measure(taxa // 10 * 10, arguments.sites) for taxa in (arguments.taxa // 10, arguments.taxa))
    for step, seconds in large.items():
        print(f"{step:36}{small[step]:7.3f} s {seconds:7.3f} s   x {seconds / max(small[step], 1e-6):.1f}")
