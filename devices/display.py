"""The in-home display, and the screen that a thermostat has too: a price and a message.

A display also reads the meter.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar

from zigpy.zcl.foundation import Status

from devices.device import Handlers
from devices.price_reader import PriceReader
from devices.schedule import Slot, message_slot
from devices.sep import clock, messaging, metering, price, zcl
from devices.sep.command import EPOCH, NEVER, start_of
from devices.sep.metering import Attributes
from devices.sep.zcl import Frame, Outcome, Received

METER_READ_SECONDS = 300
"""A display reads the meter on the multiples of this, and so at the end of each of the meter's own periods."""

SCREEN_CLUSTERS = frozenset({price.CLUSTER, messaging.CLUSTER})

_DEMAND, _DELIVERED = int(Attributes.instantaneous_demand.id), int(Attributes.current_summ_delivered.id)
_MULTIPLIER, _DIVISOR = int(Attributes.multiplier.id), int(Attributes.divisor.id)
_READ_USAGE = zcl.ReadAttributes([_DELIVERED, _DEMAND]).serialize()
_READ_SCALE_TOO = zcl.ReadAttributes([_DELIVERED, _DEMAND, _MULTIPLIER, _DIVISOR]).serialize()


class Display(PriceReader):
    """An in-home display, which shows the price, a message and the meter's readings."""

    kind = "display"
    clusters = SCREEN_CLUSTERS | {metering.CLUSTER}

    # Only a named home's displays ever set these.
    _reads_meter = False
    _meter_read_at = NEVER
    _readings: Mapping[int, int] = MappingProxyType({})

    def __init__(self, mac: int, rule: clock.LocalRule) -> None:
        PriceReader.__init__(self, mac, rule)
        self._message: Slot[messaging.DisplayMessage] | None = None
        self._confirmed = False

    def message_at(self, now: int) -> str | None:
        shown = self._shown(now)
        return shown.message.decode(errors="replace") if shown else None

    def awaits_confirmation(self, now: int) -> bool:
        shown = self._shown(now)
        return bool(shown and shown.message_control & messaging.CONFIRMATION_REQUIRED and not self._confirmed)

    def usage(self) -> tuple[float | None, float | None]:
        """Return the demand in kW and the energy delivered in kWh, as last read."""
        return self._scaled(_DEMAND), self._scaled(_DELIVERED)

    def keep_time(self, now: int) -> list[Frame]:
        if metering.CLUSTER in self.clusters and not self._reads_meter:
            self._reads_meter, self._meter_read_at = True, now
        return super().keep_time(now)

    def power_on(self, now: int) -> list[Frame]:
        if self._reads_meter:
            self._meter_read_at = now
        return super().power_on(now)

    def confirm(self, now: int) -> str | None:
        """Confirm the message, as the customer's button does. Return the reason if nothing comes of it."""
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

    def _scaled(self, attribute: int) -> float | None:
        read = self._readings
        if attribute not in read:
            return None
        return read[attribute] * (read.get(_MULTIPLIER) or 1) / (read.get(_DIVISOR) or 1)

    def _settle(self, now: int) -> int:
        if self._meter_read_at <= now:
            question = _READ_USAGE if self._readings else _READ_SCALE_TOO
            self._outbox.append(
                zcl.general(metering.CLUSTER, 0, self._next_sequence(), zcl.ReadAttributes, question)
            )
            self._meter_read_at = now - now % METER_READ_SECONDS + METER_READ_SECONDS
        return self._meter_read_at

    def _forget(self) -> None:
        super()._forget()
        self._meter_read_at, self._readings = NEVER, {}
        self._message = None

    def _catch_up(self) -> None:
        super()._catch_up()
        self._send(messaging.GetLastMessage.of())

    def _on_attributes(self, now: int, got: Received) -> Outcome:
        if got.cluster == metering.CLUSTER:
            values = {int(r.attrid): r.value.value for r in got.body.status_records if r.value}
            self._readings = {
                **self._readings,
                **{i: int(v) for i, v in values.items() if isinstance(v, int)},
            }
        return super()._on_attributes(now, got)

    def _on_message(self, now: int, got: Received) -> Outcome:
        message = got.body
        shown = self._shown(now) if self._message else None
        if shown is None or shown.message_id != message.message_id:
            self._message = message_slot(message.payload, start_of(message.start_time, now))
            self._confirmed = False
        return zcl.SUCCESS

    def _on_cancel_message(self, now: int, got: Received) -> Outcome:
        if self._message is None or self._message.item.message_id != got.body.message_id:
            return Status.NOT_FOUND
        self._message = None
        return Status.SUCCESS

    handlers: ClassVar[Handlers] = {
        **PriceReader.handlers,
        zcl.ReadAttributesResponse: _on_attributes,
        messaging.DisplayMessage: _on_message,
        messaging.CancelMessage: _on_cancel_message,
    }
