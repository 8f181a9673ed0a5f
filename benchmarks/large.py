"""Runs Rami and VeryFastTree on large alignments, one after the other on one thread, and scores all their trees.

An alignment is a name in ../shared/data, a file, or a number of taxa to simulate 1,000 sites for. Each run has a new
daemon, is kept in the results folder, and is not repeated. Its time is that of the command. Run `rami warmup` first.

fast, auto     those strategies, under GTR+G or LG+G        default  no options at all
sh-alrt        fast, with that support                      least    fast, with the least --memory that `check` states
veryfasttree   VeryFastTree from PATH, with -gamma          older    fast, by the command that --older gives
"""

import argparse
import json
import lzma
import shlex
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks._birth_death import birth_death_newick
from benchmarks._daemons import RAMI, Daemon, new_daemon
from benchmarks.speedup import DATA, find
from rami.assessment.process import run_measured
from rami_engine.formats.load import load
from rami_engine.formats.newick import parse_newick
from rami_engine.likelihood.fit import FitTree
from rami_engine.trees.convert import to_topology
from rami_engine.trees.splits import mean_relative_rf, topology_splits
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace

CONTESTANTS = "fast", "auto", "default", "sh-alrt", "least", "veryfasttree", "older"
SIMULATED = "GTR{1.5/4/1.2/0.8/5/1}+FU{0.3/0.2/0.25/0.25}+G4{0.7}"
RESULTS = Path(__file__).resolve().parents[1] / "benchmark-results/large"
TINY = Path(__file__).resolve().parents[1] / "examples/example.fasta"


def stage(name: str, results: Path) -> tuple[Path, Path]:
    """The alignment as plain FASTA, and its published or true tree."""
    alignment = results / f"{Path(name).name}.fasta"
    if name.isdigit():
        tree = results / f"{name}.nwk"
        if not alignment.exists():
            tree.write_text(birth_death_newick(int(name), seed=1))
            with tempfile.TemporaryDirectory() as folder, new_daemon(Path(folder)) as daemon:
                daemon.run("simulate", "--tree", tree, "--model", SIMULATED, "--sites", "1000")
                shutil.move(Path(folder, "rami.fasta"), alignment)
        return alignment, tree
    source = find(name)
    if not alignment.exists():
        alignment.write_bytes(lzma.decompress(source.read_bytes()) if source.suffix == ".xz" else source.read_bytes())
    return alignment, source.with_name(source.name.split(".")[0] + ".nwk")


def run_veryfasttree(alignment: Path, model: str, double_precision: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        flags = (["-lg"] if model == "LG+G" else ["-nt", "-gtr"]) + ["-double-precision"] * double_precision
        command = ["VeryFastTree", *flags, "-gamma", "-threads", "1", "-out", "tree", str(alignment.resolve())]
        done = run_measured(command, Path(folder), timeout=None, environment={})
        peak = (done.peak_bytes or 0) / 1e6
        return {"seconds": done.seconds, "peak": peak, "tree": Path(folder, "tree").read_text()}


def timed(daemon: Daemon, alignment: Path, options: list[str]) -> dict[str, Any]:
    before, start = daemon.usage()[2], time.perf_counter()
    result = daemon.run("infer", alignment, *options)
    seconds, peak, log = time.perf_counter() - start, daemon.usage()[2], (daemon.folder / "rami.log").read_text()
    return {"seconds": seconds, "peak": peak, "added": peak - before, "tree": result["tree"], "log": log}


def in_least_memory(folder: Path, alignment: Path, options: list[str]) -> dict[str, Any]:
    with new_daemon(folder) as daemon:
        least = daemon.run("check", alignment, *options)["least_memory_bytes"]
    with new_daemon(folder, options=["--memory", str(least)]) as daemon:
        return timed(daemon, alignment, options)


def run_rami(contestant: str, alignment: Path, model: str, older: str) -> dict[str, Any]:
    options = ["--model", model, "--strategy", "auto" if contestant == "auto" else "fast"] * (contestant != "default")
    options += ["--support", "sh-alrt"] * (contestant == "sh-alrt")
    with tempfile.TemporaryDirectory() as folder:
        if contestant == "least":
            return in_least_memory(Path(folder), alignment, options)
        with new_daemon(Path(folder), shlex.split(older) if contestant == "older" else RAMI) as daemon:
            daemon.run("infer", TINY, "--model", "GTR+G", "--strategy", "fast")
            return timed(daemon, alignment, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignments", nargs="*", help="by default, the eight large ones")
    parser.add_argument("--run", default="fast,auto,veryfasttree", help="contestants, with commas")
    parser.add_argument("--older", default="", metavar="COMMAND", help="the `rami` of another release")
    parser.add_argument("--double-precision", action="store_true", help="for VeryFastTree, if it hangs without")
    parser.add_argument("--no-score", action="store_true", help="only run and time")
    parser.add_argument("--results", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    contestants, results = list(filter(None, arguments.run.split(","))), arguments.results
    if not set(contestants) <= set(CONTESTANTS) or ("older" in contestants and not arguments.older):
        parser.error(f"choose from {', '.join(CONTESTANTS)}; older needs --older")
    results.mkdir(parents=True, exist_ok=True)
    for name in arguments.alignments or sorted(path.stem for path in DATA.glob("large/*.nwk")):
        alignment, known = stage(name, results)
        dataset = load(alignment.read_bytes()).dataset
        model = "LG+G" if dataset.partitions[0].states == 20 else "GTR+G"
        print(f"{name}: {dataset.taxa:,} taxa, {dataset.sites:,} sites", flush=True)
        files = {each: results / f"{alignment.stem}.{each}.json" for each in ("known", *CONTESTANTS)}
        if not files["known"].exists():
            files["known"].write_text(json.dumps({"tree": known.read_text()}))
        for each in contestants:
            if not files[each].exists():
                if each == "veryfasttree":
                    row = run_veryfasttree(alignment, model, arguments.double_precision)
                else:
                    row = run_rami(each, alignment, model, arguments.older)
                files[each].write_text(json.dumps(row))
        rows = {each: json.loads(file.read_text()) for each, file in files.items() if file.exists()}
        for each, row in rows.items():
            if "score" not in row and not arguments.no_score:
                row.update(scored(alignment, model, row["tree"], rows["known"]["tree"]))
                files[each].write_text(json.dumps(row))
            print(line(each, row, rows["known"]), flush=True)


def scored(alignment: Path, model: str, tree: str, known: str) -> dict[str, float]:
    loaded = load(alignment.read_bytes(), model=model)
    dataset = loaded.dataset
    trees = [to_topology(parse_newick(each), dataset.names) for each in (tree, known)]
    epsilon = min(max(4e-7 * dataset.taxa * dataset.patterns, 0.1), 5.0)
    fit = FitTree(key="", topology=trees[0], models=loaded.models_or_default, quick=True, epsilon=epsilon)
    score = finish(fit.run(Workspace(dataset), {})).log_likelihood
    return {"score": score, "rf": mean_relative_rf(topology_splits(trees))}


def line(contestant: str, row: dict[str, Any], known: dict[str, Any]) -> str:
    text = f"  {contestant:13}"
    text += f"{row['seconds']:8.1f} s {row['peak']:6.0f} MB" if "seconds" in row else " " * 20
    text += f" ({row['added']:5.0f} added)" if "added" in row else " " * 14
    if "score" in row and "score" in known:
        behind = row["score"] - known["score"]
        text += f" {row['score']:15.1f} {behind:+10.1f} {-behind / known['score']:+9.3%}  RF {row['rf']:.4f}"
    return text
