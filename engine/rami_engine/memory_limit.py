"""The memory that reading a job's input may take. Readers ask before they allocate, since a small file can swell."""

import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from rami_engine.errors import LimitError

_MACHINE_BYTES = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
_MARGIN = 1.15
"""For the rest of the process, and for what the allocator keeps."""
_ALWAYS_ALLOWED = 32 << 20
"""Little beside the process itself, so that a tiny budget is refused by the job, which knows its whole need."""


@dataclass
class _Account:
    budget: int
    held: int = 0
    peak: int = 0

    def add(self, size: int) -> None:
        self.held += size


_account: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def within(budget: int) -> Iterator[None]:
    """What this thread reads counts against `budget` bytes. Elsewhere the limit is the machine's memory."""
    token = _account.set(_Account(min(budget, _MACHINE_BYTES)))
    try:
        yield
    finally:
        _account.reset(token)


def check(size: int, source: str = "the alignment") -> None:
    """Refuse unless `size` more bytes fit beside those that are held."""
    account = _account.get() or _Account(_MACHINE_BYTES)
    if (needed := int(_MARGIN * (account.held + size))) <= _ALWAYS_ALLOWED:
        return
    if needed > account.budget:
        remedy = "Raise it with --memory." if account.budget < _MACHINE_BYTES else "That is all of this machine's."
        raise LimitError(
            f"Reading {source} needs at least {-(-needed >> 20):,} MiB of memory, and the limit is "
            f"{account.budget >> 20:,} MiB. {remedy}"
        )
    account.peak = max(account.peak, needed)


def hold(owner: object, size: int, source: str = "the alignment") -> None:
    """As `check`, for bytes that count for as long as `owner` lives."""
    check(size, source)
    if account := _account.get():
        account.add(size)
        weakref.finalize(owner, account.add, -size)


def peak() -> int:
    """The least budget that would have allowed all that was asked so far."""
    return account.peak if (account := _account.get()) else 0
