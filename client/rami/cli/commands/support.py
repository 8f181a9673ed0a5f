"""`rami support`."""

from typing import Any

import click

from rami.cli.declared import declared
from rami.cli.running import INPUT, JobOptions, job_options, run_job
from rami.requests.statistics import support_request
from rami.result import Result
from rami_options.tree_sets import SupportOptions


def _describe(result: Result) -> str:
    return f"Put {' and '.join(map(str.upper, result['support']))} support from {result['trees']:,} trees on the tree."


@click.command("support")
@click.argument("tree", type=INPUT)
@declared(SupportOptions)
@job_options
def command(tree: str, job: JobOptions, **options: Any) -> None:
    """Put the support from a set of trees on one tree."""
    run_job(job, support_request(tree, **options), describe=_describe)
