"""Times the sparse back end through the command line, on one thread: against CMAPLE, at scale, and placing genomes.

Usage: scripts/benchmark outbreak [cmaple] [place] [scaling] [--genomes FILE.maple.xz] [--sizes 10000,100000]

Each inference has a new daemon, whose start is part of its time and whose peak is its memory. `cmaple` is taken from
PATH. Run `rami warmup` first.
"""

import argparse
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._daemons import new_daemon, peak_of
from rami import Client
from rami_engine.formats.load import load
from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.likelihood.options import BranchOptions
from rami_engine.route.choice import shortest_branch
from rami_engine.sparse.exact import exact_fit
from rami_engine.sparse.genomes import pattern_genomes
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.pruning import keep_taxa
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace

GENOMES = Path(__file__).resolve().parents[2] / "shared/data/outbreak/sars-cov-2.maple.xz"
PARTS = "cmaple", "place", "scaling"
SITES = 30_000
TAKEN_OUT, AT_A_TIME = 100, 10
AS_WELL = 0.1
"""In log-likelihood units."""


def infer(folder: Path, alignment: Path) -> tuple[dict[str, Any], float]:
    with new_daemon(folder) as daemon:
        result = daemon.run("infer", alignment, "--model", "GTR")
        wall, processor, peak = daemon.usage()
    kind = "exact" if result["log_likelihood_exact"] else "approximate"
    print(
        f"Rami, {result['taxa']:,} genomes: {wall:.2f} s ({result['seconds']:.2f} s for the job, {processor:.2f} s of "
        f"processor), {peak:.0f} MB, log-likelihood {result['log_likelihood']:.2f} ({kind})",
        flush=True,
    )
    return result, wall


def against_cmaple(folder: Path, alignment: Path, ours: dict[str, Any], seconds: float) -> None:
    if not shutil.which("cmaple"):
        print("cmaple is not on PATH, so it is left out.")
        return
    start = time.perf_counter()
    command = ["cmaple", "-aln", str(alignment), "-m", "GTR", "-nt", "1", "-overwrite"]
    process, peak = subprocess.Popen(command, stdout=subprocess.DEVNULL), 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = peak_of(process.pid) or peak
        time.sleep(0.02)
    _, status, usage = ended
    wall, process.returncode = time.perf_counter() - start, status
    if status:
        sys.exit("cmaple failed.")
    print(f"CMAPLE: {wall:.2f} s ({usage.ru_utime:.2f} s of processor). Rami is {wall / seconds:.2f} times as fast.")
    # A child's own count would include the memory of this process, from before it became cmaple.
    print(f"CMAPLE's peak: {peak:.0f} MB")
    with new_daemon(folder) as daemon, Client(home=daemon.home.folder, start=False) as client:
        for name, tree in (("Rami", ours["tree"]), ("CMAPLE", Path(f"{alignment}.treefile"))):
            fitted = client.evaluate(alignment, tree, model="GTR")
            dense = client.evaluate(
                alignment, fitted["tree"], model=fitted["model"], fixed=True, representation="dense"
            )
            print(f"{name}'s tree, refitted, under the dense back end: {dense['log_likelihood']:.2f}", flush=True)


