"""A job says whether a caller has left it to run."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("detached", sa.Boolean, nullable=False, server_default="0"))
