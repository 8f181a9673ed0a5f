"""Measures model selection on large and on partitioned alignments, on one thread.

share [NAME...]                 its share of a run with no options; by default on the eight large alignments
agreement NAME[:TAXA:SITES]...  the winner beside the one that fitting every hopeful candidate to all patterns gives;
                                on a cut of the alignment if its size is given
partitions [NAME]               `rami infer --partitions` beside `iqtree2 -p`; by default on turtle248
merge [NAME]                    `rami infer --merge` beside `iqtree2 -m MFP+MERGE`; by default on turtle29
"""

import argparse
import lzma
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import rami_engine
from benchmarks.speedup import DATA, find
from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.patterns import make_partition
from rami_engine.formats.load import load
from rami_engine.selection import plan
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace


def _warm_up() -> None:
    for letters in ("ACGT", "LEQF"):
        rows = np.random.default_rng(1).choice(list(letters), (8, 40))
        rami_engine.infer({f"t{index}": "".join(row) for index, row in enumerate(rows)}, threads=1)


def share(name: str) -> None:
    marks: dict[str, float] = {}

    def note(update: Any) -> None:
        for words in ("Selecting a model", "The best model"):
            if update.message.startswith(words):
                marks[words] = update.seconds

    began = time.perf_counter()
    result = rami_engine.infer(find(name), threads=1, on_progress=note)
    seconds, selecting = time.perf_counter() - began, marks["The best model"] - marks["Selecting a model"]
    model = result.summary["partitions"][0]["model_name"]
    print(f"{name:10} {model:22} selection {selecting:6.1f} s of {seconds:7.1f} s: {selecting / seconds:.0%}")


def _cut(dataset: Dataset, taxa: int, sites: int) -> Dataset:
    """Random taxa, and evenly spaced sites."""
    (partition,) = dataset.partitions
    rows = np.sort(np.random.default_rng(1).permutation(dataset.taxa)[:taxa])
    columns = np.linspace(0, partition.sites - 1, min(sites, partition.sites)).astype(int)
    masks = partition.masks[rows][:, partition.site_patterns[columns]]
    return Dataset(
        tuple(dataset.names[row] for row in rows), (make_partition(masks, partition.type, partition.states),)
    )


def agreement(word: str) -> None:
    name, *size = word.split(":")
    dataset = load(find(name).read_bytes()).dataset
    dataset, found = _cut(dataset, *map(int, size)) if size else dataset, []
    for tuning in (SelectionTuning(large_work=0), SelectionTuning(large_work=1 << 62, subtree_taxa=dataset.taxa)):
        began, options = time.process_time(), SelectionOptions(tuning=tuning)
        (ranking,) = execute(plan.select_models(dataset, options), Workspace(dataset)).partitions
        found.append((ranking.candidates, time.process_time() - began))
    ((winner, *_), seconds), (reference, reference_seconds) = found
    behind = next((score.bic - reference[0].bic for score in reference if score.name == winner.name), np.nan)
    print(
        f"{word:20} {winner.name} in {seconds:.1f} s; all patterns: {reference[0].name} in {reference_seconds:.1f} s. "
        f"Its BIC is {winner.bic - reference[0].bic:+.1f} as reported, and {behind:+.1f} as fitted there."
    )


def beside_iqtree(name: str, *, merge: bool, rami_only: bool) -> None:
    partitions = DATA / "loci" / f"{name}.nex"
    alignment = next(path for path in sorted(partitions.parent.glob(f"{name}.*")) if path != partitions)
    began = time.perf_counter()
    summary = rami_engine.infer(alignment, partitions=partitions, merge=merge, threads=1).summary
    seconds = time.perf_counter() - began
    print(f"Rami     {seconds:8.1f} s  BIC {summary['bic']:.1f}  {len(summary['partitions'])} partitions", flush=True)
    if rami_only:
        return
    with tempfile.TemporaryDirectory() as folder:
        data = alignment.read_bytes()
        Path(folder, "data").write_bytes(lzma.decompress(data) if alignment.suffix == ".xz" else data)
        command = [
            "iqtree2",
            "-s",
            "data",
            "-p",
            str(partitions),
            "-T",
            "1",
            "-seed",
            "1",
            "--prefix",
            "peer",
            "-quiet",
        ]
        began = time.perf_counter()
        subprocess.run(command + ["-m", "MFP+MERGE"] * merge, cwd=folder, check=True)
        peer_seconds, report = time.perf_counter() - began, Path(folder, "peer.iqtree").read_text()
    bic = float(re.findall(r"\(BIC\) score: (\S+)", report)[0])
    print(f"IQ-TREE  {peer_seconds:8.1f} s  BIC {bic:.1f}")
    print(f"Rami is {peer_seconds / seconds:.1f} times as fast, and its BIC differs by {summary['bic'] - bic:+.1f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=("share", "agreement", "partitions", "merge"))
    parser.add_argument("names", nargs="*")
    parser.add_argument("--rami-only", action="store_true", help="do not run IQ-TREE")
    arguments = parser.parse_args()
    large = [path.name.partition(".")[0] for path in sorted(DATA.glob("large/*.fasta*"))]
    defaults = {"partitions": ["turtle248"], "merge": ["turtle29"]}.get(arguments.measure, large)
    _warm_up()
    for name in arguments.names or defaults:
        if arguments.measure in ("share", "agreement"):
            (share if arguments.measure == "share" else agreement)(name)
        else:
            beside_iqtree(name, merge=arguments.measure == "merge", rami_only=arguments.rami_only)
        sys.stdout.flush()
