"""The three kinds of daemon that a client talks to, and what each does when the daemon is not there."""

import os
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import grpc

from rami.errors import DaemonError, InputError, JobError, JobPaused
from rami.transport import launch
from rami.transport.home import Home, temporary_folder
from rami_protos.addresses import is_listening, is_loopback, unix_address

# With a pool of its own, a new channel connects at once, and does not inherit an old one's back-off.
_OPTIONS = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]


def _options(silence: float) -> list[tuple[str, int]]:
    """A call fails once the daemon has not answered for about this long, however long the call may rightly take.

    gRPC's own threads answer pings, so a daemon that is busy does, and only one that is frozen or cut off does not.
    """
    half = int(1000 * silence / 2)
    return [
        *_OPTIONS,
        ("grpc.keepalive_time_ms", half),
        ("grpc.keepalive_timeout_ms", half),
        ("grpc.http2.ping_timeout_ms", 12 * half),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.min_reconnect_backoff_ms", 2 * half + 1000),  # The time that connecting may take: longer than a probe.
    ]


class Endpoint(ABC):
    name: str
    address: str
    token = ""

    @abstractmethod
    def open(self, start: bool, silence: float) -> grpc.Channel | None:
        """A channel, or None if no daemon listens. `start`: one may be started. `silence`: see `_options`."""

    def close(self) -> None:  # noqa: B027 - only a private daemon ends with its client
        """The client has done."""

    def wait_for_exit(self) -> None:
        """The daemon has been told to stop."""
        self.close()


class SharedDaemon(Endpoint):
    """This user's daemon on this host."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.name = str(home.folder)
        self.address = unix_address(home.socket)

    def open(self, start: bool, silence: float) -> grpc.Channel | None:
        self.home.check()
        if not is_listening(str(self.home.socket)):
            if not start:
                return None
            launch.start_shared(self.home)
        return grpc.insecure_channel(self.address, _options(silence))

    def wait_for_exit(self) -> None:
        # The last thing that a daemon does is to remove its lock.
        deadline = time.monotonic() + 5
        while self.home.lock.exists() and time.monotonic() < deadline:
            time.sleep(0.01)


class PrivateDaemon(Endpoint):
    """A daemon for the life of one client."""

    def __init__(self, database: Path) -> None:
        self.name = str(database)
        self._socket = temporary_folder() / f"{os.urandom(8).hex()}.sock"
        self.address = unix_address(self._socket)
        self._process = launch.start_private(launch.place_arguments(database.absolute(), self._socket))

    def open(self, start: bool, silence: float) -> grpc.Channel:
        if self._process.poll() is None and is_listening(str(self._socket)):
            return grpc.insecure_channel(self.address, _options(silence))
        self.close()
        advice = f"The work is saved in {self.name}; the same command resumes it."
        if self._process.returncode == 0:
            raise JobPaused(f"The daemon was told to stop. {advice}")
        raise JobError(f"The daemon died with code {self._process.returncode}. {advice}")

    def close(self) -> None:
        if self._process.stdin:
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(30)
        self._process.kill()
        self._socket.unlink(missing_ok=True)


class RemoteDaemon(Endpoint):
    """HOST:PORT, tls://HOST:PORT or unix:PATH. The token never leaves the host without TLS."""

    def __init__(self, address: str, token: str | None, ca_file: str | os.PathLike[str] | None) -> None:
        self.name = self.address = address
        self._target = address.removeprefix("tls://")
        self._credentials = None
        if address.startswith("unix:"):
            return
        host, _, port = self._target.rpartition(":")
        if not host or "/" in host or not port.isdecimal():
            raise InputError(f"{address!r} is not a daemon's address. Give HOST:PORT, tls://HOST:PORT or unix:PATH.")
        token_file = os.environ.get("RAMI_TOKEN_FILE")
        token = token or os.environ.get("RAMI_TOKEN") or (_read(token_file).decode("latin-1") if token_file else "")
        self.token = token.strip()
        if not (self.token.isascii() and self.token.isprintable()):
            raise InputError("A token is one line of ASCII characters.")
        ca_file = ca_file or os.environ.get("RAMI_TLS_CA")
        if ca_file or address.startswith("tls://") or not is_loopback(self._target):
            self._credentials = grpc.ssl_channel_credentials(_read(ca_file) if ca_file else None)

    def open(self, start: bool, silence: float) -> grpc.Channel:
        if self._credentials:
            return grpc.secure_channel(self._target, self._credentials, _options(silence))
        return grpc.insecure_channel(self._target, _options(silence))


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise DaemonError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from None
