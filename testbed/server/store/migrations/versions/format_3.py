"""Format 3 adds the world's checkpoint and the homes' readings, and changes no row of format 2."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.create_table(
        "checkpoint",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("build", sa.Text),
        sa.Column("world", sa.LargeBinary),
    )
    op.create_table("world_calls", sa.Column("calls", sa.LargeBinary))
    op.create_table(
        "readings",
        sa.Column("start", sa.Integer, primary_key=True),
        sa.Column("delivered", sa.LargeBinary),
        sa.Column("received", sa.LargeBinary),
    )
