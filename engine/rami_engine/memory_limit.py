"""The memory that reading a job's input may take. Readers ask before they allocate, since a small file can swell."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from rami_engine.errors import LimitError

_MACHINE_BYTES = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


@dataclass
class _Account:
    budget: int
    held: dict[tuple[str, str], int] = field(default_factory=dict)
    total: int = 0


_account: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def within(budget: int) -> Iterator[None]:
    """What this thread reads counts against `budget` bytes. Elsewhere the limit is the machine's memory."""
    token = _account.set(_Account(min(budget, _MACHINE_BYTES)))
    try:
        yield
    finally:
        _account.reset(token)


def check(size: int, source: str) -> None:
    """Refuse unless `size` more bytes fit beside those that are held."""
    account = _account.get() or _Account(_MACHINE_BYTES)
    if (needed := account.total + size) > account.budget:
        remedy = "Raise it with --memory." if account.budget < _MACHINE_BYTES else "That is all of this machine's."
        raise LimitError(
            f"Reading {source} needs at least {-(-needed >> 20):,} MiB of memory, and the limit is "
            f"{account.budget >> 20:,} MiB. {remedy}"
        )


def hold(size: int, source: str, what: str) -> None:
    """As `check`, for bytes that stay while other files are read. They replace those held for the same `what`."""
    account = _account.get() or _Account(_MACHINE_BYTES)
    more = size - account.held.get((source, what), 0)
    check(more, source)
    account.held[source, what] = size
    account.total += more
