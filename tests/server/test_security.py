"""Who can reach a daemon. Every connection here stays on loopback."""

import shutil
import stat
import subprocess

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import rami
from rami_protos.addresses import is_loopback
from rami_server.errors import StartError
from rami_server.security import tcp_access

TOKEN = "a token for the tests alone"


def test_the_state_is_private_to_the_user(daemon):
    daemon.home.folder.mkdir(mode=0o755)
    daemon.start()
    paths = [daemon.home.folder, *daemon.home.folder.iterdir(), daemon.home.socket]
    assert daemon.home.database in paths
    assert [path for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077] == []


def test_a_shared_folder_is_refused_and_left_as_it_is(daemon):
    daemon.home.folder.mkdir()
    daemon.home.folder.chmod(0o1777)
    refused = daemon.cli("jobs")
    assert refused.returncode == 3 and "is shared" in refused.stderr
    assert stat.S_IMODE(daemon.home.folder.stat().st_mode) == 0o1777
    daemon.home.folder.rmdir()


def test_tcp_needs_the_token(daemon):
    (daemon.folder / "token").write_text(f"{TOKEN}\n")
    with daemon.start("--listen=127.0.0.1:0", "--token-file=token").client() as local:
        address = local.status().address
    assert daemon.cli("jobs", "--server", address, env={"RAMI_TOKEN_FILE": "token"}).returncode == 0
    for token in ("", TOKEN.upper()):
        refused = daemon.cli("jobs", env={"RAMI_SERVER": address, "RAMI_TOKEN": token})
        assert refused.returncode == 3 and "refused the token" in refused.stderr
    with rami.Client(address, token="wrong") as client, pytest.raises(rami.DaemonError, match="refused the token"):
        client.upload(b"content")
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED
    daemon.stop()
    gone = daemon.cli("jobs", "--server", address)
    assert gone.returncode == 3 and "No daemon answers" in gone.stderr


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(daemon):
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=rami"
    )
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *request.split(), *names], cwd=daemon.folder, check=True, capture_output=True)
    daemon.environment["RAMI_TOKEN"] = TOKEN
    with daemon.start("--listen=127.0.0.1:0", "--tls-cert=cert.pem", "--tls-key=key.pem").client() as local:
        address = local.status().address
    with rami.Client(address, token=TOKEN, ca_file=daemon.folder / "cert.pem") as client:
        assert client.status().pid == daemon.process.pid
    for untrusting_or_plain in (address, address.removeprefix("tls://")):
        with rami.Client(untrusting_or_plain, token=TOKEN) as client, pytest.raises(rami.DaemonError):
            list(client.jobs())


@pytest.mark.parametrize(
    ("listen", "token", "words"),
    [
        ("127.0.0.1:0", "", "needs a token"),
        ("127.0.0.1:0", "short", "at least 16"),
        ("7264", TOKEN, "HOST:PORT"),
        ("0.0.0.0:7264", TOKEN, "needs TLS"),
    ],
)
def test_unsafe_settings_are_refused_before_any_socket_is_opened(monkeypatch, listen, token, words):
    monkeypatch.delenv("RAMI_TOKEN_FILE", raising=False)
    monkeypatch.setenv("RAMI_TOKEN", token)
    with pytest.raises(StartError, match=words):
        tcp_access(listen, None, None, None)


def test_what_counts_as_loopback():
    assert all(map(is_loopback, ["127.0.0.1:1", "127.8.0.1:1", "[::1]:1", "localhost:1"]))
    assert not any(map(is_loopback, ["0.0.0.0:1", "[::]:1", "localhost.example:1", "127.0.0.1.example:1", ":1"]))
