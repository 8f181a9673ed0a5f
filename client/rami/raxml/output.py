"""RAxML-NG's log, on standard output and in PREFIX.raxml.log, and its result files."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

from rami.errors import RamiError
from rami.result import Result, write_atomically

LEVELS = ("error", "warning", "result", "info", "progress", "verbose", "debug")
_LABEL_OR_LENGTH = re.compile(r"'[^']*'|:([0-9.eE+-]+)")


class Output:
    def __init__(self) -> None:
        self.prefix: str | None = None
        """Ends in ".raxml". None writes no files."""
        self.level = "progress"
        self.precision: int | None = None
        self._lines: list[str] = []
        self._began = time.time()

    def shows(self, level: str) -> bool:
        return LEVELS.index(level) <= LEVELS.index(self.level)

    def info(self, text: str) -> None:
        self._say("info", text)

    def result(self, text: str) -> None:
        self._say("result", text)

    def note(self, text: str) -> None:
        self._say("warning", f"NOTE: {text}")

    def record(self, result: Result) -> None:
        """Keep the job's own log, which standard error has shown already."""
        self._lines += [result.files.get("log", b"").decode()]
        self._lines += [f"WARNING: {warning}" for warning in result["warnings"]]

    def number(self, value: float) -> str:
        return f"{value:.{6 if self.precision is None else self.precision}f}"

    def clock(self) -> str:
        seconds = int(time.time() - self._began)
        return f"[{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}]"

    def save(self, name: str, content: str | bytes, what: str) -> None:
        if self.prefix is not None:
            path = Path(f"{self.prefix}.{name}")
            write_atomically(path, content.encode() if isinstance(content, str) else content)
            self.info(f"{what} saved to: {os.path.abspath(path)}")

    def save_trees(self, name: str, newick: bytes, what: str) -> None:
        def rounded(match: re.Match[str]) -> str:
            return match[0] if match[1] is None else f":{self.number(float(match[1]))}"

        self.save(name, newick if self.precision is None else _LABEL_OR_LENGTH.sub(rounded, newick.decode()), what)

    def close(self) -> None:
        if self.prefix is not None:
            self.info(f"\nExecution log saved to: {os.path.abspath(self.prefix)}.log")
        began, ended = (time.strftime("%d-%b-%Y %H:%M:%S", time.localtime(at)) for at in (self._began, time.time()))
        self.info(f"\nAnalysis started: {began} / finished: {ended}")
        self.info(f"\nElapsed time: {time.time() - self._began:.3f} seconds")
        self._write_log()

    def fail(self, message: str) -> None:
        """Scripts look for ERROR on standard output and in the log. A person sees the message on standard error."""
        self._lines.append(f"ERROR: {message}")
        if not sys.stdout.isatty():
            print(self._lines[-1], flush=True)
        with suppress(RamiError):
            self._write_log()

    def _say(self, level: str, text: str) -> None:
        self._lines.append(text)
        if self.shows(level):
            print(text, flush=True)

    def _write_log(self) -> None:
        if self.prefix is not None:
            text = "".join(f"{line}\n" for line in self._lines)
            write_atomically(Path(f"{self.prefix}.log"), text.encode(errors="surrogateescape"))
