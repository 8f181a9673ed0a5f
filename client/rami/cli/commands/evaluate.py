"""`rami evaluate`."""

from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import facts, fit_rows
from rami.requests.inference import evaluate_request
from rami.result import Result
from rami_options.inference import EvaluateOptions


def _describe(result: Result) -> str:
    trees = result["trees"]
    each = [(f"Tree {number}", f"{tree['log_likelihood']:.6f}") for number, tree in enumerate(trees, 1)]
    return facts((each if len(trees) > 1 else []) + fit_rows(result))


@click.command("evaluate")
@alignment_argument
@declared(EvaluateOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Fit branch lengths and free parameters on a given tree.

    Without --model, the model is GTR+G for DNA and LG+G for protein.
    """
    run_job(job, evaluate_request(msa, **options), describe=_describe)
