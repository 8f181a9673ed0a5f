import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from rami_engine.plain import encode
from rami_engine.scheduling.job import Checkpoint
from rami_protos.filesystems import filesystem_of
from rami_server.errors import StorageError
from rami_server.store import schema
from rami_server.store.database import Database, migrate
from rami_server.store.files import FileStore
from rami_server.store.jobs import JobStore
from rami_server.store.records import Change, JobRow

ROW = JobRow(id="a", kind="infer", name="genes.fasta", submitted_at=1.0)


def test_the_migrations_lead_to_the_schema():
    with sqlalchemy.create_engine("sqlite://").begin() as connection:
        migrate(connection)
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []


BATCH_MIGRATION = """
from alembic import op

revision, down_revision = "next", "{}"

def upgrade():
    with op.batch_alter_table("jobs", recreate="always") as batch:
        batch.drop_column("notes")
"""


def test_a_batch_migration_keeps_what_refers_to_the_table(tmp_path, monkeypatch):
    with closing(Database(tmp_path / "db")) as database:
        JobStore(database).apply([Change("a", row=ROW, request=b"", output={"tree.nwk": b"();"})])
    migrations = shutil.copytree(Path(schema.__file__).with_name("migrations"), tmp_path / "migrations")
    (migrations / "versions" / "next_batch.py").write_text(BATCH_MIGRATION.format(schema.REVISION))
    monkeypatch.setattr("rami_server.store.database._MIGRATIONS", migrations)
    monkeypatch.setattr(schema, "REVISION", "next")
    with closing(Database(tmp_path / "db")) as database:
        store = JobStore(database)
        assert store.output("a") == {"tree.nwk": b"();"}
        store.apply([Change("a", erase=True)])
        assert store.output("a") == {}


def test_a_unit_keeps_only_its_latest_state_or_its_result(tmp_path):
    with closing(Database(tmp_path / "db")) as database:
        store = JobStore(database)
        first = Checkpoint(states={"x": b"1", "y": b"1", "z": b"1"})
        second = Checkpoint(states={"x": b"2"}, results={"y": b"done"}, dropped={"z"})
        store.apply([Change("a", row=ROW, request=b"", checkpoint=first), Change("a", row=ROW, checkpoint=second)])
        assert store.checkpoint("a") == Checkpoint(states={"x": b"2"}, results={"y": b"done"})
        assert store.load("a").row == ROW
        store.apply([Change("a", erase=True)])
        assert store.load("a") is None and not store.checkpoint("a")


def test_of_a_large_state_only_what_has_changed_is_written(tmp_path):
    random = np.random.default_rng(1)
    state = {"journal": [], "growing": np.zeros(3), "start": random.random(500_000), "lengths": random.random(500_000)}

    def pieces():
        with database.reading() as connection:
            return set(connection.scalars(sqlalchemy.select(schema.unit_pieces.c.data)))

    with closing(Database(tmp_path / "db")) as database:
        store = JobStore(database)
        store.apply([Change("a", row=ROW, request=b"", checkpoint=Checkpoint(states={"x": encode(state)}))])
        before = pieces()
        state |= {"journal": [1.5], "growing": np.ones(50)}
        state["lengths"][123_456] = 0
        store.apply([Change("a", row=ROW, checkpoint=Checkpoint(states={"x": encode(state)}))])
        assert store.checkpoint("a").states == {"x": encode(state)}
        assert sum(map(len, pieces() - before)) < 300_000
        assert sum(map(len, pieces())) == len(encode(state))
        store.apply([Change("a", row=ROW, checkpoint=Checkpoint(results={"x": b"done", "y": encode(state)}))])
        store.apply([Change("a", row=ROW, checkpoint=Checkpoint(dropped={"y"}))])
        assert (store.checkpoint("a"), pieces()) == (Checkpoint(results={"x": b"done"}), set())


def test_on_a_network_filesystem_a_reader_delays_a_write_and_loses_none(tmp_path, monkeypatch):
    monkeypatch.setattr("rami_protos.filesystems.filesystem_of", lambda path: "lustre")
    changes = [Change("a", row=ROW, request=b"")]
    with closing(Database(tmp_path / "db")) as database, closing(sqlite3.connect(tmp_path / "db")) as other:
        assert other.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        with database.writing() as connection:
            assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 3  # EXTRA
        other.execute("BEGIN")
        other.execute("SELECT * FROM jobs").fetchall()
        with pytest.raises(StorageError, match="locked"):
            JobStore(database).apply(changes)
        other.rollback()
        assert JobStore(database).load("a") is None
        JobStore(database).apply(changes)
        assert other.execute("SELECT id FROM jobs").fetchall() == [("a",)]


def test_the_innermost_mount_gives_the_filesystem(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text("/dev/a / ext4 rw 0 0\nhost:/x /my\\040lab nfs4 rw 0 0\ntmpfs /my\\040lab/fast tmpfs rw 0 0\n")
    found = [filesystem_of(Path(path), mounts) for path in ("/my lab/db", "/my lab/fast/db", "/my labs/db")]
    assert found == ["nfs4", "tmpfs", "ext4"]


def test_only_old_unused_uploads_are_swept(tmp_path):
    with closing(Database(tmp_path / "db")) as database:
        files = FileStore(database)
        used, old = files.add(b""), files.add(b"old")
        JobStore(database).apply([Change("a", row=ROW, request=b"", files={used: None})])
        with database.writing() as connection:
            connection.execute(schema.files.update().values(stored_at=0))
        new = files.add(b"new")
        files.sweep()
        assert (files.read(used), files.has(old), files.read(new)) == (b"", False, b"new")
