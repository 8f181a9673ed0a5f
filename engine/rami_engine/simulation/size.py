"""The size past which a simulation is refused."""

from rami_engine.errors import LimitError

CELLS = 900_000_000
"""Taxa times columns. The alignment is held in memory, and is one value in the job's database."""


def check_size(taxa: int, columns: int) -> None:
    if taxa * columns > CELLS:
        raise LimitError(
            f"{taxa:,} taxa by {columns:,} columns is more than {CELLS:,} characters; "
            "simulate the columns in several runs, each with its own seed"
        )
