"""`rami assess`."""

import os
import sys

import click

from rami.cli.exit_codes import Interrupted
from rami.cli.options import ONE_FILE, Duration
from rami.cli.running import INPUT, JobOptions, check_writable, choose_prefix, connected, deliver, job_options
from rami.errors import InputError, JobPaused
from rami.result import Result

_COLUMNS = (
    ("Runs", "alignments", "d"),
    ("Failed", "failed", "d"),
    ("lnL behind", "mean_log_likelihood_difference", "z.2f"),
    ("   RF", "mean_rf", ".3f"),
    ("Quartets", "mean_quartet_distance", ".3f"),
    ("Pass AU", "plausible_share", ".0%"),
    ("Pass all", "passes_all_share", ".0%"),
    ("  Seconds", "total_seconds", ".1f"),
)


def describe(result: Result) -> str:
    width = max(len("Contestant"), *(len(line["contestant"]) for line in result["buckets"]))
    rows = ["  ".join(["Difficulty", "Contestant".ljust(width), *(title for title, _, _ in _COLUMNS)])]
    bucket = None
    for line in result["buckets"]:
        cells = (
            ("" if line[key] is None else format(line[key], form)).rjust(len(title)) for title, key, form in _COLUMNS
        )
        label = "" if line["difficulty"] == bucket else line["difficulty"]
        rows.append("  ".join([label.ljust(len("Difficulty")), line["contestant"].ljust(width), *cells]))
        bucket = line["difficulty"]
    return "\n".join([*rows, "", "Distances are means, from the true or else the best known tree. Seconds are sums."])


@click.command("assess")
@click.argument("folder", metavar="DIR", type=click.Path(readable=False))
@click.option(
    "--contestants",
    metavar="LIST",
    help="As in rami-fast,rami-standard+kh,raxml-ng-one,iqtree.  "
    "[default: Rami's five strategies, parsimony, and raxml-ng, iqtree and fasttree if installed]",
)
@click.option(
    "--model", "-m", type=INPUT, metavar="MODEL", help="For all programs.  [default: GTR+G, LG+G, ...]", **ONE_FILE
)
@click.option("--count", type=int, default=20, metavar="N", help="How many alignments to choose.  [default: 20]")
@click.option("--timeout", type=Duration(), default="1h", help="For each run.  [default: 1h]")
@job_options
def command(
    folder: str, contestants: str | None, model: str | None, count: int, timeout: float, job: JobOptions
) -> None:
    """Compare inference programs on a folder of alignments.

    Beside NAME.fasta may lie NAME.true.nwk (the true tree), NAME.nwk (the best known) and NAME.partitions. The programs
    run on this host, one after the other, on one thread unless --threads says more. Each finished run is kept in
    PREFIX.runs, so the same command resumes. The prefix defaults to "DIR.assessment".
    """
    if job.detach or job.time_limit:
        raise InputError(
            "This command runs the programs itself, so it takes no --detach, and --timeout limits each run."
        )
    prefix = choose_prefix(job.prefix, f"{os.path.basename(os.path.abspath(folder))}.assessment")
    check_writable(os.path.join(f"{prefix}.runs", "rows"))

    def log(line: str) -> None:
        if not job.quiet or line.startswith("Warning"):
            print(line, file=sys.stderr, flush=True)

    try:
        with connected(job, prefix) as client:
            result = client.assess(
                folder,
                work_folder=f"{prefix}.runs",
                contestants=contestants,
                model=model,
                count=count,
                timeout=timeout,
                threads=job.threads or 1,
                seed=job.seed,
                type=job.type,
                redo=job.redo,
                log=log,
            )
    except Interrupted:
        again = "the same command without --redo" if job.redo else "the same command"
        raise JobPaused(f"Interrupted. The finished runs are kept in {prefix}.runs: run {again} to go on.") from None
    deliver(result, prefix, job, describe)
