"""Reads the markets' sheets back from the state folder."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np

from testbed.services.isone_dr.book import Sheet
from testbed.services.markets import calendar
from testbed.services.markets.hub import Hub
from testbed.services.pjm_emtr.amounts import from_kwh
from testbed.services.pjm_emtr.book import Series


def serve_sheets(hub: Hub, select: Callable[..., list[Any]]) -> None:
    def telemetry(key: tuple[int, date, str]) -> Sheet | None:
        asset, day, layer = key
        query = "SELECT points FROM dr_telemetry WHERE asset = ? AND day = ? AND layer = ?"
        found = select(query, int(asset), str(day), layer)
        return np.frombuffer(found[0][0], "<i4").reshape(-1, 4) if found else None

    def hourly(key: tuple[str, int, date]) -> Series | None:
        layer, id_, day = key
        query = "SELECT time, kwh FROM emtr_values WHERE layer = ? AND id = ? AND time >= ? AND time < ?"
        found = select(query, layer, int(id_), calendar.at(day), calendar.at(day + timedelta(days=1)))
        return {time: from_kwh(kwh) for time, kwh in found} or None

    if hub.dr:
        hub.dr.book.sheets.recall = telemetry
    if hub.emtr:
        hub.emtr.book.sheets.recall = hourly
