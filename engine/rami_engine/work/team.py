"""Idle threads that help one running unit."""

from collections.abc import Callable

Offer = Callable[[float], None]


class Team:
    """The meeting point between a unit and its helpers. Its size never changes a result."""

    def __init__(self, on_offer: Callable[[], None] | None = None) -> None:
        self._offer: Offer | None = None
        self._on_offer = on_offer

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
