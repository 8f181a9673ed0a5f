"""How many cores and how much memory this process may use."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

from threadpoolctl import threadpool_limits

# Slurm, PBS, Torque, Grid Engine and LSF. The narrowest of a scheduler's figures comes first.
_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_BUDGET_SHARE = 0.8
"""The rest is for the interpreter, the compiler and the database."""


def describe_bytes(count: int) -> str:
    """Rounded up, so that a need that is typed back as a budget is enough."""
    exponent = min(4, max(0, (count.bit_length() - 1) // 10))
    steps = 10 ** (4 - len(str(count // 1024**exponent)))
    return f"{-(-count * steps // 1024**exponent) / steps:.4g} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB')[exponent]}"


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except OSError:
        return []


def _cgroup_folders(controller: str, root: Path) -> Iterator[Path]:
    """This process's cgroups, of either version, and their ancestors: a limit on any of them holds."""
    for line in _words(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if path.startswith("/") and (not controllers or controller in controllers.split(",")):
            for group in (PurePosixPath(path), *PurePosixPath(path).parents):
                yield root / "sys/fs/cgroup" / controllers / group.relative_to("/")


def _number(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and int(text) > 0 else None


def affinity() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def core_count(
    *,
    ranks_on_host: int = 1,
    ranks_on_cores: int = 1,
    environment: Mapping[str, str] = os.environ,
    root: Path = Path("/"),
) -> int:
    """The least of the affinity mask, the cgroup's quota and the batch scheduler's allocation.

    The mask is split among the `ranks_on_cores` that have the same one, and a host's limits among all its ranks.
    """
    limits = [len(affinity()) / ranks_on_cores]
    for folder in _cgroup_folders("cpu", root):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and (quota := _number(words[0])) and (period := _number(words[1])):
            limits.append(quota / period / ranks_on_host)
    for name in _CORE_VARIABLES:
        if cores := _number(environment.get(name)):
            # Slurm's task is one rank, unless one task has started them all.
            for_one_rank = name == "SLURM_CPUS_PER_TASK" and environment.get("SLURM_NTASKS", "1") != "1"
            limits.append(cores if for_one_rank else cores / ranks_on_host)
            break
    return max(1, math.floor(min(limits)))


def memory_budget(*, environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    """A share of the least of the host's memory, the cgroup's limit and Slurm's allocation on this host."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for folder in _cgroup_folders("memory", root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [limit for word in _words(folder / name) if (limit := _number(word))]
    node, core, cores = (
        _number(environment.get(f"SLURM_{name}")) for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if mebibytes := node or (core and cores and core * cores):
        limits.append(mebibytes << 20)
    return int(min(limits) * _BUDGET_SHARE)


def bind_blas() -> None:
    """Give BLAS one thread for each caller, in libraries that are loaded and in those that will be.

    The scheduler's threads already fill the cores, and a threaded BLAS sums in an order that depends on their number.
    """
    os.environ.update(dict.fromkeys((*_BLAS_VARIABLES, "OMP_NUM_THREADS"), "1"))
    threadpool_limits(1)
