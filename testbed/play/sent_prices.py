"""The `price` of `load.csv`: of the prices in force at any home, the one that started last."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import cast

import numpy as np

from devices.house.units import Floats
from devices.sep.price import PublishPrice
from testbed.play.audiences import distinct
from testbed.scenario.census import Indices
from testbed.smt.orders import Order
from testbed.smt.registry import Tenancy
from testbed.world.clock import Clock
from testbed.world.tariff import MICRO, Tariff


def _kinds(audiences: Sequence[Indices], census_size: int) -> tuple[int, list[Indices]]:
    """Homes that were sent the same prices are of a kind. Gives the number of kinds, and those of each audience."""
    kind, unused = np.zeros(census_size, np.int64), 1
    for homes in audiences:
        old, new = np.unique(kind[homes], return_inverse=True)
        kind[homes], unused = unused + new, unused + len(old)
    used, kind = np.unique(kind, return_inverse=True)
    return len(used), [np.unique(kind[homes]) for homes in audiences]


def sent_prices(
    orders: Sequence[Order], move_outs: Sequence[tuple[int, int, Tenancy]], times: list[int], census_size: int
) -> tuple[Floats, int]:
    """The price at each time, or NaN, and the number of homes that were sent any."""
    if not orders:
        return np.full(len(times), np.nan), 0
    audiences, places = distinct(order.homes for order in orders)
    count, kinds = _kinds([*audiences, *(np.array([home]) for _, home, _ in move_outs)], census_size)
    clock = Clock(times[0])
    tariff = Tariff(clock, count)
    changes = [
        (order.number, order.time, partial(tariff.add, cast(PublishPrice, order.command), kinds[place]))
        for order, place in zip(orders, places, strict=True)
    ]
    changes += [
        (tenancy.last_request, time, partial(tariff.end_at, kind.item()))
        for (time, _, tenancy), kind in zip(move_outs, kinds[len(audiences) :], strict=True)
    ]
    for _, time, change in sorted(changes, key=itemgetter(0)):
        clock.at(time, change)
    found = []
    for time in times:
        clock.advance(time)
        latest = np.where(tariff.until > time, tariff.turn, 0).argmax()
        found.append(tariff.micro_usd[latest] / MICRO if tariff.until[latest] > time else np.nan)
    priced = np.zeros(census_size, np.bool_)
    for homes in audiences:
        priced[homes] = True
    return np.array(found), int(priced.sum())
