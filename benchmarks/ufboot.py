"""The ultrafast bootstrap beside two seeds of IQ-TREE's, on the quick DNA alignments: agreement and processor time."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks._support import BENCHMARK, Analysis, iqtree, quick_dna
from rami_engine.likelihood.neighbours import fit_neighbours
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.support.options import SupportOptions
from rami_engine.support.ufboot.contenders import TIE
from rami_engine.work.plan import finish


def agreement(name: str, pairs: Sequence[tuple[float, float]], strong: float) -> None:
    first, second = np.array(pairs).T
    disagree = np.count_nonzero((first + 0.5 >= strong) != (second + 0.5 >= strong))
    print(
        f"{name}: {len(first)} branches, correlation {np.corrcoef(first, second)[0, 1]:.3f}, mean difference "
        f"{(first - second).mean():+.1f}, mean distance {np.abs(first - second).mean():.1f}, "
        f"{disagree} on different sides of {strong}"
    )


def near_ties(analysis: Analysis) -> set[int]:
    """The splits that lead both their interchanges by less than the method's margin for ties."""
    best, splits = analysis.best, analysis.splits
    likelihood = TreeLikelihood(analysis.workspace, best.topology, best.models, BranchOptions())
    rivals = finish(fit_neighbours(likelihood, splits.branches, passes=10, tolerance=0.001))
    return set(splits.hashes[rivals.scores.min(axis=1) > best.log_likelihood - TIE].tolist())


def beside_iqtree(data: Path, folder: Path, seeds: int) -> None:
    pairs: dict[str, list[tuple[float, float]]] = {}
    seconds, highest = np.zeros(2), np.zeros(2)
    print("alignment\tRami, s\tIQ-TREE, s")
    for path, loaded in quick_dna(data):
        analysis = Analysis(loaded)
        runs = {"Rami": (analysis.support(SupportOptions(metrics=("ufboot",))), analysis.of_no_length, 0.0)}
        tied = near_ties(analysis)
        for seed in range(1, seeds + 1):
            arguments = "-m", "GTR+G", "-B", "1000", "-seed", str(seed)
            runs[f"IQ-TREE seed {seed}"] = iqtree(path, folder / f"{path.stem}.{seed}", loaded.dataset, *arguments)
        for first, (values, short, _) in runs.items():
            for second, (others, other_short, _) in runs.items():
                if first > second:
                    shared = (values.keys() & others.keys()) - short - other_short
                    pairs.setdefault(f"{first} and {second}", []).extend((values[key], others[key]) for key in shared)
                    if first == "Rami":
                        clear = pairs.setdefault(f"{first} and {second}, without near ties", [])
                        clear += [(values[key], others[key]) for key in shared - tied]
        both = runs["Rami"], runs["IQ-TREE seed 1"]
        highest = np.maximum(highest, [max([0, *(run[0].get(key, 0) for key in run[1])]) for run in both])
        own = sum(analysis.seconds.values()), both[1][2]
        seconds += own
        print(path.stem, *(f"{value:.1f}" for value in own), analysis.log[-1], sep="\t", flush=True)
    for name, values in pairs.items():
        agreement(name, values, 95)
    print("The highest value on a branch of no length: Rami {:.0f}, IQ-TREE {:.0f}".format(*highest))
    print("Search and support: Rami {:.1f} s, IQ-TREE {:.1f} s".format(*seconds), f"({seconds[1] / seconds[0]:.1f}x)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=BENCHMARK)
    parser.add_argument("--folder", type=Path, help="keep IQ-TREE's files here, and use those that exist")
    parser.add_argument("--seeds", type=int, default=2, help="of IQ-TREE")
    arguments = parser.parse_args()
    # Loads the kernels, which no alignment should pay for.
    Analysis(next(quick_dna(arguments.data))[1], "fast").support(SupportOptions(metrics=("ufboot",)))
    with tempfile.TemporaryDirectory() as scratch:
        beside_iqtree(arguments.data, arguments.folder or Path(scratch), arguments.seeds)
