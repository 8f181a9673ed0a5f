"""One submission of a job, which others may share."""

import math
import os
import time
from dataclasses import dataclass, field

from rami_protos.v1 import service_pb2 as pb


@dataclass
class Caller:
    """Lets the daemon tell whose time limit has passed, who has left, and what each calls the input files."""

    token: str = field(default_factory=lambda: os.urandom(8).hex())
    job: str = ""
    """Its id, once the daemon has taken the submission."""
    deadline: float | None = None
    """By the monotonic clock. None for a caller that only waits, and has submitted nothing."""
    file_names: list[str] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return math.inf if self.deadline is None else self.deadline - time.monotonic()

    def as_message(self) -> pb.Caller:
        seconds = None if self.deadline is None else self.seconds_left
        return pb.Caller(token=self.token, seconds_left=seconds, file_names=self.file_names)
