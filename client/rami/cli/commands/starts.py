"""`rami starts`."""

from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.requests.inference import starts_request
from rami.result import Result
from rami_options.inference import StartsOptions


def _describe(result: Result) -> str:
    return "\n".join(tree["tree"] for tree in result["trees"])


@click.command("starts")
@alignment_argument
@declared(StartsOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Print parsimony or random trees, with no search.

    One parsimony tree, unless --tree says otherwise. Writes files only with --prefix.
    """
    run_job(job, starts_request(msa, **options), describe=_describe, write=False)
