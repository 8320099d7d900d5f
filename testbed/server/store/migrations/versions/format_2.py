"""Format 2 adds tables and indexes, and changes no row of format 1."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    _portal()
    _emtr()
    _eem()
    _indexes()


def _indexes() -> None:
    """Add the indexes for reading back what has left a server's memory."""
    op.create_index("orders_by_id", "orders", ["message_id"])
    op.create_index("history_by_premise", "device_history", ["premise"])
    op.create_index("remarks_by_errand", "portal_records", ["errand"])


def _portal() -> None:
    """Add the table of rights, report orders and the outbox."""
    op.create_table(
        "portal_records",
        sa.Column("kind", sa.Text),
        sa.Column("fields", sa.Text),
        sa.Column("errand", sa.Integer),
    )


# PJM


def _emtr() -> None:
    """Add the tables of hourly values and monthly corrections."""
    op.create_table(
        "emtr_values",
        sa.Column("layer", sa.Text, primary_key=True),
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.Integer, primary_key=True),
        sa.Column("kwh", sa.Integer),
    )
    op.create_table(
        "emtr_corrections",
        sa.Column("account", sa.Integer, primary_key=True),
        sa.Column("month", sa.Text, primary_key=True),
        sa.Column("mwh", sa.Text),
        sa.Column("rate", sa.Text),
    )


# ISO New England


def _eem() -> None:
    """Add the table of measure details and their versions."""
    op.create_table(
        "eem_versions", sa.Column("number", sa.Integer, primary_key=True), sa.Column("content", sa.Text)
    )