def placing(folder: Path, alignment: Path, inferred: dict[str, Any], seconds: float) -> None:
    reference, *records = (f">{record}" for record in alignment.read_text().split(">")[1:])
    loaded = load(alignment.read_bytes(), model=inferred["model"])
    names, branches = loaded.dataset.names, BranchOptions(minimum=shortest_branch(loaded.dataset))
    whole = to_topology(parse_newick(inferred["tree"]), names, minimum=branches.minimum)
    taken, kept = np.split(np.random.default_rng(1).permutation(len(names)), [TAKEN_OUT])
    old, tree = folder / "old.maple", folder / "old.nwk"
    old.write_text(reference + "".join(records[taxon] for taxon in kept))
    tree.write_text(write_newick(to_tree(keep_taxa(whole, kept), [names[taxon] for taxon in kept])))
    placements, times = [], []
    with new_daemon(folder) as daemon, Client(home=daemon.home.folder, start=False) as client:
        for batch in taken.reshape(-1, AT_A_TIME):
            (queries := folder / "new.maple").write_text(reference + "".join(records[taxon] for taxon in batch))
            start = time.perf_counter()
            result = client.place(old, tree, queries, model=inferred["model"])
            times.append((time.perf_counter() - start, result["seconds"]))
            placements += result["placements"]
        start = time.perf_counter()
        daemon.run("place", old, "--tree", tree, "--queries", queries, "--model", inferred["model"])
        command = time.perf_counter() - start
    (call, job), (later_call, later_job) = times[1], np.median(times[1:], axis=0)
    print(
        f"Placing {AT_A_TIME}: the first call {times[0][0]:.2f} s. The second {1000 * call:.0f} ms from Python "
        f"({call / seconds:.1%} of the inference), of which {1000 * job:.0f} ms for the job; the later calls' medians "
        f"{1000 * later_call:.0f} and {1000 * later_job:.0f} ms. From a new process: {1000 * command:.0f} ms."
    )
    genomes, good = pattern_genomes(Workspace(loaded.dataset)), 0
    for taxon, placement in zip(taken, placements, strict=True):
        taxa = np.append(kept, taxon)
        where = finish(exact_fit(genomes.with_taxa(taxa), keep_taxa(whole, taxa), loaded.models_or_default[0]))
        good += placement["log_likelihood"] > where.log_likelihood - AS_WELL
    print(f"{good} of {TAKEN_OUT} genomes score within {AS_WELL} of where they were, or better.", flush=True)


def simulate(path: Path, count: int) -> None:
    """In MAPLE's format, so that no matrix is ever pinned.

    Each genome descends from a random earlier one by 2 mutations on average, at sites whose rates follow a gamma of
    shape 0.5. All have ragged ends, and a third have an unknown stretch.
    """
    random = np.random.default_rng(count)
    reference = random.choice(4, SITES, p=[0.3, 0.18, 0.2, 0.32]).tolist()
    rates, sizes = random.gamma(0.5, size=SITES), random.poisson(2, count)
    sites = iter(random.choice(SITES, sizes.sum(), p=rates / rates.sum()).tolist())
    flips = iter(random.choice([1, 2, 3], sizes.sum(), p=[0.15, 0.7, 0.15]).tolist())
    genomes: list[dict[int, int]] = [{}]
    for size in sizes.tolist():
        genome = dict(genomes[random.integers(len(genomes))])
        for _ in range(size):
            site = next(sites)
            genome[site] = genome.get(site, reference[site]) ^ next(flips)
        genomes.append(genome)
    with path.open("w") as file:
        file.write(">reference\n" + "".join("acgt"[state] for state in reference) + "\n")
        for number in (random.permutation(count) + 1).tolist():
            head, tail, start, length = random.integers([1, SITES - 60, 100, -600], [60, SITES, SITES - 400, 300])
            runs = [(0, head), (tail, SITES), *[(start, start + length)] * int(length > 0)]
            entries = [(first, f"n\t{first + 1}\t{last - first}") for first, last in runs]
            entries += [
                (site, f"{'acgt'[state]}\t{site + 1}")
                for site, state in genomes[number].items()
                if state != reference[site] and head <= site < tail and not start <= site < start + length
            ]
            file.write(f">g{number}\n" + "".join(f"{line}\n" for _, line in sorted(entries)))


def scaling(folder: Path, sizes: list[int]) -> None:
    times = []
    for count in sizes:
        simulate(alignment := folder / "simulated.maple", count)
        times.append(infer(folder, alignment)[1])
    print(f"{sizes[-1]:,} genomes take {times[-1] / times[0]:.1f} times as long as {sizes[0]:,}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="cmaple|place|scaling")
    parser.add_argument("--genomes", type=Path, default=GENOMES)
    parser.add_argument("--sizes", default="10000,100000")
    arguments = parser.parse_args()
    if not (parts := set(arguments.parts or PARTS)) <= set(PARTS):
        parser.error(f"choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if parts - {"scaling"}:
            (alignment := folder / "genomes.maple").write_bytes(lzma.decompress(arguments.genomes.read_bytes()))
            result, seconds = infer(folder, alignment)
            if "cmaple" in parts:
                against_cmaple(folder, alignment, result, seconds)
            if "place" in parts:
                placing(folder, alignment, result, seconds)
        if "scaling" in parts:
            scaling(folder, [int(size) for size in arguments.sizes.split(",")])
