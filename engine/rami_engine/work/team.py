"""Idle threads that help one running unit."""

from collections.abc import Callable


class Team:
    """The meeting point between a unit and its helpers. Its size never changes a result."""

    def __init__(self) -> None:
        self.offer: Callable[[float], None] | None = None
        """Set by the unit while it has work to share."""

    def assist(self, seconds: float) -> bool:
        """Help the unit for about this long, without the GIL. False, at once, if it has no work to share."""
        offer = self.offer
        if offer is None:
            return False
        offer(seconds)
        return True
