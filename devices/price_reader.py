"""The base of the devices that take prices, which hold the price in force, and those that wait."""

from typing import ClassVar

from zigpy.zcl.foundation import Status

from devices.device import Device, Handlers
from devices.schedule import PriceSlot, Schedule, price_slot
from devices.sep import clock, price, zcl
from devices.sep.command import NEVER
from devices.sep.zcl import Outcome, Received


class PriceReader(Device):
    """A device that binds to the Price cluster."""

    def __init__(self, mac: int, rule: clock.LocalRule) -> None:
        Device.__init__(self, mac, rule)
        self._prices: Schedule[PriceSlot] = Schedule()

    def price_at(self, now: int) -> float | None:
        prices = self._prices
        if prices.waiting:
            prices.advance(now)
        slot = prices.current
        return slot.per_kwh if slot and slot.end > now else None

    def _price_is_above(self, now: int, limit: float) -> tuple[bool, int]:
        """Return whether the price in force is above a limit, and when that may next change."""
        prices, changes = self._prices, NEVER
        if prices.waiting:
            prices.advance(now)
            changes = prices.next_start()
        slot = prices.current
        if slot is None or slot.end <= now:
            return False, changes
        return (True, min(slot.end, changes)) if slot.per_kwh > limit else (False, changes)

    def _forget(self) -> None:
        super()._forget()
        self._prices = Schedule()

    def _catch_up(self) -> None:
        super()._catch_up()
        self._send(price.GetCurrentPrice.of())

    def _on_price(self, now: int, got: Received) -> Outcome:
        command, prices = got.body, self._prices
        slot = command.slot or price_slot(command, now)
        if slot.end <= now:
            return Status.FAILURE
        if prices.waiting or slot.start > now:
            prices.advance(now)
            prices.overwrite(slot)
        else:
            prices.current = slot
        return zcl.SUCCESS

    handlers: ClassVar[Handlers] = {**Device.handlers, price.PublishPrice: _on_price}
