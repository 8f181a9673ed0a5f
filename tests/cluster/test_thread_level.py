"""Rami needs MPI_THREAD_SERIALIZED, and keeps to it."""

import sys

from tests.daemons import RAMI
from tests.ranks import mpiexec

ABORTING = """
import threading, time
from pathlib import Path
from mpi4py import MPI
from rami_server.scheduling.mpi.transport import Transport

transport, inside = Transport(MPI.COMM_WORLD, 2, 0), threading.Event()

def call():
    with transport.lock:
        inside.set()
        time.sleep(0.5)
        Path("returned").touch()

if MPI.COMM_WORLD.rank == 1:
    threading.Thread(target=call).start()
    inside.wait()
    transport.abort()
time.sleep(100)
"""


def test_all_ranks_refuse_if_one_is_granted_too_little(site):
    (site.folder / "x.fa").write_text(">a\nAC\n>b\nAA\n>c\nCC\n>d\nCA\n")
    command = [*RAMI, "check", "x.fa"]
    second = [":", "-n", "1", "env", "MPI4PY_RC_THREAD_LEVEL=funneled", *command]
    process = site.start(*mpiexec(1), *command, *second)
    errors = process.communicate(timeout=100)[1]
    assert process.returncode and "MPI_THREAD_SERIALIZED" in errors and "Traceback" not in errors


def test_an_abort_waits_for_another_threads_call(site):
    process = site.start(*mpiexec(2), sys.executable, "-c", ABORTING)
    process.communicate(timeout=90)
    assert process.returncode and (site.folder / "returned").exists()
