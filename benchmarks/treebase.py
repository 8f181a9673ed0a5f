"""Searches alignments drawn by kind from TreeBASE, and gives each tree's distance from the published one, and its time.

MIRROR is a checkout of github.com/angtft/TreeBASEMirror, whose trees are the best of 100 RAxML-NG searches. Those are
refitted under GTR+G or LG+G, the model of the searches. Every result is kept in the results folder, and is not computed
again. Times are the processor's, on one thread.

A contestant is a strategy, or `older-` and a strategy for the command that --older gives. Tune on `--use tune` only.
"""

import argparse
import json
import shlex
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._daemons import RAMI, Daemon, new_daemon
from benchmarks._treebase import USES, Entry, draw, kind_of

COUNTS = {"many taxa": 30, "genes": 12, "protein": 8, "gappy": 6, "long": 4}
GOOD = 2.0
Row = dict[str, Any]


def kept(file: Path, compute: Callable[[], Row]) -> Row:
    if not file.exists():
        file.write_text(json.dumps(compute()))
    return json.loads(file.read_text())


def measure(entry: Entry, daemons: dict[str, Daemon], contestants: list[str], results: Path, seed: int) -> list[Row]:
    own = daemons[""]
    (alignment := own.folder / "alignment.fasta").write_bytes(entry.alignment())

    def refit() -> Row:
        model = "LG+G" if own.run("check", alignment)["type"] == "protein" else "GTR+G"
        fit = own.run("evaluate", alignment, "--tree", entry.tree, "--model", model, "--epsilon", "0.01")
        return {"model": model, "log_likelihood": fit["log_likelihood"]}

    def search(contestant: str) -> Row:
        release, _, strategy = contestant.rpartition("-")
        daemon, options = daemons[release], ("--model", reference["model"], "--seed", str(seed), "--no-report")
        before = daemon.usage()[1]
        found = daemon.run("infer", alignment, "--strategy", strategy, *options)
        return {"seconds": daemon.usage()[1] - before, "log_likelihood": found["log_likelihood"], "tree": found["tree"]}

    reference = kept(results / f"{entry.name}.published.json", refit)
    rows = [kept(results / f"{entry.name}.{each}.{seed}.json", lambda each=each: search(each)) for each in contestants]
    return [row | {"gain": row["log_likelihood"] - reference["log_likelihood"]} for row in rows]


def summarise(kinds: list[str], table: list[list[Row]], contestants: list[str]) -> None:
    print(f"\n{'':24}{'within 2':>10}{'2 above':>9}{'worst':>9}{'seconds':>9}")
    for kind in (*dict.fromkeys(kinds), "all"):
        for index, contestant in enumerate(contestants):
            rows = [row[index] for row, own in zip(table, kinds, strict=True) if kind in (own, "all")]
            gains, seconds = np.array([row["gain"] for row in rows]), sum(row["seconds"] for row in rows)
            good = f"{(gains >= -GOOD).sum()}/{len(rows)}"
            print(f"{kind:11}{contestant:13}{good:>10}{(gains > GOOD).sum():9}{gains.min():9.1f}{seconds:9.1f}")


def plot(table: list[list[Row]], contestants: list[str], file: Path) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure(figsize=(7, 4.5), layout="constrained")).subplots()
    for index, contestant in enumerate(contestants):
        best = [max(0.0, *(each["gain"] for each in row)) for row in table]
        below = [top - row[index]["gain"] for top, row in zip(best, table, strict=True)]
        axes.scatter([row[index]["seconds"] for row in table], below, s=14, label=contestant)
    axes.axhline(GOOD, color="grey", linewidth=0.5)
    axes.set(xscale="log", yscale="symlog", xlabel="Seconds", ylabel="Log-likelihood units below the best known tree")
    axes.legend()
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mirror", type=Path, metavar="MIRROR")
    parser.add_argument("--use", choices=USES, default="report")
    parser.add_argument("--run", default="auto", help="contestants, with commas")
    parser.add_argument("--older", metavar="COMMAND", help="the `rami` of another release")
    parser.add_argument("--scale", type=float, default=1.0, help=f"a factor on the {sum(COUNTS.values())} alignments")
    parser.add_argument("--seed", type=int, default=1, help="of the searches")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/treebase"))
    options = parser.parse_args()
    entries = draw(options.mirror, options.use, {kind: round(options.scale * count) for kind, count in COUNTS.items()})
    contestants, table = options.run.split(","), []
    options.results.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        daemons = {}
        for name, command in {"": RAMI, "older": options.older and shlex.split(options.older)}.items():
            if command:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                daemons[name] = stack.enter_context(new_daemon(folder, command))
                daemons[name].run("warmup", "--states", "4", "--states", "20")
        for entry in entries:
            table.append(rows := measure(entry, daemons, contestants, options.results, options.seed))
            figures = "".join(f"{row['gain']:+10.1f} in {row['seconds']:5.1f} s" for row in rows)
            print(f"{entry.name:10}{kind_of(entry):10}{entry.taxa:5}{entry.patterns:7}{figures}", flush=True)
    summarise(list(map(kind_of, entries)), table, contestants)
    plot(table, contestants, options.results / f"{options.use}.svg")
