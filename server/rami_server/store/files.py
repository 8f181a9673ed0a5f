"""Input files, stored by the hash of their content."""

import hashlib
import threading
import time
from collections.abc import Collection, Iterator
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, bindparam, delete, insert, select

from rami_server.errors import UnknownFile
from rami_server.store.database import Database
from rami_server.store.schema import PART_BYTES, file_parts, files, job_files

_UNUSED_SECONDS = 24 * 3600
_EXISTS = select(files.c.sha256).where(files.c.sha256 == bindparam("sha256"))
_ADD_PART = insert(file_parts).prefix_with("OR IGNORE")
_ADD_FILE = insert(files).prefix_with("OR IGNORE")


def parts_of(content: bytes) -> Iterator[tuple[int, bytes]]:
    """At least one, so that an empty file exists."""
    for part, start in enumerate(range(0, len(content) or 1, PART_BYTES)):
        yield part, content[start : start + PART_BYTES]


def add_files(connection: Connection, contents: dict[str, bytes]) -> None:
    """Small files, as part of a larger transaction."""
    rows = [(sha256, *part) for sha256, content in contents.items() for part in parts_of(content)]
    connection.execute(_ADD_PART, [{"sha256": sha256, "part": part, "data": data} for sha256, part, data in rows])
    connection.execute(_ADD_FILE, [{"sha256": sha256, "stored_at": time.time()} for sha256 in contents])


class FileStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._held: WeakKeyDictionary[object, tuple[str, Collection[str]]] = WeakKeyDictionary()

    def has(self, sha256: str) -> bool:
        with self._database.reading() as connection:
            return connection.scalar(_EXISTS, {"sha256": sha256}) is not None

    def read(self, sha256: str) -> bytes:
        query = select(file_parts.c.data).where(file_parts.c.sha256 == sha256).order_by(file_parts.c.part)
        with self._database.reading() as connection:
            parts = connection.scalars(query).all()
        if not parts:
            raise UnknownFile(sha256)
        return b"".join(parts)

    def add(self, content: bytes) -> str:
        """Each part has a transaction of its own, so that a large file does not hold up checkpoints."""
        sha256 = hashlib.sha256(content).hexdigest()
        if not self.has(sha256):
            for part, data in parts_of(content):
                with self._database.writing() as connection:
                    connection.execute(_ADD_PART, {"sha256": sha256, "part": part, "data": data})
                time.sleep(0.001)  # Locks are not fair.
            with self._database.writing() as connection:
                connection.execute(_ADD_FILE, {"sha256": sha256, "stored_at": time.time()})
        return sha256

    def hold(self, holder: object, id: str, hashes: Collection[str]) -> None:
        """Keep these for a job that is not yet on disk, for as long as `holder` lives."""
        with self._lock:
            self._held[holder] = id, hashes

    def release(self, id: str, hashes: Collection[str]) -> None:
        """Remove those of a deleted job's files that no other job needs."""
        with self._lock, self._database.writing() as connection:
            # By id, because an earlier object of the same job may live on until the garbage is collected.
            self._held = WeakKeyDictionary({holder: held for holder, held in self._held.items() if held[0] != id})
            for sha256 in set(hashes).difference(*(needed for _, needed in self._held.values())):
                if not connection.scalar(select(job_files.c.job).where(job_files.c.sha256 == sha256).limit(1)):
                    connection.execute(delete(files).where(files.c.sha256 == sha256))
                    connection.execute(delete(file_parts).where(file_parts.c.sha256 == sha256))

    def sweep(self) -> None:
        """Remove broken uploads, and old ones that no job uses. Only while nothing is being uploaded."""
        unused = files.c.sha256.not_in(select(job_files.c.sha256))
        with self._database.writing() as connection:
            connection.execute(delete(files).where(files.c.stored_at < time.time() - _UNUSED_SECONDS, unused))
            connection.execute(delete(file_parts).where(file_parts.c.sha256.not_in(select(files.c.sha256))))
