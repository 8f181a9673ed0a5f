"""The database's files under a real daemon: deleted, replaced, and shrinking."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from rami_server.store.database import Database
from rami_server.store.files import FileStore
from tests.daemons import wait_until
from tests.toys import Toy


def test_a_deleted_or_replaced_file_is_written_anew_with_every_job(toy_daemon, tmp_path):
    database, running = toy_daemon.home.database, Toy(tmp_path)
    done = []
    with toy_daemon.start().client() as client:
        for step, (suffixes, is_replaced) in enumerate(
            [(["-wal"], False), ([""], False), ([""], True), (["-wal"], True), (["-shm"], False), (["", "-wal"], False)]
        ):
            done.append(client.wait(client.submit(Toy(tmp_path, "done", held=False).request, seed=step).id))
            if step == 2:
                id = client.submit(running.request).id
            for path in (Path(f"{database}{suffix}") for suffix in suffixes):
                (tmp_path / "other").write_text("another file")
                os.replace(tmp_path / "other", path) if is_replaced else path.unlink(missing_ok=True)
            wait_until(lambda step=step: toy_daemon.log.read_text().count("written anew") > step, 30)
        list(client.jobs())  # A result is given before it is saved; a listing waits for that.
        toy_daemon.kill()
        toy_daemon.start()
        assert [client.result(each.job.id).files for each in done] == [each.files for each in done]
        running.release()
        assert client.wait(id).complete
    assert [path.read_text() for path in database.parent.glob("*.found-*")] == ["another file"] * 2


def test_a_database_with_a_rollback_journal_is_written_anew_as_it_closes(tmp_path, monkeypatch):
    monkeypatch.setattr("rami_protos.filesystems.filesystem_of", lambda path: "lustre")
    with closing(Database(tmp_path / "db")) as database:
        sha256 = FileStore(database).add(b"genes")
        (tmp_path / "db").unlink()
    with closing(Database(tmp_path / "db")) as database:
        assert FileStore(database).read(sha256) == b"genes"
    assert os.listdir(tmp_path) == ["db"] and (tmp_path / "db").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("is_released", [False, True])
def test_a_deleted_job_frees_its_disk(toy_daemon, tmp_path, is_released):
    database = toy_daemon.home.database
    if is_released:
        database.parent.mkdir()
        Database(database).close()
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript("PRAGMA auto_vacuum = NONE; VACUUM")

    def size():
        return sum(path.stat().st_size for path in database.parent.glob(f"{database.name}*"))

    with toy_daemon.start().client() as client:
        kept = client.run(Toy(tmp_path, held=False).request)
        for _ in range(2):
            id = client.submit(Toy(tmp_path, "large", held=False, padding=os.urandom(5 << 20).hex()).request).id
            assert size() > 10 << 20
            client.delete(id)
            assert size() < 1 << 20
        assert client.result(kept.job.id).files == kept.files
