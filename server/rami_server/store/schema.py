"""The tables. A change here needs a migration, and a new `REVISION`."""

from typing import Any

from sqlalchemy import Boolean, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

REVISION = "0005"
PART_BYTES = 8 << 20
"""Files are stored in parts, because SQLite's values end at 1 GB."""

metadata = MetaData()


def _required(name: str, type: Any, **options: Any) -> Column[Any]:
    return Column(name, type, nullable=False, **options)


def _key(name: str, type: Any) -> Column[Any]:
    return Column(name, type, primary_key=True)


def _job() -> Column[Any]:
    return Column("job", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


starts = Table("starts", metadata, _key("number", Integer), _required("version", Text), _required("at", Float))

jobs = Table(
    "jobs",
    metadata,
    _key("id", Text),
    _required("kind", Text),
    _required("name", Text),
    _required("submitted_at", Float, index=True),
    _required("state", Integer, index=True),
    _required("reason", Integer),
    _required("message", Text),
    _required("seconds", Float),
    _required("stage", Text),
    _required("units_done", Integer),
    _required("units_expected", Integer),
    Column("log_likelihood", Float),
    _required("out_of_time", Boolean),
    _required("threads", Integer),
    Column("deadline", Float),
    _required("crashes", Integer),
    _required("notes", Integer),
    _required("method", Integer, server_default="1"),
    _required("detached", Boolean, server_default="0"),
)
requests = Table("requests", metadata, _job(), _required("data", LargeBinary))
units = Table(
    "units", metadata, _job(), _key("key", Text), _required("finished", Boolean), _required("data", LargeBinary)
)
unit_pieces = Table(
    "unit_pieces", metadata, _job(), _key("key", Text), _key("digest", LargeBinary), _required("data", LargeBinary)
)
best_trees = Table("best_trees", metadata, _job(), _required("data", LargeBinary))
events = Table(
    "events",
    metadata,
    _job(),
    _key("sequence", Integer),
    _required("seconds", Float),
    _required("message", Text),
    _required("warning", Boolean),
    _required("stage", Text),
    Column("detail", Boolean, nullable=False, server_default="0"),
)
traces = Table(
    "traces", metadata, _job(), _key("key", Text), _key("seconds", Float), _required("log_likelihood", Float)
)
outputs = Table("outputs", metadata, _job(), _key("name", Text), _key("part", Integer), _required("data", LargeBinary))

# A file exists once its row in `files` does; its parts are written before that.
files = Table("files", metadata, _key("sha256", Text), _required("stored_at", Float))
file_parts = Table("file_parts", metadata, _key("sha256", Text), _key("part", Integer), _required("data", LargeBinary))
job_files = Table("job_files", metadata, _job(), Column("sha256", Text, primary_key=True, index=True))
