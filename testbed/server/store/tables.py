"""The tables of the state folder's current format. A change here needs a migration and a new `FORMAT`."""

from sqlalchemy import Column, Float, Index, Integer, LargeBinary, MetaData, Table, Text
from sqlalchemy.types import TypeEngine

FORMAT = 3
"""The format's number. It is also the name of the newest Alembic revision, and the database's `user_version`."""

metadata = MetaData()


def _table(name: str, /, *, key: str = "", **columns: type[TypeEngine]) -> Table:  # type: ignore[type-arg]
    """Declare a table. `key` names one column or several; rows without one are read back in the order written."""
    return Table(
        name,
        metadata,
        *(Column(title, kind, primary_key=title in key.split()) for title, kind in columns.items()),
    )


settings = _table("settings", key="name", name=Text, value=Text)
"""The scenario's fingerprint and start, the clock and the counters. Values are JSON."""

registers = _table("registers", key="id", id=Integer, watt_minutes=LargeBinary)
"""One row, with a little-endian 64-bit number for each home."""

orders = _table(
    "orders",
    key="number",
    number=Integer,
    time=Integer,
    account=Text,
    category=Text,
    message_id=Integer,
    homes=LargeBinary,
    cluster=Integer,
    frame=LargeBinary,
    cancels=Integer,
    word=Text,
    part_of=Integer,
    of_tariff=Integer,
)
"""The dispatches. `homes` holds runs of home numbers, as little-endian 32-bit pairs of first and last."""

message_log = _table(
    "message_log", time=Integer, home=Integer, request=Integer, code=Integer, mac=Integer, logged=Integer
)
"""The status log. SQLite's integers are signed, so a `mac` with its top bit set is stored as a negative number."""

device_history = _table(
    "device_history",
    time=Integer,
    request=Integer,
    premise=Integer,
    mac=Text,
    status=Text,
    meter=Text,
    install_code=Text,
    account=Text,
    message=Text,
    reason_code=Text,
    reason_comment=Text,
    group=Integer,
)
alterations = _table("alterations", time=Integer, premise=Integer, kind=Text, value=Text)
reports = _table("reports", key="id", id=Integer, time=Integer, account=Text, content=LargeBinary)
portal_records = _table("portal_records", kind=Text, fields=Text, errand=Integer)
"""Users and their rights, profiles, report orders and mail. `fields` is JSON. Only a remark has an `errand`."""

Index("orders_by_id", orders.c.message_id)
Index("orders_by_word", orders.c.word, sqlite_where=orders.c.word.is_not(None))
Index("history_by_premise", device_history.c.premise)
Index("remarks_by_errand", portal_records.c.errand)

increments = _table("increments", time=Integer, account=Text, position=Integer)
outages = _table(
    "outages",
    time=Integer,
    end=Integer,
    homes=LargeBinary,
    kind=Text,
    rate=Float,
    event=Integer,
    step_id=Text,
)
"""Faults in the field, and disconnections. Only the latter have an `event` other than 0. `step_id` is JSON."""

homes = _table("homes", key="home", home=Integer, memory=Text)
"""What a home keeps through a power cycle, in JSON."""

checkpoint = _table("checkpoint", key="id", id=Integer, build=Text, world=LargeBinary)
"""The world's objects, in pieces. Only the `build` that wrote them reads them, so they are no part of the format."""

world_calls = _table("world_calls", calls=LargeBinary)
"""What has been done to the world since the checkpoint, a row for each commit. The same holds of them."""

readings = _table("readings", key="start", start=Integer, delivered=LargeBinary, received=LargeBinary)
"""The latest 15-minute readings, as little-endian 32-bit watt-hours by home, compressed. `received` may be null."""

journal = _table(
    "journal",
    key="id",
    id=Integer,
    time=Integer,
    path=Text,
    operation=Text,
    account=Text,
    status=Text,
    request_id=Text,
    http_status=Integer,
    reason=Text,
    notes=Text,
    request=LargeBinary,
    response=LargeBinary,
)
recording = _table("recording", time=Integer, status=Text, text=LargeBinary)

eem_versions = _table("eem_versions", key="number", number=Integer, content=Text)
"""Each version of a measure detail, as a JSON object by element."""

market_state = _table("market_state", key="name", name=Text, value=LargeBinary)
"""The meters' sums that are under way, the corrections still to come, the retailer's prices, and the like."""

parcels = _table(
    "parcels", key="feed id", feed=Integer, id=Integer, day=Text, points=Integer, payload=LargeBinary
)
"""What the feeds have not delivered yet."""

dr_telemetry = _table(
    "dr_telemetry", key="asset day layer", asset=Integer, day=Text, layer=Text, points=LargeBinary
)
"""For each interval, four little-endian 32-bit numbers: the load and the generation in kW, and their qualities."""

dr_offers = _table(
    "dr_offers", key="kind resource time", kind=Text, resource=Integer, time=Integer, kw=Integer
)
"""Hourly availability and monthly maxima."""

emtr_values = _table("emtr_values", key="layer id time", layer=Text, id=Integer, time=Integer, kwh=Integer)
"""What was metered or uploaded for an account or a zone, by the start of the hour."""

emtr_corrections = _table(
    "emtr_corrections", key="account month", account=Integer, month=Text, mwh=Text, rate=Text
)
