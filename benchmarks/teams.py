"""One search on one rank, and shared by two: the partials that each holds, its peak memory, the time and the result.

The partials are the bytes that a search's likelihood allots. The peak is that of the whole process. Options of
`rami infer` follow the alignment; with --time-limit the results are not compared. The times need two idle cores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from rami_engine.library.keywords import read_options
from rami_engine.library.session import Session
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.pipeline.inference.state import begin
from rami_engine.search.starts import MakeStart
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from rami_options.inference import InferOptions

PEAK = """
import os, resource, subprocess, sys
code = subprocess.call(sys.argv[2:], close_fds=False)
with open(f"{sys.argv[1]}/{os.environ.get('PMI_RANK') or os.environ.get('OMPI_COMM_WORLD_RANK', 0)}.peak", "w") as file:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
sys.exit(code)
"""


def partials(alignment: Path, model: str) -> tuple[int, list[int]]:
    """The bytes on one rank, and on each of two. No page of them is touched."""
    host = Session(seed=1, data_type=None, threads=1, memory=1 << 62, time_limit=None, on_progress=None)
    found = begin(read_options(InferOptions, {"alignment": alignment, "model": model}), host)
    tree = finish(MakeStart(key="", kind="random", seed=1).run(Workspace(found.dataset), {}))

    def allotted(rank: int, ranks: int) -> int:
        workspace = Workspace(found.dataset)
        workspace.team.rank, workspace.team.ranks, workspace.team.dataset = rank, ranks, found.dataset
        return TreeLikelihood(workspace, tree, found.models, found.branches, bits=32, slots_per_taxon=8).chunks.nbytes

    return allotted(0, 1), [allotted(rank, 2) for rank in range(2)]


def infer(ranks: int, arguments: list[str]) -> tuple[Any, list[int]]:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--standalone", "--json", "--quiet", "--threads=1", f"--prefix={folder}/"]
        command = [sys.executable, "-c", PEAK, folder, sys.executable, "-m", "rami", "infer", *arguments, *options]
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        output = subprocess.check_output([*launcher, *command], env={**os.environ, "RAMI_MPI_TEAMS": "always"})
        return json.loads(output), [int(Path(folder, f"{rank}.peak").read_text()) for rank in range(ranks)]


def main() -> str | None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--model", default="GTR+G")
    parser.add_argument("--strategy", default="fast")
    parser.add_argument("--no-run", action="store_true", help="give only the partials")
    arguments, rest = parser.parse_known_args()
    whole, parts = partials(arguments.alignment, arguments.model)
    shares = " and ".join(f"{part >> 20} MiB ({part / whole:.1%})" for part in parts)
    print(f"Partials: {whole >> 20} MiB on one rank; {shares} on two", flush=True)
    results = []
    for ranks in () if arguments.no_run else (1, 2):
        given = [str(arguments.alignment), f"--model={arguments.model}", f"--strategy={arguments.strategy}", *rest]
        summary, peaks = infer(ranks, given)
        results += [(summary["tree"], summary["log_likelihood"])] * summary["complete"]
        memory = " and ".join(f"{peak >> 10} MiB" for peak in peaks)
        print(f"{ranks} rank(s): {summary['seconds']:.1f} s, lnL {summary['log_likelihood']!r}, peak {memory}")
    return "The results differ." if len(set(results)) > 1 else None
