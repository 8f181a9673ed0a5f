"""What goes into the store, and comes out of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rami_engine.scheduling import Checkpoint
from rami_protos.v1 import service_pb2 as pb


@dataclass(kw_only=True)
class JobRow:
    """The fields without a comment are those of the message `Job`."""

    id: str
    kind: str
    name: str
    submitted_at: float
    state: "pb.JobState.ValueType" = pb.RUNNING
    reason: "pb.Reason.ValueType" = pb.REASON_UNSPECIFIED
    message: str = ""
    seconds: float = 0.0
    stage: str = ""
    units_done: int = 0
    units_expected: int = 0
    log_likelihood: float | None = None
    out_of_time: bool = False
    threads: int = 0
    """A ceiling, or 0."""
    deadline: float | None = None
    """The value of `seconds` at which the time limit passes."""
    crashes: int = 0
    """Of the daemon, for which this job may be to blame."""
    notes: int = 0
    """Unused, but part of the schema."""
    method: int = 1
    """The version of its kind's method that last worked on it."""
    detached: bool = False
    """A caller wants it to run, though it may not be waiting."""

    def as_message(self) -> pb.Job:
        return pb.Job(**{name: value for name, value in vars(self).items() if name in pb.Job.DESCRIPTOR.fields_by_name})


class Event(NamedTuple):
    sequence: int
    seconds: float
    message: str
    warning: bool
    stage: str
    detail: bool = False


class TracePoint(NamedTuple):
    key: str
    seconds: float
    log_likelihood: float


@dataclass
class Change:
    """What has happened to one job since it was last written, in the order in which the store applies it."""

    id: str
    erase: bool = False
    """Remove all that is stored of the job."""
    row: JobRow | None = None
    request: bytes | None = None
    files: dict[str, bytes | None] = field(default_factory=dict)
    """The job's inputs by hash, with their content unless it is stored already."""
    drop_units: bool = False
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    best_tree: bytes | None = None
    events: list[Event] = field(default_factory=list)
    trace: list[TracePoint] = field(default_factory=list)
    output: dict[str, bytes] | None = None
    """Replaces the stored one."""


@dataclass
class StoredJob:
    row: JobRow
    request: bytes
    events: list[Event] = field(default_factory=list)
    trace: list[TracePoint] = field(default_factory=list)
    best_tree: bytes | None = None
