"""Notices that a database's files have been deleted or replaced, and writes it anew from those that are still open.

SQLite goes on writing to a file that has lost its name, and all that it holds is gone when the daemon ends.
"""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

Files = dict[Path, os.stat_result]
"""The database first."""

_log = logging.getLogger(__name__)


def in_use(database: Path, *, has_log: bool) -> Files:
    # They are never opened here: closing any descriptor of a file drops the process's locks on it.
    paths = [Path(f"{database.resolve()}{suffix}") for suffix in (("", "-wal", "-shm") if has_log else ("",))]
    return {path: path.stat() for path in paths}


def missing(files: Files) -> list[Path]:
    def is_missing(path: Path) -> bool:
        try:
            return not os.path.samestat(path.stat(), files[path])
        except OSError as error:
            return isinstance(error, FileNotFoundError)

    return list(filter(is_missing, files))


@contextmanager
def written_anew(source: sqlite3.Connection, files: Files, has_locks: bool) -> Iterator[None]:
    """The block closes all connections. What has taken a file's place is kept under another name."""
    database, lost = next(iter(files)), missing(files)
    copy = Path(f"{database}.rescue")
    try:
        copy.unlink(missing_ok=True)
        copy.touch(0o600)
        with closing(sqlite3.connect(f"{copy.as_uri()}{'' if has_locks else '?vfs=unix-none'}", uri=True)) as target:
            target.execute("PRAGMA journal_mode = off")
            source.backup(target)
    except BaseException:
        copy.unlink(missing_ok=True)
        raise
    found = f"{database}.found-{time.time_ns()}"
    kept = [path.rename(str(path).replace(str(database), found)) for path in missing(files) if path.exists()]
    yield
    for path in list(files)[1:]:
        path.unlink(missing_ok=True)
    copy.replace(database)
    folder = os.open(database.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
    _log.warning(
        "%s was deleted or replaced while Rami ran, so the database has been written anew, with every job.%s",
        " and ".join(map(str, lost)),
        "".join(f" What was found in its place is now {path}." for path in kept),
    )
