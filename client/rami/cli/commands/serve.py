"""`rami serve`."""

import re
from typing import Any

import click

from rami.cli.options import ONE_FILE, Duration
from rami.transport import launch
from rami.transport.home import Home, make_private

_FILE = {"type": click.Path(exists=True, dir_okay=False), **ONE_FILE}


def _size(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+\.?\d*) ?(?:([kmgt])i?)?b?", text.lower())
    if not match or not float(match[1]):
        raise click.BadParameter(f"{text!r} is not a size such as 500M or 16G.")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


@click.command("serve")
@click.option("--threads", type=click.IntRange(1, 4096), metavar="N", help="For each rank. [default: the usable cores]")
@click.option("--memory", callback=_size, metavar="SIZE", help="The memory budget of each rank, as in 16G.")
@click.option("--listen", metavar="HOST:PORT", help="Also listen on TCP. Needs a token, and TLS beyond loopback.")
@click.option("--token-file", help="The token that TCP clients must give. [env: RAMI_TOKEN_FILE, RAMI_TOKEN]", **_FILE)
@click.option("--tls-cert", help="The daemon's certificate chain, in PEM.", **_FILE)
@click.option("--tls-key", help="Its private key, in PEM.", **_FILE)
@click.option("--idle", type=Duration(), help="Exit after this long with no job and no call. [default: never]")
def command(**options: Any) -> None:
    """Run this user's daemon in the foreground. RAMI_HOME sets its state folder."""
    home = Home.find()
    make_private(home.folder)
    given = [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None]
    launch.become_server([*launch.place_arguments(home.database, home.socket), *given])
