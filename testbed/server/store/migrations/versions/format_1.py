"""Format 1: the first."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table("settings", sa.Column("name", sa.Text, primary_key=True), sa.Column("value", sa.Text))
    op.create_table(
        "registers", sa.Column("id", sa.Integer, primary_key=True), sa.Column("watt_minutes", sa.LargeBinary)
    )
    op.create_table(
        "orders",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("time", sa.Integer),
        sa.Column("account", sa.Text),
        sa.Column("category", sa.Text),
        sa.Column("message_id", sa.Integer),
        sa.Column("homes", sa.LargeBinary),
        sa.Column("cluster", sa.Integer),
        sa.Column("frame", sa.LargeBinary),
        sa.Column("cancels", sa.Integer),
        sa.Column("word", sa.Text),
        sa.Column("part_of", sa.Integer),
    )
    op.create_table(
        "message_log",
        sa.Column("time", sa.Integer),
        sa.Column("home", sa.Integer),
        sa.Column("request", sa.Integer),
        sa.Column("code", sa.Integer),
        sa.Column("mac", sa.Integer),
        sa.Column("logged", sa.Integer),
    )
    op.create_table(
        "device_history",
        sa.Column("time", sa.Integer),
        sa.Column("request", sa.Integer),
        sa.Column("premise", sa.Integer),
        sa.Column("mac", sa.Text),
        sa.Column("status", sa.Text),
        sa.Column("meter", sa.Text),
        sa.Column("install_code", sa.Text),
        sa.Column("account", sa.Text),
        sa.Column("message", sa.Text),
        sa.Column("reason_code", sa.Text),
        sa.Column("reason_comment", sa.Text),
        sa.Column("group", sa.Integer),
    )
    op.create_table(
        "alterations",
        sa.Column("time", sa.Integer),
        sa.Column("premise", sa.Integer),
        sa.Column("kind", sa.Text),
        sa.Column("value", sa.Text),
    )
    op.create_table(
        "reports",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.Integer),
        sa.Column("account", sa.Text),
        sa.Column("content", sa.LargeBinary),
    )
    op.create_table(
        "increments",
        sa.Column("time", sa.Integer),
        sa.Column("account", sa.Text),
        sa.Column("position", sa.Integer),
    )
    op.create_table(
        "outages",
        sa.Column("time", sa.Integer),
        sa.Column("end", sa.Integer),
        sa.Column("homes", sa.LargeBinary),
        sa.Column("kind", sa.Text),
        sa.Column("rate", sa.Float),
    )
    op.create_table("homes", sa.Column("home", sa.Integer, primary_key=True), sa.Column("memory", sa.Text))
    op.create_table(
        "journal",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.Integer),
        sa.Column("path", sa.Text),
        sa.Column("operation", sa.Text),
        sa.Column("account", sa.Text),
        sa.Column("status", sa.Text),
        sa.Column("request_id", sa.Text),
        sa.Column("http_status", sa.Integer),
        sa.Column("reason", sa.Text),
        sa.Column("notes", sa.Text),
        sa.Column("request", sa.LargeBinary),
        sa.Column("response", sa.LargeBinary),
    )
    op.create_table(
        "recording",
        sa.Column("time", sa.Integer),
        sa.Column("status", sa.Text),
        sa.Column("text", sa.LargeBinary),
    )
    op.create_table(
        "market_state",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.LargeBinary),
    )
    op.create_table(
        "parcels",
        sa.Column("feed", sa.Integer, primary_key=True),
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("day", sa.Text),
        sa.Column("points", sa.Integer),
        sa.Column("payload", sa.LargeBinary),
    )
    op.create_table(
        "dr_telemetry",
        sa.Column("asset", sa.Integer, primary_key=True),
        sa.Column("day", sa.Text, primary_key=True),
        sa.Column("layer", sa.Text, primary_key=True),
        sa.Column("points", sa.LargeBinary),
    )
    op.create_table(
        "dr_offers",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("resource", sa.Integer, primary_key=True),
        sa.Column("time", sa.Integer, primary_key=True),
        sa.Column("kw", sa.Integer),
    )
