"""The `price` of `load.csv`: of the prices in force at any home, the one that started last."""

from collections import deque
from collections.abc import Sequence
from hashlib import blake2b
from typing import cast

import numpy as np

from devices.house.units import Floats
from devices.sep.price import PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.price_schedule import NO_PRICE, PriceSchedule, slot_of
from testbed.ami.provisioning import Tenancy


def _kinds(lists: Sequence[Indices], population_size: int) -> tuple[int, list[Indices]]:
    """Class homes by the lists that they are in. Return the number of kinds, and the kinds in each list."""
    keys = [blake2b(np.ascontiguousarray(homes, np.int32).data).digest() for homes in lists]
    distinct = dict(zip(keys, lists, strict=True))
    kind, unused = np.zeros(population_size, np.int64), 1
    for homes in distinct.values():
        old, new = np.unique(kind[homes], return_inverse=True)
        kind[homes], unused = unused + new, unused + len(old)
    used, kind = np.unique(kind, return_inverse=True)
    kinds = {key: np.unique(kind[homes]) for key, homes in distinct.items()}
    return len(used), [kinds[key] for key in keys]


def sent_prices(
    dispatches: Sequence[Dispatch],
    move_outs: Sequence[tuple[int, int, Tenancy]],
    times: list[int],
    population_size: int,
) -> Floats:
    """Return the price at each time, or NaN. The dispatches are the prices, in the order sent."""
    found = np.full(len(times), np.nan)
    if not dispatches:
        return found
    lists = [*(dispatch.homes for dispatch in dispatches), *(np.array([home]) for _, home, _ in move_outs)]
    count, kinds = _kinds(lists, population_size)
    commands = [cast(PublishPrice, dispatch.command) for dispatch in dispatches]
    slots = [slot_of(command, one.time, 0) for command, one in zip(commands, dispatches, strict=True)]
    by_start = sorted(range(len(slots)), key=lambda place: max(slots[place].start, dispatches[place].time))
    for rank, place in enumerate(by_start):
        slots[place].item = rank
    turns = [(one.number, one.time) for one in dispatches]
    turns += [(tenancy.last_request, time) for time, _, tenancy in move_outs]
    changes = deque(sorted(range(len(turns)), key=lambda place: turns[place][0]))
    schedule = PriceSchedule(count)
    for position, time in enumerate(times):
        while changes and turns[place := changes[0]][1] <= time:
            if changes.popleft() < len(slots):
                schedule.add(slots[place], kinds[place], turns[place][1])
            else:
                schedule.end_at(kinds[place].item())
        if (latest := schedule.prices(time, time).max()) != NO_PRICE:
            found[position] = commands[by_start[latest]].per_kwh()
    return found
