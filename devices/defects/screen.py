"""Mistakes in what a device shows: its clock, messages, prices and usage."""

from zigpy.zcl.foundation import Status

from devices.defects.misreading import altered
from devices.device import Device
from devices.display import Display
from devices.sep import clock, messaging, metering
from devices.sep.command import UNTIL_CHANGED, Command
from devices.sep.zcl import Outcome, Received


class NoDst(Device):
    """Keeps standard time all year"""

    def _settle(self, now: int) -> int:
        self.rule = self.rule._replace(dst_shift=0)
        return super()._settle(now)


class TruncatesText(Display):
    """Shows only the first 20 characters of a message"""

    def message_at(self, now: int) -> str | None:
        text = super().message_at(now)
        return text and text[:20]


class MissesClockChange(Device):
    """Works out its offset from UTC only when it reads the time"""

    def _on_attributes(self, now: int, got: Received) -> Outcome:
        outcome = super()._on_attributes(now, got)
        if got.cluster == clock.CLUSTER:
            self.rule = clock.LocalRule(self.rule.offset(now))
        return outcome


class NeverCatchesUp(Device):
    """Does not ask for the events, price and message after joining or a power cut"""

    def _catch_up(self) -> None:
        pass


class IgnoresMessageCancel(Display):
    """Acknowledges the cancellation of a message, and goes on showing it"""

    def _on_cancel_message(self, now: int, got: Received) -> Outcome:
        return Status.SUCCESS


class NeverConfirms(Display):
    """Takes the customer's confirmation of a message, and does not send it"""

    def _send(self, command: Command) -> None:
        if not isinstance(command, messaging.MessageConfirmation):
            super()._send(command)


class NeverExpires(Display):
    """Shows a message or a price until another replaces it"""

    def _on_message(self, now: int, got: Received) -> Outcome:
        return super()._on_message(now, altered(got, duration_minutes=UNTIL_CHANGED))

    def _on_price(self, now: int, got: Received) -> Outcome:
        return super()._on_price(now, altered(got, duration_minutes=UNTIL_CHANGED))


class IgnoresDivisor(Display):
    """Shows the meter's raw numbers as kW and kWh"""

    def _scaled(self, attribute: int) -> float | None:
        return self._readings.get(attribute)


class ReadsMeterOnce(Display):
    """Goes on showing the first reading that it took from the meter"""

    def _on_attributes(self, now: int, got: Received) -> Outcome:
        if got.cluster == metering.CLUSTER and self._readings:
            return Status.SUCCESS
        return super()._on_attributes(now, got)


class MisplacesDecimal(Display):
    """Takes every price to have three decimal places"""

    def _on_price(self, now: int, got: Received) -> Outcome:
        tier = got.body.trailing_digit_and_price_tier & 0x0F
        return super()._on_price(now, altered(got, trailing_digit_and_price_tier=3 << 4 | tier))


class ShowsEarly(Display):
    """Shows a message or a price when it arrives, whatever its start"""

    def _on_message(self, now: int, got: Received) -> Outcome:
        return super()._on_message(now, altered(got, start_time=0))

    def _on_price(self, now: int, got: Received) -> Outcome:
        return super()._on_price(now, altered(got, start_time=0))


class CancelsAnyMessage(Display):
    """Clears its message on any cancellation, whatever the id"""

    def _on_cancel_message(self, now: int, got: Received) -> Outcome:
        held = self._message
        return super()._on_cancel_message(now, altered(got, message_id=held.item.message_id) if held else got)


class KeepsFirstMessage(Display):
    """Ignores a new message while it shows one"""

    def _on_message(self, now: int, got: Received) -> Outcome:
        return Status.SUCCESS if self._shown(now) else super()._on_message(now, got)


class SignedDuration(Display):
    """Reads the duration "until changed" as minus one, and so never shows such a message or price"""

    def _on_message(self, now: int, got: Received) -> Outcome:
        endless = got.body.duration_minutes == UNTIL_CHANGED
        return Status.SUCCESS if endless else super()._on_message(now, got)

    def _on_price(self, now: int, got: Received) -> Outcome:
        endless = got.body.duration_minutes == UNTIL_CHANGED
        return Status.FAILURE if endless else super()._on_price(now, got)


class TruncatesPrice(Display):
    """Keeps only the low 16 bits of a price"""

    def _on_price(self, now: int, got: Received) -> Outcome:
        return super()._on_price(now, altered(got, price=got.body.price & 0xFFFF))


class UnsignedDemand(Display):
    """Reads the meter's demand as unsigned, and so shows export as a huge load"""

    def _scaled(self, attribute: int) -> float | None:
        self._readings = {key: value % 2**24 if value < 0 else value for key, value in self._readings.items()}
        return super()._scaled(attribute)
