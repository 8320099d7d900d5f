"""The pool pump: a plain timer, which never makes up lost hours."""

from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import House, State, Table, per_house
from devices.house.units import whole_watts

_WINTER_SHARE = 0.6


class Pool(House):
    pump_w: float
    pump_start_hour: float
    pump_summer_hours: float
    pump_closed: State[int]
    pool_w: State[float]


def install(table: Table, stock: Stock) -> None:
    table.fill(
        pump_w=whole_watts(stock.pool_kw),
        pump_start_hour=stock.pool_start_hour,
        pump_summer_hours=stock.pool_summer_hours,
        pump_closed=1,
    )


@per_house
def begin_span(house: Pool, moment: Moment) -> None:
    season = _WINTER_SHARE + (1 - _WINTER_SHARE) * moment.summer
    elapsed = moment.hour - house.pump_start_hour
    timed = (elapsed >= 0) & (elapsed < house.pump_summer_hours * season)
    house.pool_w = house.pump_w if timed & house.pump_closed & house.powered else 0.0
