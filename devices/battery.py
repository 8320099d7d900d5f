"""The controller of a home battery, which is in Smart Energy's class of generation."""

from typing import ClassVar

from devices.device import Handlers
from devices.load_control_device import Household, LoadControlDevice
from devices.loads import BatteryState, Load
from devices.price_reader import PriceReader
from devices.response import Reason, Response
from devices.sep import clock, drlc, price


class Battery(LoadControlDevice, PriceReader):
    """A battery's controller. It discharges at the share of its power that an event asks, and fully at a high price."""

    kind = "battery"
    clusters = LoadControlDevice.clusters | {price.CLUSTER}
    handlers: ClassVar[Handlers] = {**PriceReader.handlers, **LoadControlDevice.handlers}

    def __init__(
        self,
        mac: int,
        rule: clock.LocalRule,
        above: float | None,
        group: int,
        seed: int,
        household: Household,
    ) -> None:
        """Build a controller that discharges while the price is higher than `above`, unless that is None."""
        super().__init__(mac, rule, Load.BATTERY, group, seed, household)
        self.discharge = 0.0
        """The share of its power at which it has the battery discharge."""
        self._above = above
        self._price_is_high = False

    def state(self) -> BatteryState:
        return self._household.battery()

    def flow(self) -> str:
        watts = self.state().watts
        return "charging" if watts > 0 else "discharging" if watts < 0 else "idle"

    def response(self) -> Response | None:
        return super().response() or ((Reason.PRICE, 0) if self._price_is_high else None)

    def _on_share(self, command: drlc.LoadControlEvent) -> float:
        return 1.0

    def _settle(self, now: int) -> int:
        due, is_high = super()._settle(now), False
        if self._above is not None:
            is_high, changes = self._price_is_above(now, self._above)
            due = min(due, changes)
        asked = self._obeyed and self._obeyed.command
        for_event = min(1.0, -asked.average_load_adjustment / 100) if asked and asked.adjusts_load() else 0.0
        if (now_wanted := (1.0 if is_high else for_event, is_high)) != (self.discharge, self._price_is_high):
            (self.discharge, self._price_is_high), self.moved = now_wanted, True
        return due
