"""The daemon's life: open the store, listen, keep time, and save everything at the end."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from rami_engine.scheduling import Scheduler
from rami_protos import REQUEST_BYTES, VERSION
from rami_protos.addresses import unix_address
from rami_protos.v1 import service_pb2 as pb
from rami_protos.v1.service_pb2_grpc import add_RamiServicer_to_server
from rami_server import compiling
from rami_server.errors import StartError, StorageError
from rami_server.jobs.attempt import Attempt
from rami_server.jobs.job import Job
from rami_server.jobs.manager import Manager
from rami_server.jobs.recovery import recover
from rami_server.lock import Lock
from rami_server.security import TcpAccess, TokenCheck, tcp_access
from rami_server.service import Service
from rami_server.store.database import Database

_SERVICE = pb.DESCRIPTOR.services_by_name["Rami"].full_name
_OPTIONS = [
    ("grpc.so_reuseport", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 250),
    ("grpc.max_receive_message_length", REQUEST_BYTES),
]
_TICK_SECONDS = 0.1
_LAST_YIELD_SECONDS = 0.2
_SWITCH_SECONDS = 0.001
"""A thread that returns from a kernel waits this long for the GIL, and so does each step of a call."""

_log = logging.getLogger(__name__)


def serve(options: Namespace, scheduler: Scheduler, lock: Lock, on_ready: Callable[[], None]) -> None:
    tcp = tcp_access(options.listen, options.token_file, options.tls_cert, options.tls_key)
    if lock.crash:
        _log.warning("The last daemon crashed (%s):\n%s", lock.crash, lock.traceback)
    sys.setswitchinterval(_SWITCH_SECONDS)
    with closing(Database(options.database, is_ours=lock.is_intact)) as database:
        manager = Manager(database, scheduler)
        # A private daemon runs only the job that its command names.
        recover(manager, lock, resume=not options.private)
        # What has been imported stays, and the collector need not walk it while jobs wait.
        gc.freeze()
        # Not asyncio.run, which would close the loop under threads that may still wake it.
        asyncio.new_event_loop().run_until_complete(_Daemon(options, manager, lock).run(tcp, on_ready))


class _Daemon:
    def __init__(self, options: Namespace, manager: Manager, lock: Lock) -> None:
        self._options, self._manager, self._lock = options, manager, lock
        self._service = Service(manager)

    async def run(self, tcp: TcpAccess | None, on_ready: Callable[[], None]) -> None:
        options, service = self._options, self._service
        self._stop_on_signals()
        self._health = health.aio.HealthServicer()
        await self._report_health(True)
        servers = [self._tcp_server(tcp)] if tcp else []
        try:
            servers.append(self._unix_server())
            for server in servers:
                await server.start()
            scheduler = self._manager.runner.scheduler
            where = " and ".join(filter(None, (str(options.socket), service.address)))
            _log.info("Rami %s (pid %d, %d threads) listens on %s", VERSION, os.getpid(), scheduler.threads, where)
            on_ready()
            await self._keep_time()
        finally:
            service.stopping.set()
            if self._lock.is_intact():
                options.socket.unlink(missing_ok=True)
            await self._save()
            await asyncio.gather(*(server.stop(_LAST_YIELD_SECONDS) for server in servers))
        _log.info("Stopped")

    def _stop_on_signals(self) -> None:
        loop = asyncio.get_running_loop()

        def stop() -> None:
            # No one runs a daemon that a command has started, so a signal to it is no word to its other clients.
            self._service.is_dismissed |= not self._options.detach
            self._service.stopping.set()

        loop.add_signal_handler(signal.SIGTERM, stop)
        loop.add_signal_handler(signal.SIGUSR1, stop)
        if not self._options.private:
            loop.add_signal_handler(signal.SIGINT, stop)
            return

        def stop_with_parent() -> None:
            os.read(0, 1)
            loop.call_soon_threadsafe(stop)

        threading.Thread(target=stop_with_parent, name="parent", daemon=True).start()

    def _new_server(self, *interceptors: Any) -> grpc.aio.Server:
        server = grpc.aio.server(interceptors=interceptors, options=_OPTIONS)
        add_RamiServicer_to_server(self._service, server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)
        reflection.enable_server_reflection((_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
        return server

    def _unix_server(self) -> grpc.aio.Server:
        server, path = self._new_server(), self._options.socket
        try:
            path.unlink(missing_ok=True)
            server.add_insecure_port(unix_address(path))
            path.chmod(0o600)
        except (OSError, RuntimeError) as error:
            raise StartError(f"Cannot listen on {path}: {error}") from None
        return server

    def _tcp_server(self, tcp: TcpAccess) -> grpc.aio.Server:
        server = self._new_server(TokenCheck(tcp.token))
        try:
            if tcp.credentials:
                port = server.add_secure_port(tcp.address, tcp.credentials)
            else:
                port = server.add_insecure_port(tcp.address)
        except RuntimeError:
            doubt = ", and do the certificate and the key match" if tcp.credentials else ""
            raise StartError(f"Cannot listen on {tcp.address}. Is the port free{doubt}?") from None
        self._service.address = f"{'tls://' if tcp.credentials else ''}{tcp.address.rpartition(':')[0]}:{port}"
        return server

    async def _report_health(self, healthy: bool) -> None:
        status = health_pb2.HealthCheckResponse.SERVING if healthy else health_pb2.HealthCheckResponse.NOT_SERVING
        for name in ("", _SERVICE):
            await self._health.set(name, status)
        self._healthy = healthy

    async def _keep_time(self) -> None:
        """Until it is time to stop."""
        service, manager, idle = self._service, self._manager, self._options.idle
        busy_at = time.monotonic()
        expiring: dict[Job, Future[None]] = {}
        while not service.stopping.is_set():
            running = manager.running()
            expiring = {job: future for job, future in expiring.items() if not future.done()}
            for job in running:
                if job not in expiring and manager.runner.is_overdue(job):
                    expiring[job] = service.quick.submit(manager.expire, job)
                if attempt := Attempt.of(job):
                    attempt.stage.seconds_left(time.monotonic())  # So that its pace is known when someone asks.
                if service.compiler.is_compiling and attempt:
                    attempt.context.log(compiling.message(), stage=compiling.STAGE)
            if self._healthy == bool(manager.writer.fault):
                await self._report_health(not self._healthy)
            busy_at = time.monotonic() if running or service.calls else max(busy_at, service.last_call)
            if idle and time.monotonic() - busy_at > idle:
                return
            if not (self._lock.is_intact() and self._options.socket.exists()):
                _log.warning("The socket has been removed, or the lock is no longer this daemon's")
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(service.stopping.wait(), _TICK_SECONDS if running else 5 * _TICK_SECONDS)

    async def _save(self) -> None:
        scheduler = self._manager.runner.scheduler
        scheduler.suspend()
        deadline = time.monotonic() + _LAST_YIELD_SECONDS
        while any(scheduler.running().values()) and time.monotonic() < deadline:
            await asyncio.sleep(0.005)
        for job in self._manager.running():
            job.wake()
        try:
            self._manager.writer.close()
        except StorageError as error:
            _log.warning("%s The jobs will go on from their last checkpoints.", error)
