"""`rami status`."""

from json import dumps
from urllib.parse import unquote

import click

from rami.cli.options import json_option, server_option
from rami.client import Client
from rami.errors import DaemonError
from rami_protos.v1.service_pb2 import Status

_MIB = 1 << 20


def _describe(status: Status) -> str:
    rows = {
        "Daemon": f"rami {status.version}, pid {status.pid} on {status.host}, up {status.uptime_seconds:.0f} s",
        "Address": status.address,
        "Threads": f"{status.threads} ({status.simd})" + (f" on {status.ranks} ranks" if status.ranks > 1 else ""),
        "Memory": f"{status.memory_bytes // _MIB:,} MiB of {status.memory_budget_bytes // _MIB:,} MiB",
        "Jobs": f"{status.running_jobs} running",
        "Held up": status.storage_fault,
    }
    return "\n".join(f"{label:9}{text}" for label, text in rows.items() if text)


@click.command("status")
@json_option
@server_option
def command(json: bool, server: str | None) -> int:
    """Show whether a daemon runs, and on what. Starts none, and exits with 3 if none runs."""
    with Client(server) as client:
        status, address = client.status(), client.address
    if json:
        socket = unquote(address.removeprefix("unix:")) if address.startswith("unix:") else None
        values = {field.name: status and getattr(status, field.name) for field in Status.DESCRIPTOR.fields}
        print(dumps({"running": status is not None, "socket": socket, **values}, indent=2))
    else:
        print(_describe(status) if status else "No daemon is running.")
    return 0 if status else DaemonError.exit_code
