"""Who may call over TCP. The Unix socket needs no token, because only its owner can open it."""

import hmac
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from rami_protos.addresses import is_loopback
from rami_server.errors import BadToken, StartError
from rami_server.status_codes import abort

_TOKEN_CHARACTERS = 16


@dataclass(frozen=True)
class TcpAccess:
    address: str
    token: str
    credentials: grpc.ServerCredentials | None


def tcp_access(listen: str | None, token_file: str | None, cert: str | None, key: str | None) -> TcpAccess | None:
    if listen is None:
        if token_file or cert or key:
            raise StartError("--token-file, --tls-cert and --tls-key need --listen.")
        return None
    host, _, port = listen.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise StartError(f"--listen is {listen!r}. Give HOST:PORT, as in 127.0.0.1:7264.")
    token_file = token_file or os.environ.get("RAMI_TOKEN_FILE")
    token = (_read(token_file).decode("latin-1") if token_file else os.environ.get("RAMI_TOKEN", "")).strip()
    if not token:
        raise StartError("TCP needs a token. Give --token-file, or set RAMI_TOKEN.")
    if len(token) < _TOKEN_CHARACTERS or not (token.isascii() and token.isprintable()):
        raise StartError(f"A token is one line of at least {_TOKEN_CHARACTERS} ASCII characters.")
    if bool(cert) != bool(key):
        raise StartError("TLS needs both --tls-cert and --tls-key.")
    if not (cert and key):
        if not is_loopback(listen):
            raise StartError(f"{listen} is reachable from other hosts, so it needs TLS. Give --tls-cert and --tls-key.")
        return TcpAccess(listen, token, None)
    return TcpAccess(listen, token, grpc.ssl_server_credentials([(_read(key), _read(cert))]))


def _read(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise StartError(f"Cannot read {path}: {error.strerror}.") from None


class TokenCheck(grpc.aio.ServerInterceptor):
    """Guards every service, health and reflection too."""

    def __init__(self, token: str) -> None:
        self._expected = f"Bearer {token}".encode()

    async def intercept_service(self, continuation: Any, details: Any) -> Any:
        given = dict(details.invocation_metadata).get("authorization", "")
        if hmac.compare_digest(given.encode(errors="replace"), self._expected):
            return await continuation(details)
        # On the wire all four kinds of call are streams, and this handler reads no request.
        return grpc.stream_stream_rpc_method_handler(_refuse)


async def _refuse(requests: Any, context: grpc.aio.ServicerContext) -> None:
    await abort(context, BadToken())
