"""`rami pause`."""

import click

from rami.cli.listing import print_job
from rami.cli.options import id_argument, json_option, server_option
from rami.client import Client


@click.command("pause")
@id_argument
@json_option
@server_option
def command(id: str, json: bool, server: str | None) -> None:
    """Save a job's work and free its cores."""
    with Client(server) as client:
        print_job(client.pause(id), json)
