"""What a job kind gets from the daemon, and what it gives back.

A kind's `prepare(request, job)` reads and checks the input, raises `InputError` or `LimitError` if it is bad, and
returns the `Work`. It runs when the job is submitted and again each time it resumes, so it is quick, and is a pure
function of the request. Checkpoints, pausing, the log and the result's storage need nothing from the kind.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from rami_engine.pipeline import Host, Output, Work
from rami_protos.v1.file_pb2 import File

__all__ = ["JobContext", "Output", "Work"]


class JobContext(Host, Protocol):
    @property
    def id(self) -> str: ...

    @property
    def seconds(self) -> float:
        """The job's running time so far, over all restarts."""

    @property
    def warnings(self) -> list[str]:
        """All so far, the plan's too."""

    @property
    def traces(self) -> Mapping[str, Sequence[tuple[float, float]]]:
        """By unit key, the job's running time and the log-likelihood whenever the unit reported a new one."""

    def read(self, file: File) -> bytes:
        """The content of one of the request's files. Each has its `sha256` set, and none holds its `content`."""

    def recall(self, keys: Collection[str]) -> Mapping[str, bytes]:
        """The results that other jobs have stored under these keys, which must hold all that they depend on."""
