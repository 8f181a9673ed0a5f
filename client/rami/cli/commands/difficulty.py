"""`rami difficulty`."""

import textwrap
from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import columns, facts
from rami.requests.inference import difficulty_request
from rami.result import Result
from rami_options.inference import DifficultyOptions


def _describe(result: Result) -> str:
    rows = [("Difficulty", f"{result['difficulty']:.2f} ({result['band']})")]
    if exact := result.summary.get("exact"):
        rows += [
            ("Predicted", f"{result['predicted']:.2f}"),
            ("Searches", f"{exact['searches']}, with {exact['topologies']} distinct topologies"),
            ("Plausible", f"{exact['plausible']}, with {exact['plausible_topologies']} distinct topologies"),
        ]
    drivers = [[each["description"], f"{each['value']:.3g}", f"{each['effect']:+.2f}"] for each in result["drivers"]]
    parts = [facts(rows), textwrap.fill(result["advice"], 80)]
    if drivers:
        parts.append(columns([["What drove the prediction", "Value", "Effect"], *drivers], left=1))
    return "\n\n".join(parts)


@click.command("difficulty")
@alignment_argument
@declared(DifficultyOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Predict how hard an alignment is, from 0 to 1.

    Writes files only with --prefix.
    """
    run_job(job, difficulty_request(msa, **options), describe=_describe, write=False)
