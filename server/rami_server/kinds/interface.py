"""What a job kind gets from the daemon, and what it gives back.

A kind's `prepare(request, job)` reads and checks the input, raises `InputError` or `LimitError` if it is bad, and
returns the `Work`. It runs when the job is submitted and again each time it resumes, so it is quick, and is a pure
function of the request. Checkpoints, pausing, the log and the result's storage need nothing from the kind.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.work.plan import Outcome, Plan
from rami_engine.work.unit import Progress
from rami_protos.v1.file_pb2 import File

Value = TypeVar("Value")


class JobContext(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def seed(self) -> int: ...

    @property
    def data_type(self) -> DataType | None:
        """What the user said with `--type`."""

    @property
    def seconds(self) -> float:
        """The job's running time so far, over all restarts."""

    @property
    def warnings(self) -> list[str]:
        """All so far, the plan's too."""

    @property
    def traces(self) -> Mapping[str, Sequence[tuple[float, float]]]:
        """By unit key, the job's running time and the log-likelihood whenever the unit reported a new one."""

    @property
    def memory_budget(self) -> int:
        """The bytes that the daemon may use."""

    def read(self, file: File) -> bytes:
        """The content of one of the request's files. Each has its `sha256` set, and none holds its `content`."""

    def resident(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        """A value that stays in memory for later jobs, such as a parsed alignment. `size` gives its bytes.

        The key holds the `sha256` of each file, and each option, that the value depends on. Jobs that get the same
        `Dataset` object in this way also share its partials and parsimony data.
        """

    def log(self, message: str) -> None:
        """Add a line to the job's log, unless this call has added it before."""

    def warn(self, message: str) -> None:
        """Like `log`, and the line goes into the summary's `warnings`."""


@dataclass(frozen=True)
class Output:
    summary: Mapping[str, Any]
    """Becomes JSON, with `job`, `version`, `seconds`, `warnings` and `complete` added. NumPy values are allowed, and
    numbers that are not finite become null."""
    files: Mapping[str, str | bytes] = field(default_factory=dict)
    """By what follows the prefix, as in "tree.nwk". "json" and "log" are added."""


@dataclass(frozen=True, kw_only=True)
class Work(Generic[Outcome]):
    finish: Callable[[Outcome], Output]
    """Turns the plan's outcome into the result. It has a thread to itself, so reports are made here."""
    plan: Plan[Outcome] | None = None
    """Without one, `finish` gets None."""
    dataset: Dataset | None = None
    """The units' `workspace.dataset`."""
    best_so_far: Callable[[Progress], Output] | None = None
    """The result of an unfinished job, from the best tree that a unit has reported. The plan may not have started."""
    reports_best: Callable[[str], bool] = lambda key: True
    """Whether the trees of the unit with this key compete for the best so far. A bootstrap replicate's do not."""
    wrap_up: Callable[[Progress | None], Plan[Outcome]] | None = None
    """When the time limit passes, a short plan that makes an outcome from the best tree so far, if there is one.
    Without it, `best_so_far` gives the result."""


Prepare = Callable[[Any, JobContext], Work[Any]]
