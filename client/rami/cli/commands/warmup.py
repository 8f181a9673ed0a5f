"""`rami warmup`."""

import dataclasses
import os
import tempfile

import click

from rami.cli.declared import declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.requests.inference import warmup_request
from rami.result import Result
from rami_options.inference import WarmupOptions


def _describe(result: Result) -> str:
    return f"The kernels for {', '.join(map(str, result['states']))} states are ready."


@click.command("warmup")
@declared(WarmupOptions)
@job_options
def command(states: tuple[int, ...], job: JobOptions) -> None:
    """Compile the kernels now, so that no job has to.

    For building a container image. --type dna, protein, binary or codon compiles for that type alone.
    """
    states = states or {"dna": (4,), "protein": (20,), "binary": (2,), "codon": (61,)}.get(job.type or "", ())
    job = dataclasses.replace(job, redo=True)
    # A private daemon's database lies beside the prefix, and this one holds nothing worth keeping.
    with tempfile.TemporaryDirectory() as folder:
        name = "warmup" if job.prefix else os.path.join(folder, "warmup")
        run_job(job, warmup_request(states), describe=_describe, name=name, write=False)
