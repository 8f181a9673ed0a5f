"""The processor time of each support metric as the tree grows, on simulated alignments and their true trees."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rami
from rami_engine.formats.load import load
from rami_engine.formats.trees import read_tree
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.likelihood.optimise import smooth
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.search.options import Searched
from rami_engine.support.options import SupportOptions
from rami_engine.support.plan import estimate_support
from rami_engine.support.summary import compare_searches
from rami_engine.support.tree_sets.branches import BranchSupport
from rami_engine.support.ufboot.exploration import Climb, disturb
from rami_engine.trees.convert import to_topology
from rami_engine.trees.polytomies import inner_links
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace

MODEL = "GTR{1.2/4/0.8/1.1/5/1}+FU{0.3/0.2/0.22/0.28}+G4{0.6}"


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(client: rami.Client, taxa: int, sites: int) -> dict[str, float]:
    files = client.simulate(MODEL, taxa=taxa, sites=sites, mean_branch_length=0.02).files
    loaded, branches, random = load(files["fasta"], model=MODEL), BranchOptions(), np.random.default_rng(1)
    dataset, workspace, models = loaded.dataset, Workspace(loaded.dataset), loaded.models_or_default
    true = to_topology(read_tree(files["true.nwk"]), dataset.names)
    fitting = partial(FitTree, key="", models=models, fit_models=False, per_pattern=True)
    best = finish(fitting(topology=true, epsilon=taxa / 300, quick=True).run(workspace, {}))
    others = [disturb(best.topology, inner_links(true), random) for _ in range(10)]
    fits = [best, *(finish(fitting(topology=tree, fit_lengths=False).run(workspace, {})) for tree in others[:3])]
    likelihood = TreeLikelihood(workspace, best.topology, models, branches)
    shared: dict[str, Any] = {"best": best, "branches": branches, "constraint": None, "seed": 1}
    highest = np.full(1000, -np.inf)
    climb = Climb(
        key="", starts=(best.topology,), iteration=0, disturbed=True, cutoff=-np.inf, highest=highest, **shared
    )
    transfer = BranchSupport(key="", reference=best.topology, replicates=tuple(others), transfer=True)
    steps: dict[str, Callable[[], Any]] = {
        "a smoothing pass": lambda: finish(smooth(likelihood, {}, epsilon=0.1, passes=1)),
        "sh-alrt": lambda: execute(
            estimate_support(dataset, best, SupportOptions(metrics=("sh-alrt",), alrt_replicates=1000)), workspace
        ),
        "tbe of 10 trees": lambda: finish(transfer.run(workspace, {})),
        "a ufboot iteration, at most": lambda: finish(climb.run(workspace, {})),
        "comparing 4 searches": lambda: execute(
            compare_searches([Searched("", true, fit) for fit in fits], 1), workspace
        ),
    }
    return {name: seconds(work) for name, work in steps.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxa", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--sites", type=int, default=1000)
    arguments = parser.parse_args()
    with rami.Client() as client:
        print("taxa", *measure(client, 20, 100), sep="\t")  # This first one loads the kernels.
        for taxa in arguments.taxa:
            print(taxa, *(f"{value:.3f}" for value in measure(client, taxa, arguments.sites).values()), sep="\t")
