"""`rami simulate`."""

from typing import Any

import click

from rami.cli.declared import declared
from rami.cli.running import JobOptions, job_options, run_job, stem
from rami.methods.simulation import simulate_request
from rami.result import Result
from rami_options.simulate import SimulateOptions


def _describe(result: Result) -> str:
    shapes = {"Simulated": result.summary} | ({"Original": result["original"]} if "original" in result.summary else {})
    return "\n".join(
        f"{title + ':':11}taxa {result['taxa']:,}, sites {shape['sites']:,}, patterns {shape['patterns']:,}, "
        f"gaps {shape['gap_share']:.1%}"
        for title, shape in shapes.items()
    )


@click.command("simulate")
@declared(SimulateOptions)
@job_options
def command(job: JobOptions, **arguments: Any) -> None:
    """Simulate an alignment, and write PREFIX.fasta with its true tree and model.

    Give --model with --tree or --taxa, or give --like. The prefix defaults to "simulated", or to "MSA.simulated".
    """
    like = arguments["like"]
    name = "simulated" if like in (None, "-") else f"{stem(like)}.simulated"
    run_job(job, simulate_request(**arguments), describe=_describe, name=name)
