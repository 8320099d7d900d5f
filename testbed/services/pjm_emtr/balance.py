"""An hour of each zone: its load, what its generators supply, and the rest on its ties."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from testbed.mv.day_types import Calendar
from testbed.scenario.emtr import Account, Emtr, Zone
from testbed.scenario.emtr_references import supply_order
from testbed.scenario.loader import Plan
from testbed.services.pjm_emtr import hours
from testbed.services.pjm_emtr.amounts import ZERO, apportion, rounded
from testbed.services.pjm_emtr.plants import Plant


class ZoneHour(NamedTuple):
    """A zone's energy balance for one hour, in MWh: load = homes + other + losses = generation + inflow."""

    zone: int
    time: int
    homes: Decimal
    other: Decimal
    losses: Decimal
    load: Decimal
    generation: Decimal
    inflow: Decimal
    no_event_load: Decimal


AMOUNTS = ZoneHour._fields[2:]


def _weights(ties: list[Account]) -> dict[int, Decimal]:
    """Return each tie's share of its zone's inflow. Ties without a share divide what the others leave."""
    left = max(ZERO, 1 - sum((tie.share or ZERO for tie in ties), ZERO))
    open_ = sum(tie.share is None for tie in ties)
    return {tie.id: left / open_ if tie.share is None else tie.share for tie in ties}


def _parts(zone: Zone, homes: Decimal) -> tuple[Decimal, Decimal, Decimal]:
    homes, other = rounded(homes), rounded(zone.other_load)
    return homes, other, rounded(abs(homes + other) * zone.losses)


class PowerSystem:
    """The metered zones, with the plants and ties that supply them."""

    def __init__(self, plan: Plan, settings: Emtr, days: Calendar) -> None:
        order, metered = supply_order(settings), settings.metered
        self._zones = sorted(settings.metered_zones, key=lambda zone: order.index(zone.id))
        self._ties: dict[int | None, list[Account]] = {zone.id: [] for zone in self._zones}
        self._plants: dict[int | None, list[Plant]] = {zone.id: [] for zone in self._zones}
        for account in sorted(metered, key=lambda account: account.plant == "peaker"):
            if account.plant:
                self._plants[account.zone].append(Plant(account, plan, days))
            else:
                self._ties[account.zone].append(account)
        self._weights = {zone: _weights(ties) for zone, ties in self._ties.items()}
        self._inward = {account.id: settings.sides(account).inward for account in metered}

    def balance(
        self, start: int, homes: Mapping[int, tuple[Decimal, Decimal]]
    ) -> tuple[list[ZoneHour], dict[int, Decimal]]:
        """Return an hour's zone balances and account values. `homes` has each zone's actual and no-event MWh."""
        day, zones, values = hours.day_of(start), [], {}
        passed_on = dict.fromkeys(self._ties, ZERO)
        for zone in self._zones:
            parts, no_event = _parts(zone, homes[zone.id][0]), sum(_parts(zone, homes[zone.id][1]), ZERO)
            load, generation = sum(parts, ZERO), ZERO
            for plant in [plant for plant in self._plants[zone.id] if plant.account.in_effect(day)]:
                # Peakers are committed against the no-event load, so an event shows on the ties.
                values[plant.account.id] = plant.output(start, no_event - generation)
                generation += values[plant.account.id]
            ties = [tie for tie in self._ties[zone.id] if tie.in_effect(day)]
            weights = {tie.id: self._weights[zone.id][tie.id] for tie in ties}
            flows = apportion(load - generation + passed_on[zone.id], weights)
            for tie in ties:
                values[tie.id] = rounded(flows[tie.id] * self._inward[tie.id])
                if tie.from_zone is not None:
                    passed_on[tie.from_zone] += flows[tie.id]
            zones.append(ZoneHour(zone.id, start, *parts, load, generation, load - generation, no_event))
        return zones, values
