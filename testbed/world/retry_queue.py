"""The frames of one home that its link gave up on, and when they are next retried."""

from devices.sep import drlc, messaging, metering, zcl
from devices.sep.zcl import Frame

FIRST_WAIT_SECONDS = 15
LONGEST_WAIT_SECONDS = 300
MOST_UNSENT = 64

_TELLING = (drlc.ReportEventStatus, messaging.MessageConfirmation, zcl.WriteAttributesResponse)


def _tells_something(frame: Frame) -> bool:
    try:
        return isinstance(zcl.decode(frame).body, _TELLING)
    except zcl.FrameError:
        return False


class RetryQueue:
    """A home's undelivered frames, in both directions, with a wait between retries that doubles."""

    def __init__(self) -> None:
        self.missed: dict[int, list[Frame]] = {}
        """The ESI's frames, by device."""
        self.unsent: dict[int, list[Frame]] = {}
        """Each device's own frames, in order."""
        self._wait = FIRST_WAIT_SECONDS

    def file(self, mac: int, frame: Frame, *, from_esi: bool) -> None:
        if frame[0] == metering.CLUSTER:
            return  # the next reading is better than a late one
        frames = (self.missed if from_esi else self.unsent).setdefault(mac, [])
        frames.append(frame)
        if not from_esi:
            del frames[:-MOST_UNSENT]

    def ahead_of(self, mac: int, frames: list[Frame]) -> list[Frame]:
        """Return a device's new frames, preceded by those that it could not send before."""
        return self.unsent.pop(mac, []) + frames

    def restart(self, mac: int) -> None:
        """Keep only the reports of a device that is about to ask for everything afresh."""
        self.missed.pop(mac, None)
        if reports := list(filter(_tells_something, self.unsent.pop(mac, []))):
            self.unsent[mac] = reports

    def forget(self, mac: int) -> None:
        self.missed.pop(mac, None)
        self.unsent.pop(mac, None)

    def next_wait(self) -> int:
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT_SECONDS)
        return wait
