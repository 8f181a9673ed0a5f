"""`rami delete`."""

from json import dumps

import click

from rami.cli.options import json_option, server_option
from rami.client import Client


@click.command("delete")
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@json_option
@server_option
def command(ids: tuple[str, ...], json: bool, server: str | None) -> None:
    """End jobs, and remove their inputs and results from the daemon."""
    with Client(server) as client:
        found = list(dict.fromkeys(client.job(id).id for id in ids))
        for id in found:
            client.delete(id)
    print(dumps({"deleted": found}) if json else f"Deleted {', '.join(found)}.")
