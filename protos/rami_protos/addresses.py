"""What both ends need to know of an address."""

import ipaddress
import os
import socket
from urllib.parse import quote


def unix_address(path: os.PathLike[str]) -> str:
    """gRPC reads an address as a URI."""
    return f"unix:{quote(os.fsencode(path))}"


def is_loopback(address: str) -> bool:
    """Whether HOST:PORT is certain to stay on this host. No name is looked up."""
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_listening(path: str) -> bool:
    """Whether a process accepts connections on this Unix socket."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(2)
        try:
            probe.connect(path)
        except (TimeoutError, BlockingIOError):
            return True
        except OSError:
            return False
    return True
