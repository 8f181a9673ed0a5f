"""`rami place`."""

from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import columns, facts, score_text
from rami.requests.placement import place_request
from rami.result import Result
from rami_options.place import PlaceOptions

_MOST_ROWS = 20


def _describe(result: Result) -> str:
    placements = result["placements"]
    rows = [
        (own["name"], str(own["branch"]), f"{own['weight']:.3f}", f"{own['pendant_length']:.3g}")
        for own in placements[:_MOST_ROWS]
    ]
    table = columns([("Query", "Branch", "Weight", "Length"), *rows], left=1)
    more = f"\nand {len(placements) - _MOST_ROWS:,} more" if len(placements) > _MOST_ROWS else ""
    return f"{table}{more}\n\n" + facts([("Taxa", f"{result['taxa']:,}"), ("Log-likelihood", score_text(result))])


@click.command("place")
@alignment_argument
@declared(PlaceOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Add new sequences to a tree.

    Writes the grown tree, and each sequence's likeliest places as a table and in the jplace format. The tree and its
    partials stay in the daemon's memory, so the next call on the same tree pays for its own sequences only.
    """
    run_job(job, place_request(msa, **options), describe=_describe)
