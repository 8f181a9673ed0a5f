"""What a job kind sees of the daemon."""

import itertools
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from rami_engine import memory_limit
from rami_engine.alignment import Dataset, DataType
from rami_engine.scheduling import Scheduler
from rami_engine.work import Value
from rami_protos.v1.file_pb2 import File
from rami_server import kinds
from rami_server.jobs.job import Job
from rami_server.jobs.methods import version_of
from rami_server.jobs.names import with_aliases
from rami_server.kinds.interface import Work
from rami_server.store.database import Database
from rami_server.store.files import FileStore
from rami_server.store.lasting import find_results

_dataset_keys: WeakKeyDictionary[Dataset, str] = WeakKeyDictionary()
_dataset_numbers = itertools.count()


def dataset_key(dataset: Dataset) -> str:
    """The same for as long as the object lives, and never given to another."""
    return _dataset_keys.setdefault(dataset, f"dataset {next(_dataset_numbers)}")


class Context:
    """A `JobContext`, for one run of a kind's `prepare` and of the plan that it gives."""

    def __init__(self, job: Job, scheduler: Scheduler, files: FileStore, database: Database) -> None:
        self.id = job.id
        self.seed = job.request.seed
        self.data_type = DataType(job.request.data_type) if job.request.data_type else None
        self.traces = job.traces
        self.memory_budget = scheduler.memory_budget
        self.warnings: list[str] = []
        self._job, self._scheduler, self._files, self._database = job, scheduler, files, database
        self.logged_before = frozenset(event.message or event.stage for event in job.events)
        """A resumed plan gives its notes again, and a unit repeats what it said after its last checkpoint."""
        self._logged = set(self.logged_before)

    def prepare(self) -> Work[Any]:
        kind = self._job.row.kind
        with memory_limit.within(self.memory_budget):
            return kinds.prepare(kind, getattr(with_aliases(self._job.request), kind), self)

    def move_to(self, job: Job) -> None:
        """What the work says from now on goes into this job's log."""
        self._job = job

    @property
    def seconds(self) -> float:
        return self._job.seconds

    def read(self, file: File) -> bytes:
        content = self._job.contents.get(file.sha256)
        return self._files.read(file.sha256) if content is None else content

    def recall(self, keys: Collection[str]) -> Mapping[str, bytes]:
        methods = [(kind, version_of(kind)) for kind in ("loci", "infer")]
        return {} if self._job.is_redone else find_results(self._database, keys, methods, self.id)

    def resident(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        return self._scheduler.residents.of(key).shared(key, build, size)

    def log(self, message: str, *, warning: bool = False, stage: str = "", detail: bool = False) -> None:
        if message not in self._logged:
            self._logged.add(message)
            self._job.log(message, warning=warning, stage=stage, detail=detail)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
        self.log(message, warning=True)
