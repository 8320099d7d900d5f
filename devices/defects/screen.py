"""Mistakes in what a device shows: its clock, messages, prices and usage."""

from devices.device import Device
from devices.display import Display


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
