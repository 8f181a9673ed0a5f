"""Idle threads, and idle ranks, that help one running unit."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from rami_engine.alignment.dataset import Dataset

Offer = Callable[[float], None]

_LEAST_BATCH_BYTES = 200_000
"""For each thread. To compute fewer takes about as long as a message to another rank and back."""


def pays_across_ranks(batch_bytes: int, threads: int) -> bool:
    """For a likelihood whose smallest batches write this many bytes of messages."""
    return batch_bytes >= _LEAST_BATCH_BYTES * threads


class Link(Protocol):
    """Carries messages in order between a team's first rank and one other. Neither call fails."""

    def send(self, data: bytes) -> None: ...

    def receive(self, seconds: float = math.inf) -> Any:
        """The next message's bytes: none once the first rank has done. None if the time passes first."""


class Team:
    """The meeting point between a unit and its helpers. Its size never changes a result."""

    def __init__(self, on_offer: Callable[[], None] | None = None) -> None:
        self._offer: Offer | None = None
        self._on_offer = on_offer
        self.on_share: Callable[[Any, int], None] | None = None
        """Is shown the chunks that the unit offers, with the bytes of its smallest batches, in order to time them."""
        self.rank, self.ranks = 0, 1
        """This one's place among the team's ranks, and their number."""
        self.threads = 0
        """On all its ranks, if a likelihood is to span them only where that pays. With 0, every one does."""
        self.links: Sequence[Link] = ()
        """On the first rank, to each of the others."""
        self.dataset: Dataset | None = None
        """The one that they all have."""

    @property
    def offer(self) -> Offer | None:
        """Set by the unit while it has work to share. Several threads may call it, late, or never."""
        return self._offer

    @offer.setter
    def offer(self, offer: Offer | None) -> None:
        self._offer = offer
        if offer is not None and self._on_offer is not None:
            self._on_offer()

    def assist(self, seconds: float) -> bool:
        """Help the unit for about this long, without the GIL. False, at once, if it has no work to share."""
        offer = self._offer
        if offer is None:
            return False
        offer(seconds)
        return True
