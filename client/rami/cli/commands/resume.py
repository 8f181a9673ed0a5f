"""`rami resume`."""

import click

from rami.cli.listing import print_job
from rami.cli.options import id_argument, json_option, server_option
from rami.client import Client


@click.command("resume")
@id_argument
@json_option
@server_option
def command(id: str, json: bool, server: str | None) -> None:
    """Go on with a paused job, or start a failed or cancelled one again."""
    with Client(server) as client:
        print_job(client.resume(id), json)
