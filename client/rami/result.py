"""What a job gives back."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rami.errors import DaemonError, JobError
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

    @classmethod
    def from_chunks(cls, stream: Iterable[ResultChunk]) -> "Result":
        chunks = list(stream)
        summary = b"".join(chunk.summary for chunk in chunks)
        parts: dict[str, list[bytes]] = {"json": [summary, b"\n"]}
        for part in (part for chunk in chunks for part in chunk.files):
            parts.setdefault(part.name, []).append(part.data)
        files = {name: b"".join(pieces) for name, pieces in parts.items()}
        return cls(chunks[0].job, chunks[0].complete, json.loads(summary), files)

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def write(self, prefix: str | os.PathLike[str]) -> list[Path]:
        """Write each file as PREFIX.NAME. The summary comes last, so that it vouches for the others."""
        paths = []
        for name in sorted(self.files, key=lambda name: name == "json"):
            if re.search(r"[/\\\0]", name):
                raise DaemonError(f"The daemon names a result file {name!r}, which would leave the prefix's folder.")
            paths.append(Path(f"{os.fspath(prefix)}.{name}"))
            write_atomically(paths[-1], self.files[name])
        return paths


def write_atomically(path: Path, content: bytes) -> None:
    """A reader sees the old file or the whole new one."""
    temporary = path.with_name(f".rami-{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise JobError(f"Cannot write {path}: {error.strerror}. The daemon keeps the result.") from None
