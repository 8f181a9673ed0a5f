"""`rami stop`."""

from json import dumps

import click

from rami.cli.options import json_option, server_option
from rami.client import Client


@click.command("stop")
@json_option
@server_option
def command(json: bool, server: str | None) -> None:
    """Save every job and end the daemon. The jobs go on when it next starts."""
    with Client(server) as client:
        stopped = client.stop()
    print(dumps({"stopped": stopped}) if json else "The daemon has stopped." if stopped else "No daemon is running.")
