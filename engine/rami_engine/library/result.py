"""What an analysis tells its caller: updates on the way, and the result."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rami_options.outputs import write_outputs


@dataclass(frozen=True, kw_only=True)
class Update:
    """The state of an analysis, whenever a line is logged, and several times a second besides."""

    seconds: float
    stage: str
    share: float | None
    """How much of the stage is done, from 0 to 1, if it knows."""
    seconds_left: float | None
    """Of the stage: a guess, once it has run for a while."""
    log_likelihood: float | None
    """Of the best tree so far."""
    message: str = ""
    warning: bool = False


@dataclass(frozen=True, repr=False)
class Result:
    """The keys of the command's JSON are its attributes, as in `result.tree`, and its items."""

    summary: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)
    """By what follows the prefix, as in "tree.nwk"."""
    _inputs: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __getattr__(self, name: str) -> Any:
        # Through `vars`, because copying and unpickling ask for attributes before `summary` is set.
        if name in (summary := vars(self).get("summary", {})):
            return summary[name]
        raise AttributeError(f"This result has no {name!r}.", name=name, obj=self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.summary]

    def __repr__(self) -> str:
        keys = [key for key in ("log_likelihood", "taxa", "sites", "complete") if key in self.summary]
        return f"Result({', '.join(f'{key}={self.summary[key]!r}' for key in keys)})"

    def write(self, prefix: str | os.PathLike[str]) -> list[Path]:
        """Write each file as PREFIX.NAME. Another job's files there go into PREFIX.earlier, and a warning says so."""
        summary = json.dumps(self.summary, indent=2).encode() + b"\n"
        return write_outputs(os.fspath(prefix), self.files | {"json": summary}, self._inputs)
