"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _create(name: str, keys: dict, values: dict, *, nullable: tuple[str, ...] = ()) -> None:
    op.create_table(
        name,
        *(sa.Column(column, type, primary_key=True) for column, type in keys.items()),
        *(sa.Column(column, type, nullable=column in nullable) for column, type in values.items()),
        *([sa.ForeignKeyConstraint(["job"], ["jobs.id"], ondelete="CASCADE")] if "job" in keys else []),
    )


def upgrade() -> None:
    job, data = {"job": sa.Text}, {"data": sa.LargeBinary}
    _create("starts", {"number": sa.Integer}, {"version": sa.Text, "at": sa.Float})
    _create(
        "jobs",
        {"id": sa.Text},
        {
            "kind": sa.Text,
            "name": sa.Text,
            "submitted_at": sa.Float,
            "state": sa.Integer,
            "reason": sa.Integer,
            "message": sa.Text,
            "seconds": sa.Float,
            "stage": sa.Text,
            "units_done": sa.Integer,
            "units_expected": sa.Integer,
            "log_likelihood": sa.Float,
            "out_of_time": sa.Boolean,
            "threads": sa.Integer,
            "deadline": sa.Float,
            "crashes": sa.Integer,
            "notes": sa.Integer,
        },
        nullable=("log_likelihood", "deadline"),
    )
    _create("requests", job, data)
    _create("units", job | {"key": sa.Text}, {"finished": sa.Boolean, **data})
    _create("best_trees", job, data)
    _create(
        "events",
        job | {"sequence": sa.Integer},
        {"seconds": sa.Float, "message": sa.Text, "warning": sa.Boolean, "stage": sa.Text},
    )
    _create("traces", job | {"key": sa.Text, "seconds": sa.Float}, {"log_likelihood": sa.Float})
    _create("outputs", job | {"name": sa.Text, "part": sa.Integer}, data)
    _create("files", {"sha256": sa.Text}, {"stored_at": sa.Float})
    _create("file_parts", {"sha256": sa.Text, "part": sa.Integer}, data)
    _create("job_files", job | {"sha256": sa.Text}, {})
    for table, column in (("jobs", "submitted_at"), ("jobs", "state"), ("job_files", "sha256")):
        op.create_index(f"ix_{table}_{column}", table, [column])
