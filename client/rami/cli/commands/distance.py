"""`rami distance`."""

from typing import Any

import click

from rami.cli.declared import declared
from rami.cli.running import INPUT, JobOptions, job_options, run_job
from rami.requests.statistics import distance_request
from rami.result import Result
from rami_options.tree_sets import DistanceOptions

_MOST_ROWS = 50


def _describe(result: Result) -> str:
    pairs = result["pairs"]
    quartets = pairs[0]["differing_quartets"] is not None
    rows = ["First Second      RF Relative" + (" Differing quartets Relative" if quartets else "")]
    for pair in pairs[:_MOST_ROWS]:
        rf, differing = (
            "       -" if pair[key] is None else f"{pair[key]:8.4f}" for key in ("relative_rf", "relative_quartets")
        )
        more = f" {pair['differing_quartets']:18} {differing}" if quartets else ""
        rows.append(f"{pair['first']:5} {pair['second']:6} {pair['rf']:7} {rf}{more}")
    if len(pairs) > _MOST_ROWS:
        rows.append(f"... and {len(pairs) - _MOST_ROWS:,} more in the table of distances.")
    rows += ["", f"Mean RF distance: {result['mean_rf']:.2f} (relative: {result['mean_relative_rf']:.4f})"]
    if result["distinct_topologies"] is not None:
        rows.append(f"Distinct topologies: {result['distinct_topologies']:,} of {result['trees']:,}")
    return "\n".join(rows)


@click.command("distance")
@click.argument("trees", type=INPUT, nargs=-1, required=True)
@declared(DistanceOptions)
@job_options
def command(trees: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Robinson-Foulds and quartet distances between trees.

    The trees are numbered from 1, through the files in order.
    """
    run_job(job, distance_request(trees, **options), describe=_describe)
