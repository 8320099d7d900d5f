"""Format 3 adds the world's checkpoint, the homes' readings, tariffs and disconnections.

The recording's steps are rewritten in version 2 of the scenario format, so that they keep their meaning.
"""

import json

import sqlalchemy as sa
from alembic import op

from testbed.scenario.upgrade import upgrade_step

revision = "3"
down_revision = "2"


def upgrade() -> None:
    _add_tables()
    op.add_column("orders", sa.Column("of_tariff", sa.Integer))
    op.add_column("outages", sa.Column("event", sa.Integer, server_default="0"))
    op.add_column("outages", sa.Column("step_id", sa.Text))
    op.create_index("orders_by_word", "orders", ["word"], sqlite_where=sa.text("word IS NOT NULL"))
    _upgrade_recording()


def _upgrade_recording() -> None:
    """Rewrite the rows without a status, which are steps. The others are envelopes."""
    connection = op.get_bind()
    for rowid, text in connection.exec_driver_sql(
        "SELECT rowid, text FROM recording WHERE status IS NULL"
    ).all():
        upgrade_step(step := json.loads(text))
        connection.exec_driver_sql(
            "UPDATE recording SET text = ? WHERE rowid = ?", (json.dumps(step).encode(), rowid)
        )


def _add_tables() -> None:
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
