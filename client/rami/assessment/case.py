"""An alignment that is ready for the contestants, and the rows that they leave in its folder."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rami.result import write_atomically

ALIGNMENT, KNOWN_TREE = "alignment.fasta", "known.nwk"
PARTITIONS, IQTREE_PARTITIONS = "partitions.txt", "partitions.nex"


def save_json(path: Path, value: object) -> None:
    write_atomically(path, json.dumps(value, indent=1).encode() + b"\n")


def load_json(path: Path) -> Any:
    """None for a file that is missing or damaged: its work is then done again."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


@dataclass(frozen=True, kw_only=True)
class Row:
    """One run of one contestant on one alignment."""

    contestant: str
    status: str
    """`ok`, `failed` or `timeout`."""
    message: str = ""
    command: list[str] = field(default_factory=list)
    seconds: float | None = None
    """The whole command's wall time."""
    job_seconds: float | None = None
    """Rami only: the job's time in the daemon."""
    peak_bytes: int | None = None
    """For Rami, the daemon's and the command's together."""
    timeout: float | None = None
    tree: str | None = None
    model: str | None = None
    """The winner of a model selection."""
    bic: float | None = None


@dataclass(frozen=True, kw_only=True)
class Case:
    name: str
    folder: Path
    type: str
    taxa: int
    sites: int
    patterns: int
    model: str
    """As Rami and RAxML-NG read it; the first partition's if there are several."""
    iqtree_model: str
    partitions: int
    known_tree: str | None
    """`true`, `best` or None."""

    @property
    def model_argument(self) -> str:
        return PARTITIONS if self.partitions > 1 else self.model

    def row(self, contestant: str) -> Row | None:
        saved = load_json(self.folder / "rows" / f"{contestant}.json")
        return Row(**saved) if saved else None

    def rows(self) -> list[Row]:
        names = sorted(path.stem for path in self.folder.glob("rows/*.json"))
        return [row for row in map(self.row, names) if row]

    def record(self, row: Row) -> None:
        save_json(self.folder / "rows" / f"{row.contestant}.json", dataclasses.asdict(row))
