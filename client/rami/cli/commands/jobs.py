"""`rami jobs`."""

from json import dumps

import click

from rami.cli.listing import job_record, job_table
from rami.cli.options import json_option, server_option
from rami.client import Client


@click.command("jobs")
@json_option
@server_option
def command(json: bool, server: str | None) -> None:
    """List the daemon's jobs, newest first."""
    with Client(server) as client:
        jobs = list(client.jobs())
    if json:
        print(dumps({"jobs": [job_record(job) for job in jobs]}, indent=2))
    else:
        print(job_table(jobs) if jobs else "No jobs.")
