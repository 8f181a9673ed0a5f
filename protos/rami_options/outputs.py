"""Writes a job's files under a prefix, for the client and the library. No other file is lost, or left among them.

PREFIX.json lists a set's files as `outputs`. It is the first to leave and the last to come, so it vouches for the
others. The new set is written whole into a hidden folder first, from which the next writer finishes what a kill has
cut short.
"""

import errno
import fcntl
import filecmp
import itertools
import json
import logging
import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_RETOLD = ("json", "log", "report.html")
"""These differ between two runs of one job, in times and file names."""
_UNLISTED = re.compile(
    r"log|jplace|sitelh|sitefreq|(report|assessment|concordance)\.html|(tree|support|concordance)\.svg|model\.txt"
    r"|(tree|trees|partition-trees|plausible|models|starts|guide|ancestral|nodes|loci|consensus|concordance|bootstraps"
    r"|fbp|tbe|ufboot|sh-alrt)\.nwk|(ancestral|concordance(\.loci)?|distances|loci|models|mutations|placements|rates"
    r"|rows|summary|support|topotest)\.tsv|ancestral\.fasta|scheme\.(txt|nex)"
    r"|(reduced|replicate)\.(partitions\.txt|(\d+\.)?phy)"
)
"""What the first release wrote, whose JSON has no list."""
_SIMULATED = re.compile(r"fasta|true\.(nwk|model\.txt)|partitions\.(txt|nex)")
_LOG_HEAD = re.compile(rb"Rami \S+: (\w+) .*, job (\w+), seed \d+\n")
_TOGETHER_SECONDS = 600

_log = logging.getLogger("rami")


def write_outputs(prefix: str, files: Mapping[str, bytes], inputs: Collection[str] = ()) -> list[Path]:
    """Write each file as PREFIX.NAME. A file named in `inputs` stays in place, unless the job writes that name."""
    paths = [Path(f"{prefix}.{name}") for name in sorted(files, key=lambda name: name == "json")]
    for path in filter(Path.is_dir, paths):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    with _staging(prefix) as folder:
        if (folder / "json").exists():
            _put_in_place(prefix, folder, inputs)
        for leftover in folder.iterdir():
            leftover.unlink()
        for name, content in files.items():
            (folder / f"{name}.part" if name == "json" else folder / name).write_bytes(content)
        (folder / "json.part").rename(folder / "json")
        _put_in_place(prefix, folder, inputs)
    return paths


def set_aside(prefix: str, paths: Collection[Path], copied: Collection[str] = ()) -> None:
    """Move the files into the next numbered folder of PREFIX.earlier, and say so."""
    folder = _moving(prefix)
    for path in paths:
        folder.mkdir(parents=True, exist_ok=True)
        (shutil.copy2 if path.name in copied else shutil.move)(path, folder / path.name)
    if folder.exists():
        names = sorted(os.listdir(folder))
        numbers = [int(name) for name in os.listdir(folder.parent) if name.isdecimal()]
        target = folder.rename(folder.with_name(str(max(numbers, default=0) + 1)))
        what = f"{names[0]} is" if len(names) == 1 else f"files {os.path.basename(prefix)}.* are"
        _log.warning("The earlier %s now in %s%s", what, target, os.sep)


def _moving(prefix: str) -> Path:
    return Path(f"{prefix}.earlier", "moving")


@contextmanager
def _staging(prefix: str) -> Iterator[Path]:
    """The hidden folder, for this process alone if the filesystem has locks."""
    folder = Path(os.path.dirname(prefix), f".{os.path.basename(prefix)}.rami-part")
    folder.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
        try:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        except FileNotFoundError:
            if folder.is_symlink():
                raise
            continue  # Its last user has just removed it.
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), folder.stat()):
                break
        os.close(descriptor)
    try:
        yield folder
    finally:
        if not (folder / "json").exists():
            shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


def _put_in_place(prefix: str, folder: Path, inputs: Collection[str]) -> None:
    """Can be cut short anywhere, and done again."""

    def path(name: str) -> Path:
        return Path(f"{prefix}.{name}")

    def would_be_lost(name: str) -> bool:
        here = path(name)
        return here.is_file() and here.stat().st_size > 0 and not filecmp.cmp(here, folder / name, shallow=False)

    coming, new = set(os.listdir(folder)), _summary(folder / "json")
    old = _summary(_moving(prefix) / path("json").name) or _summary(path("json"))
    job, earlier = _earlier_set(prefix, old)
    earlier -= set(new.get("outputs", ())) - coming  # In place already.
    earlier = {name for name in earlier if path(name).is_file()}
    staying = {path(name).name for name in earlier - coming} & set(inputs)
    is_same = job == new["job"] if "job" in new else _lasting(old) == _lasting(new)
    if is_same and not old.get("complete", True):
        leaving = set(filter(would_be_lost, coming - earlier))
        for name in earlier - coming:
            if path(name).name not in staying:
                path(name).unlink()
    elif is_same and new.get("complete"):
        leaving = set(filter(would_be_lost, coming - earlier.intersection(_RETOLD)))
    else:
        leaving = earlier | set(filter(would_be_lost, coming))
    set_aside(prefix, [path(name) for name in sorted(leaving, key=lambda name: name != "json")], staying)
    for name in sorted(coming, key=lambda name: name == "json"):
        (folder / name).replace(path(name))


def _summary(path: Path) -> dict[str, Any]:
    """Empty unless it is one of Rami's."""
    with suppress(OSError, ValueError):
        summary = path.is_file() and json.loads(path.read_bytes())
        if isinstance(summary, dict) and summary.keys() >= {"seconds", "warnings", "complete"}:
            return summary
    return {}


def _lasting(summary: Mapping[str, Any]) -> dict[str, Any]:
    """An analysis of the library has no id, and is known by its results."""
    return {key: value for key, value in summary.items() if key not in ("seconds", "warnings", "run")}


def _earlier_set(prefix: str, summary: Mapping[str, Any]) -> tuple[str | None, set[str]]:
    """Its job, and its files' names. Without a list, as after `--json > PREFIX.json`, they go by name and age."""
    if isinstance(listed := summary.get("outputs"), list):
        return summary.get("job"), {name for name in map(str, listed) if os.sep not in name}
    log, start = Path(f"{prefix}.log"), f"{os.path.basename(prefix)}."
    if not log.is_file():
        return summary.get("job"), {"json"} if summary else set()
    with log.open("rb") as stream:
        head = _LOG_HEAD.match(stream.readline(10_000))
    if not (head or summary):
        return None, set()
    patterns = [_UNLISTED, _SIMULATED] if head and head[1] == b"simulate" else [_UNLISTED]
    names, written = {"json"} if summary else set(), log.stat().st_mtime
    for entry, pattern in itertools.product(list(os.scandir(log.parent)), patterns):
        is_named = entry.name.startswith(start) and pattern.fullmatch(name := entry.name.removeprefix(start))
        if is_named and abs(entry.stat(follow_symlinks=False).st_mtime - written) < _TOGETHER_SECONDS:
            names.add(name)
    return head[2].decode() if head else None, names
