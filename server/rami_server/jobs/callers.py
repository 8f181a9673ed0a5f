"""Who wants a job to run, and until when. The callers that share a job each have a claim on it."""

import math
import time
from dataclasses import dataclass

from rami_protos.v1 import service_pb2 as pb

_FIRST_CALL_SECONDS = 10.0
"""A caller that has said that it will wait counts as waiting for this long, until its call comes."""


@dataclass
class Claim:
    deadline: float
    """By the monotonic clock."""
    is_detached: bool = False
    """It holds whether or not its caller waits."""
    calls: int = 0
    """Those in which its caller now waits."""
    expected_until: float = 0.0

    @property
    def holds(self) -> bool:
        return self.is_detached or self.calls > 0 or time.monotonic() < self.expected_until

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.deadline

    def expect_call(self) -> None:
        self.expected_until = time.monotonic() + _FIRST_CALL_SECONDS


class Callers:
    """Hold the job's lock. Callers that give no token count as one."""

    def __init__(self) -> None:
        self.claims: dict[str, Claim] = {}

    def add(self, token: str, seconds: float, *, is_detached: bool) -> Claim:
        """For a submission. The claims of callers that were killed end here."""
        claim = Claim(time.monotonic() + seconds, is_detached)
        claim.expect_call()
        self.claims = self.holding() | {token: claim}
        return claim

    def waiting(self, caller: pb.Caller) -> Claim:
        """For a call that waits. Its claim is unknown if it submitted nothing, or did so to an earlier daemon."""
        if caller.HasField("seconds_left"):
            deadline = time.monotonic() + caller.seconds_left
        else:
            deadline = max((claim.deadline for claim in self.claims.values() if claim.is_detached), default=math.inf)
        claim = self.claims.setdefault(caller.token, Claim(deadline))
        claim.expected_until = 0.0
        return claim

    def holding(self) -> dict[str, Claim]:
        return {token: claim for token, claim in self.claims.items() if claim.holds}

    @property
    def are_all_due(self) -> bool:
        """The time limit of a caller that was killed counts when nobody else wants the job."""
        claims = (self.holding() or self.claims).values()
        return bool(claims) and all(claim.is_due for claim in claims)

    def due_and_waiting(self) -> list[str]:
        return [token for token, claim in self.claims.items() if claim.calls and claim.is_due]

    def lasting(self) -> tuple[bool, float]:
        """What the next daemon must know: whether a caller has detached, and the seconds that the job has left."""
        detached = [claim for claim in self.claims.values() if claim.is_detached]
        deadline = max((claim.deadline for claim in detached or self.claims.values()), default=math.inf)
        return bool(detached), deadline - time.monotonic()
