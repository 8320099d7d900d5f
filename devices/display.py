"""The in-home display, and the screen that a thermostat has too: a price and a message."""

from typing import ClassVar

from zigpy.zcl.foundation import Status

from devices.device import Device, Handlers
from devices.schedule import Schedule, Slot
from devices.sep import clock, messaging, price
from devices.sep.command import EPOCH, end_of, start_of
from devices.sep.zcl import Outcome, Received


class Display(Device):
    kind = "display"
    clusters = frozenset({price.CLUSTER, messaging.CLUSTER})

    def __init__(self, mac: int, rule: clock.LocalRule) -> None:
        super().__init__(mac, rule)
        self._prices: Schedule[price.PublishPrice] = Schedule()
        self._message: Slot[messaging.DisplayMessage] | None = None
        self._confirmed = False

    def price_at(self, now: int) -> float | None:
        self._prices.advance(now)
        return self._prices.current.item.per_kwh() if self._prices.current else None

    def message_at(self, now: int) -> str | None:
        shown = self._shown(now)
        return shown.message.decode(errors="replace") if shown else None

    def confirm(self, now: int) -> str | None:
        """The customer presses the button. Gives the reason if nothing comes of it."""
        shown = self._shown(now)
        if shown is None:
            return "no message is on display"
        if not shown.message_control & messaging.CONFIRMATION_REQUIRED:
            return "the message asks for no confirmation"
        if self._confirmed:
            return "the message is already confirmed"
        self._confirmed = True
        self._send(
            messaging.MessageConfirmation.of(message_id=shown.message_id, confirmation_time=now - EPOCH)
        )
        return None

    def _shown(self, now: int) -> messaging.DisplayMessage | None:
        held = self._message
        return held.item if held and held.start <= now < held.end else None

    def _forget(self) -> None:
        super()._forget()
        self._prices = Schedule()
        self._message = None

    def _catch_up(self) -> None:
        super()._catch_up()
        self._send(price.GetCurrentPrice.of())
        self._send(messaging.GetLastMessage.of())

    def _on_price(self, now: int, got: Received) -> Outcome:
        start = start_of(got.body.start_time, now)
        end = end_of(start, got.body.duration_minutes)
        if end <= now:
            return Status.FAILURE
        self._prices.advance(now)
        self._prices.overwrite(Slot(start, end, got.body))
        return Status.SUCCESS

    def _on_message(self, now: int, got: Received) -> Outcome:
        shown = self._shown(now)
        if shown is None or shown.message_id != got.body.message_id:
            start = start_of(got.body.start_time, now)
            self._message = Slot(start, end_of(start, got.body.duration_minutes), got.body)
            self._confirmed = False
        return Status.SUCCESS

    def _on_cancel_message(self, now: int, got: Received) -> Outcome:
        if self._message is None or self._message.item.message_id != got.body.message_id:
            return Status.NOT_FOUND
        self._message = None
        return Status.SUCCESS

    handlers: ClassVar[Handlers] = {
        **Device.handlers,
        price.PublishPrice: _on_price,
        messaging.DisplayMessage: _on_message,
        messaging.CancelMessage: _on_cancel_message,
    }
