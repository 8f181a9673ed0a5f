"""What a unit of work needs of memory."""

import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rami_engine.plain import plain


@plain
@dataclass(frozen=True)
class Memory:
    """In bytes. A likelihood can do with few messages, and is quicker with more, so its need is a range."""

    least: int = 0
    most: int = 0
    divisible: int = 0
    """The part of `least` that ranks can share out. With any, the unit's likelihoods may span ranks, and it must leave
    none of them in the residents."""
    extra: int = 0
    """The part of both that is not a likelihood's."""

    def plus(self, extra: int) -> "Memory":
        return Memory(self.least + extra, self.most + extra, self.divisible, self.extra + extra)

    def on_one_rank(self) -> "Memory":
        return replace(self, divisible=0)

    def __or__(self, other: "Memory") -> "Memory":
        """For doing one thing after the other."""
        least, undivided = max(self.least, other.least), max(each.least - each.divisible for each in (self, other))
        return Memory(least, max(self.most, other.most), least - undivided, max(self.extra, other.extra))

    def for_likelihoods(self, granted: int) -> int:
        """What is left of a grant for `Workspace.memory`."""
        return min(granted, self.most) - self.extra


def largest(needs: Iterable[Memory]) -> Memory:
    return functools.reduce(operator.or_, needs, Memory())


def fixed(size: int) -> Memory:
    return Memory(size, size)
