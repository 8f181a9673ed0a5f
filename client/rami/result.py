"""What a job gives back."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rami.errors import DaemonError, JobError
from rami_options.outputs import write_outputs
from rami_protos.v1.service_pb2 import Job, ResultChunk


@dataclass(frozen=True)
class Result:
    job: Job
    complete: bool
    """False for the best tree so far of an unfinished job."""
    summary: dict[str, Any]
    """What `--json` prints. `result[key]` reads it."""
    files: dict[str, bytes] = field(repr=False)
    """By what follows the prefix, as in "tree.nwk"."""
    inputs: tuple[str, ...] = field(default=(), repr=False)
    """The names of the job's input files."""

    @classmethod
    def from_chunks(cls, stream: Iterable[ResultChunk]) -> "Result":
        chunks = list(stream)
        summary = b"".join(chunk.summary for chunk in chunks)
        parts: dict[str, list[bytes]] = {"json": [summary, b"\n"]}
        for part in (part for chunk in chunks for part in chunk.files):
            parts.setdefault(part.name, []).append(part.data)
        files = {name: b"".join(pieces) for name, pieces in parts.items()}
        inputs = tuple(name for chunk in chunks for name in chunk.inputs)
        return cls(chunks[0].job, chunks[0].complete, json.loads(summary), files, inputs)

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def write(self, prefix: str | os.PathLike[str]) -> list[Path]:
        """Write each file as PREFIX.NAME. Another job's files there go into PREFIX.earlier, and a warning says so."""
        for name in self.files:
            if re.search(r"[/\\\0]", name):
                raise DaemonError(f"The daemon names a result file {name!r}, which would leave the prefix's folder.")
        with worded(f"{os.fspath(prefix)}.*"):
            files = self.files if "json" in self.files else self.files | {"json": json.dumps(self.summary).encode()}
            return write_outputs(os.fspath(prefix), files, self.inputs)


def write_atomically(path: Path, content: bytes) -> None:
    """A reader sees the old file or the whole new one."""
    temporary = path.with_name(f".rami-{os.urandom(6).hex()}.part")
    with worded(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def worded(target: object) -> Iterator[None]:
    """For the faults of writing a result."""
    try:
        yield
    except OSError as error:
        target = error.filename if isinstance(error, IsADirectoryError) and not error.filename2 else target
        raise JobError(f"Cannot write {target}: {error.strerror}. The daemon keeps the result.") from None
