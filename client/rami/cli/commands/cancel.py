"""`rami cancel`."""

import click

from rami.cli.listing import print_job
from rami.cli.options import id_argument, json_option, server_option
from rami.client import Client


@click.command("cancel")
@id_argument
@json_option
@server_option
def command(id: str, json: bool, server: str | None) -> None:
    """End a job and drop its checkpoints. Its log and its best tree stay."""
    with Client(server) as client:
        print_job(client.cancel(id), json)
