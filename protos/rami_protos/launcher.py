"""Whether an MPI launcher started this process. The command line and the daemon must agree on it."""

import os
from collections.abc import Mapping

# Each launcher's variables for the rank and the number of ranks: MPICH and its kin, Open MPI, and Slurm's srun.
_VARIABLES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SWITCH = "RAMI_MPI"


def launched_ranks() -> tuple[int, int] | None:
    """This process's rank and the number of ranks, if it is one of several."""
    if os.environ.get(_SWITCH) == "off":
        return None
    for rank_variable, size_variable in _VARIABLES:
        rank, size = os.environ.get(rank_variable, ""), os.environ.get(size_variable, "")
        if rank.isdecimal() and size.isdecimal():
            return (int(rank), int(size)) if int(size) > 1 else None
    return None


def launched_rank() -> int | None:
    ranks = launched_ranks()
    return ranks[0] if ranks else None


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for a child process that is not one of the ranks."""
    return {**environment, _SWITCH: "off"}
