"""Makes the scheduler that suits how this process was started: alone, or as one of several MPI ranks."""

import array
import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, NoReturn

from rami_engine.errors import InputError
from rami_engine.scheduling import Scheduler, bind_blas, core_count, memory_budget
from rami_protos.launcher import COMMAND_VARIABLE, is_undecided, launched_ranks, tasks_on_host


@contextmanager
def open_scheduler(
    *, threads: int | None = None, memory: int | None = None, preload: bool = False
) -> Iterator[Scheduler]:
    """Call this on the main thread. `threads` and `memory` are for each rank, and by default all that it may use.

    With `preload`, the other ranks import the kernels while rank 0 starts, and not when their first unit comes.

    A rank other than 0 never enters the block: it works until rank 0 leaves it, and then raises SystemExit. Tasks of
    srun that turn out to have different commands, or no MPI between them, each get a scheduler of their own.
    """
    bind_blas()
    launched = launched_ranks()
    if launched and (not is_undecided() or _tasks_are_ranks(launched[1])):
        library = _start_mpi(launched[1])
        try:
            from rami_server.scheduling.mpi.ranks import join

            with join(threads, memory, preload) as scheduler:
                yield scheduler
        finally:
            library.Finalize()
        return
    sharers = tasks_on_host()
    threads, memory = (
        threads or core_count(ranks_on_host=sharers),
        memory or memory_budget() // sharers,
    )
    with closing(Scheduler(threads, memory)) as scheduler:
        yield scheduler


def exit_now(code: int) -> NoReturn:
    """End the process without waiting for a thread that is deep in a kernel or in the compiler."""
    sys.stdout.flush()
    sys.stderr.flush()
    if "mpi4py.MPI" in sys.modules:
        # MPICH takes leave of its launcher in a C exit handler. Without that, the launcher kills the command that
        # started this process, before it has written its results. PyDLL keeps the GIL, so no Python runs meanwhile.
        ctypes.PyDLL(None).exit(code)
    os._exit(code)


def _tasks_are_ranks(tasks: int) -> bool:
    with suppress(InputError):
        library = _start_mpi(tasks)
        command = bytearray(os.environ[COMMAND_VARIABLE].encode())
        commands = bytearray(len(command) * tasks)
        library.COMM_WORLD.Allgather(command, commands)
        if commands == command * tasks:
            return True
        library.Finalize()
    return False


def _start_mpi(ranks: int) -> Any:
    try:
        import mpi4py

        mpi4py.rc(thread_level="serialized", finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Rami was started as {ranks} MPI ranks, but finds no MPI library. Load your cluster's MPI module, or "
            "install MPICH with: pip install 'rami[mpich]'"
        ) from error
    if (size := MPI.COMM_WORLD.size) != ranks:
        vendor = MPI.get_vendor()[0]
        MPI.Finalize()
        raise InputError(
            f"Rami was started as {ranks} ranks, but its MPI library ({vendor}) sees {size}. Use the mpiexec of that "
            "library, or give srun the right --mpi option. If the processes are meant to work apart, set RAMI_MPI=off."
        )
    # The library may grant less than was asked for, and to each rank another level. All must refuse, or none.
    granted = array.array("i", [MPI.Query_thread()])
    MPI.COMM_WORLD.Allreduce(MPI.IN_PLACE, granted, MPI.MIN)
    if granted[0] < MPI.THREAD_SERIALIZED:
        vendor = MPI.get_vendor()[0]
        MPI.Finalize()
        raise InputError(
            f"Rami's threads take turns to call MPI, but the library ({vendor}) does not grant MPI_THREAD_SERIALIZED. "
            "Load one that was built with threads, and unset MPI4PY_RC_THREAD_LEVEL and MPI4PY_RC_THREADS."
        )
    return MPI
