"""`rami consensus`."""

from typing import Any

import click

from rami.cli.declared import declared
from rami.cli.running import INPUT, JobOptions, job_options, run_job
from rami.requests.statistics import consensus_request
from rami_options.tree_sets import ConsensusOptions


@click.command("consensus")
@click.argument("trees", type=INPUT, nargs=-1, required=True)
@declared(ConsensusOptions)
@job_options
def command(trees: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """The consensus of a set of trees.

    Each branch is labelled with the percentage of the trees that hold it.
    """
    run_job(job, consensus_request(trees, **options), describe=lambda result: result["tree"])
