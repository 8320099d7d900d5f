"""The `price` of `load.csv`: of the prices in force at any home, the one that started last."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import cast

import numpy as np

from devices.house.units import Floats
from devices.sep.price import PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.provisioning import Tenancy
from testbed.mv.billing import MICRO, Tariff
from testbed.mv.target_sets import distinct
from testbed.world.clock import Clock


def _kinds(target_sets: Sequence[Indices], population_size: int) -> tuple[int, list[Indices]]:
    """Class homes by the prices that they were sent. Return the number of kinds, and those in each target set."""
    kind, unused = np.zeros(population_size, np.int64), 1
    for homes in target_sets:
        old, new = np.unique(kind[homes], return_inverse=True)
        kind[homes], unused = unused + new, unused + len(old)
    used, kind = np.unique(kind, return_inverse=True)
    return len(used), [np.unique(kind[homes]) for homes in target_sets]


def sent_prices(
    dispatches: Sequence[Dispatch],
    move_outs: Sequence[tuple[int, int, Tenancy]],
    times: list[int],
    population_size: int,
) -> tuple[Floats, int]:
    """Return the price at each time, or NaN, and the number of homes that were sent any."""
    if not dispatches:
        return np.full(len(times), np.nan), 0
    target_sets, places = distinct(dispatch.homes for dispatch in dispatches)
    count, kinds = _kinds([*target_sets, *(np.array([home]) for _, home, _ in move_outs)], population_size)
    clock = Clock(times[0])
    tariff = Tariff(clock, count, lambda: None)
    changes = [
        (
            dispatch.number,
            dispatch.time,
            partial(tariff.add, cast(PublishPrice, dispatch.command), kinds[place]),
        )
        for dispatch, place in zip(dispatches, places, strict=True)
    ]
    changes += [
        (tenancy.last_request, time, partial(tariff.end_at, kind.item()))
        for (time, _, tenancy), kind in zip(move_outs, kinds[len(target_sets) :], strict=True)
    ]
    for _, time, change in sorted(changes, key=itemgetter(0)):
        clock.at(time, change)
    found = []
    for time in times:
        clock.advance(time)
        latest = np.where(tariff.until > time, tariff.turn, 0).argmax()
        found.append(tariff.micro_usd[latest] / MICRO if tariff.until[latest] > time else np.nan)
    priced = np.zeros(population_size, np.bool_)
    for homes in target_sets:
        priced[homes] = True
    return np.array(found), int(priced.sum())
