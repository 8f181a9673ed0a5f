"""Opens the database without harming one that it does not understand, and words SQLite's errors."""

import errno
import fcntl
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, cast

import sqlalchemy
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from rami_protos import VERSION
from rami_protos.filesystems import is_local
from rami_server.errors import StorageError
from rami_server.store import rescue, schema

_BUSY_SECONDS = 0.5
_CHECKED_BYTES = 128 << 20
"""A larger database is not read through at each start. Damage in it is reported when it is met."""
_LOCK_FAILURES = frozenset(
    getattr(sqlite3, f"SQLITE_IOERR_{name}") for name in ("LOCK", "RDLOCK", "UNLOCK", "CHECKRESERVEDLOCK", "SHMLOCK")
)
_MIGRATIONS = Path(__file__).with_name("migrations")
_INCREMENTAL = 2
"""The mode of `auto_vacuum` in which free pages are given back on request."""
_PAGES_AT_ONCE = 2048

_log = logging.getLogger(__name__)


class Database:
    def __init__(self, path: Path, *, is_ours: Callable[[], bool] = lambda: True) -> None:
        """Once `is_ours` says no, nothing more is written."""
        self.path, self._is_ours = path, is_ours
        self._damage = ""
        with self._worded():
            self._has_locks = _can_lock(path)
            revision = self._inspect()
            if not self._has_locks:
                with closing(self._open(alone=True)) as connection:
                    connection.execute("PRAGMA journal_mode = delete")  # It may have come from a disk with locks.
            mode = self._connect_both()
        self._write_lock = threading.Lock()
        # With a rollback journal, a reader and the writer would lock each other out.
        self._read_lock = threading.Lock() if mode == "wal" else self._write_lock
        if revision != schema.REVISION:
            self._change_schema(migrate if revision else _create)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._read_lock, self._worded(), self._reader.begin():
            self._reader.exec_driver_sql("BEGIN")
            yield self._reader

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. It is on disk when the block ends."""
        with self._right_to_write():
            try:
                with self._writer.begin():
                    self._writer.exec_driver_sql("BEGIN IMMEDIATE")
                    yield self._writer
            except DBAPIError:
                self._writer.connection.rollback()  # A COMMIT that finds the file locked leaves the transaction open.
                raise

    def keep_in_place(self) -> None:
        """Write the database anew if one of its files has been deleted or replaced. Each write begins so too."""
        if rescue.missing(self._files) and not self._damage and self._is_ours():
            with self._right_to_write():
                pass

    def free_disk(self, least_bytes: int = 1) -> None:
        """Give the pages of what was deleted back to the filesystem. A fault leaves them for later use."""
        try:
            with self._outside_transaction() as connection:
                if _pragma(connection, "freelist_count") * _pragma(connection, "page_size") < least_bytes:
                    return
                if _pragma(connection, "auto_vacuum") != _INCREMENTAL:
                    # The first release's database takes this mode only by being rebuilt.
                    connection.executescript(f"PRAGMA auto_vacuum = {_INCREMENTAL}; VACUUM")
                pages = _pragma(connection, "freelist_count")
            for _ in range(0, pages, _PAGES_AT_ONCE):
                with self._outside_transaction() as connection:
                    connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
                time.sleep(0.001)  # Locks are not fair, and checkpoints must get their turn.
            with self._outside_transaction() as connection:
                connection.executescript("PRAGMA wal_checkpoint(TRUNCATE)")
        except StorageError as error:
            _log.warning("The space of deleted jobs stays in the database, for new ones. %s", error)

    def close(self) -> None:
        if not self._is_ours():
            return  # Closing would fold in and remove a write-ahead log that may be another daemon's by now.
        with suppress(StorageError):
            self.keep_in_place()
        with self._read_lock:
            self._reader.close()
        with self._write_lock:
            self._writer.close()

    @contextmanager
    def _right_to_write(self) -> Iterator[None]:
        with self._write_lock, self._worded():
            if self._damage:
                raise StorageError(self._damage)
            if not self._is_ours():
                raise StorageError(f"The lock on {self.path} has been removed, or another Rami has taken it.")
            if rescue.missing(self._files):
                self._rescue()
            yield

    @contextmanager
    def _outside_transaction(self) -> Iterator[sqlite3.Connection]:
        with self._right_to_write():
            yield _driver(self._writer)

    def _rescue(self) -> None:
        with nullcontext() if self._read_lock is self._write_lock else self._read_lock:
            with rescue.written_anew(_driver(self._writer), self._files, self._has_locks):
                self._reader.close()
                self._writer.close()
            self._connect_both()

    def _change_schema(self, change: Callable[[Connection], None]) -> None:
        # A batch migration drops a table and makes it anew. With foreign keys on, the drop would delete by cascade
        # all that refers to its rows. The pragma does nothing inside a transaction.
        _driver(self._writer).execute("PRAGMA foreign_keys = OFF")
        with self.writing() as connection:
            change(connection)
            if broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise StorageError(f"Upgrading {self.path} would leave rows of {broken[0]} astray. It is untouched.")
        _driver(self._writer).execute("PRAGMA foreign_keys = ON")

    def _connect_both(self) -> str:
        """Gives the journal's mode."""
        engine = sqlalchemy.create_engine("sqlite://", creator=self._connect, poolclass=sqlalchemy.NullPool)
        self._writer, self._reader = engine.connect(), engine.connect()
        connection = _driver(self._writer)
        if not _pragma(connection, "page_count"):
            connection.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
        # WAL needs memory that all users of the file share, which NFS, Lustre, GPFS and their like cannot give.
        mode = _pragma(connection, f"journal_mode = {'wal' if self._has_locks and is_local(self.path) else 'delete'}")
        for each in (self._writer, self._reader):
            _pragma(_driver(each), "schema_version")  # A first read opens the log.
        self._files = rescue.in_use(self.path, has_log=mode == "wal")
        return mode

    def _open(self, mode: str = "rw", timeout: float = _BUSY_SECONDS, *, alone: bool = False) -> sqlite3.Connection:
        # Without locks, the daemon's lease keeps other processes out, and a thread lock keeps its connections apart.
        uri = f"{self.path.absolute().as_uri()}?mode={mode}{'' if self._has_locks else '&vfs=unix-none'}"
        connection = sqlite3.connect(uri, uri=True, timeout=timeout, isolation_level=None, check_same_thread=False)
        if alone:
            connection.execute("PRAGMA locking_mode = exclusive")  # Only so can it read a write-ahead log.
        return connection

    def _connect(self) -> sqlite3.Connection:
        connection = self._open()
        # With a rollback journal, a commit is the journal's removal, and only EXTRA syncs that. In WAL it is FULL.
        for pragma in ("foreign_keys = ON", "synchronous = EXTRA", f"journal_size_limit = {32 << 20}"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def _inspect(self) -> str | None:
        """The schema's revision, or None for an empty file."""
        # Only a connection that may write can roll back the journal that a killed daemon left.
        mode = "rw" if os.path.exists(f"{self.path}-journal") or not self._has_locks else "ro"
        with closing(self._open(mode, 4 * _BUSY_SECONDS, alone=not self._has_locks)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            if not tables:
                return None
            found = "alembic_version" in tables and connection.execute("SELECT * FROM alembic_version").fetchone()
            if not found:
                raise StorageError(f"{self.path} is not a database of Rami's. It is untouched; move it away.")
            if found[0] != schema.REVISION and not any(_MIGRATIONS.glob(f"versions/{found[0]}_*.py")):
                raise StorageError(
                    f"{self.path} has schema {found[0]}, which is newer than Rami {VERSION} knows ({schema.REVISION}). "
                    "It is untouched. Upgrade Rami, or use another RAMI_HOME or prefix."
                )
            if self.path.stat().st_size <= _CHECKED_BYTES:
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise StorageError(self._damaged(verdict.splitlines()[-1]))
            return found[0]

    def _damaged(self, detail: object) -> str:
        return f"The database {self.path} is corrupt ({detail}). It is untouched; move it away to start afresh."

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"Cannot open the database {self.path}: {error.strerror}.") from None
        except (DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                message = self._damage = self._damaged(cause)
            elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                message = f"The database {self.path} is locked by another program."
            elif getattr(cause, "sqlite_errorcode", 0) in _LOCK_FAILURES:
                message = f"Cannot lock {self.path}: its filesystem has stopped giving locks. Start Rami again."
            elif code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                message = f"Cannot write {self.path}: the disk is full, over its quota or failing ({cause})."
            else:
                message = f"Cannot use the database {self.path}: {cause}."
            raise StorageError(message) from None


def _driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _pragma(connection: sqlite3.Connection, pragma: str) -> Any:
    return connection.execute(f"PRAGMA {pragma}").fetchall()[0][0]


def migrate(connection: Connection) -> None:
    """Bring any earlier schema up to this one."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


def _create(connection: Connection) -> None:
    """What `migrate` would make of an empty file, without the cost of importing Alembic at each standalone run."""
    schema.metadata.create_all(connection, checkfirst=False)
    connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)")
    connection.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (schema.REVISION,))


def _can_lock(path: Path) -> bool:
    """Whether the filesystem has the locks that SQLite takes. Makes the file if need be."""
    with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)  # SQLite's own lie at 1 GiB.
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True
