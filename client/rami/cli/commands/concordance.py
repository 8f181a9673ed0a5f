"""`rami concordance`."""

from typing import Any

import click

from rami.cli.declared import declared
from rami.cli.running import INPUT, JobOptions, job_options, run_job
from rami.cli.summaries import columns, some
from rami.requests.loci import concordance_request
from rami.result import Result
from rami_options.loci import ConcordanceOptions

_SHOWN = 30
_FACTORS = {"gcf": "gCF", "gdf1": "gDF1", "gdf2": "gDF2", "gdfp": "gDFP", "scf": "sCF", "scf_decisive": "sCF*"}


def _describe(result: Result) -> str:
    branches = result["branches"]
    table = [["Branch", "Taxa", *_FACTORS.values(), "Decisive"]] + [
        [
            str(branch["branch"]),
            some(branch["taxa"], 2),
            *("" if branch[key] is None else f"{branch[key]:.1f}" for key in _FACTORS),
            f"{branch['decisive']:,}",
        ]
        for branch in branches[:_SHOWN]
    ]
    rest = len(branches) - _SHOWN
    more = f"\nconcordance.tsv has {rest:,} more." if rest > 0 else ""
    return f"{columns(table, left=2)}{more}\n* Among the quartets that have a decisive site."


@click.command("concordance")
@click.argument("tree", type=INPUT)
@declared(ConcordanceOptions)
@job_options
def command(tree: str, job: JobOptions, **options: Any) -> None:
    """Say how many genes and sites agree with each branch of a tree."""
    run_job(job, concordance_request(tree, **options), describe=_describe)
