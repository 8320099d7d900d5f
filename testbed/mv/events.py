"""What became of a load-control event: who took part, what it shed, what came back, and what it cost."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from devices.sep.command import NEVER, start_of
from devices.sep.drlc import LoadControlEvent
from testbed.ami.indices import Indices
from testbed.ami.request_index import RequestEntry
from testbed.mv.billing import MICRO
from testbed.mv.impact import COMFORT_MINUTES, REBOUND_MINUTES, Impact, combined
from testbed.mv.measurement import Measurements
from testbed.mv.participation import DEVICE_COUNTS
from testbed.world.metering import LOAD_SECONDS, WATT_MINUTES_PER_KWH


def rebound_peak_kw(watts: NDArray[np.number]) -> float:
    """Return the highest mean of the minutes, taken five at a time, and at least 0."""
    span = LOAD_SECONDS // 60
    parts = np.split(watts, range(span, len(watts), span))
    return max([0.0, *(float(part.mean()) for part in parts if len(part))]) / 1000


@dataclass(frozen=True)
class MeasuredEvent:
    """A load-control event with its measured impact, and the counts of the homes and devices that it reached."""

    entry: RequestEntry
    impact: Impact
    devices: dict[str, int]
    homes: int
    delivered: int
    undelivered: int
    """Homes whose meter could not be reached. Some may be neither, when the run ends first."""
    moved_out: int
    """Homes whose customer moved out before it reached the meter."""
    asked_something: bool
    called_off: int = NEVER
    """When the last device let go of it, if it was cancelled or superseded at every one."""
    in_vain: NDArray[np.float64] | None = None
    """For an event that took no effect, what pre-cooling cost and then saved: like `impact.ahead`, but longer."""

    @property
    def start(self) -> int:
        return self.impact.start

    @property
    def end(self) -> int:
        """The announced end, or the time at which the event was called off."""
        return min(self.impact.end, max(self.start, self.called_off))

    @property
    def command(self) -> LoadControlEvent:
        command = self.entry.dispatches[0].command
        assert isinstance(command, LoadControlEvent)
        return command

    @property
    def missed_start(self) -> bool:
        """Whether the event began before a server was restarted, and so is measured only from then."""
        sent = self.entry.dispatches[0].time
        return self.start > max(sent, start_of(self.command.start_time, sent))

    def took_effect(self, now: int) -> bool:
        return bool(self.devices["started"] and self.asked_something and self.window(now)[0])

    def addressed(self) -> Indices:
        """Return the event's homes, in ascending order."""
        first, *others = (dispatch.homes for dispatch in self.entry.dispatches)
        return np.sort(np.concatenate([first, *others])) if others else first

    def with_ahead(self, ahead: NDArray[np.float64]) -> "MeasuredEvent":
        return replace(self, impact=replace(self.impact, ahead=ahead))

    def minutes_until(self, time: int) -> int:
        return max(0, -((self.impact.first_minute - time) // 60))

    def saved_w(self) -> NDArray[np.int64]:
        return self.impact.minutes[:, 1] - self.impact.minutes[:, 0]

    def mean_shed_kw(self, now: int) -> float | None:
        """Return the mean shed so far: None if the event has not run for a minute yet, and 0 if it never will."""
        if minutes := self.minutes_until(min(self.end, now)):
            return float(self.saved_w()[:minutes].sum() / minutes / 1000)
        return 0.0 if now >= self.end else None

    def window(self, now: int) -> tuple[int, int]:
        """Return how many minutes the event has lasted, and how many those and the rebound's are together."""
        length = self.minutes_until(min(self.end, now))
        return length, min(length + REBOUND_MINUTES, self.minutes_until(now)) if length else 0

    def figures(self, now: int) -> dict[str, float]:
        length, whole = self.window(now)
        saved = self.saved_w()
        back = -saved[length:whole]
        comfort = self.impact.comfort[: -(-length // COMFORT_MINUTES)] / 1000
        hours = np.minimum(COMFORT_MINUTES, length - COMFORT_MINUTES * np.arange(len(comfort))) / 60
        return {
            "shed_kw": self.mean_shed_kw(now) or 0.0,
            "shed_kwh": saved[:length].sum() / WATT_MINUTES_PER_KWH,
            "rebound_kw": rebound_peak_kw(back),
            "rebound_kwh": back.sum() / WATT_MINUTES_PER_KWH,
            "precool_kwh": -self.impact.ahead[:, 0].sum() / WATT_MINUTES_PER_KWH,
            "max_indoor_rise_c": comfort[:, 0].max(initial=0),
            "max_indoor_drop_c": comfort[:, 1].max(initial=0),
            "discomfort_degree_hours": (comfort[:, 2] * hours).sum() / self.homes,
        }

    def saved(self, minutes: int) -> NDArray[np.float64]:
        """Return `impact.ahead`, followed by the same for so many minutes from the start."""
        return np.vstack([self.impact.ahead, np.column_stack([self.saved_w(), self.impact.billed])[:minutes]])

    def _counted(self, now: int) -> NDArray[np.float64]:
        return self.saved(self.window(now)[1]) if self.in_vain is None else self.in_vain

    def bill_saving_usd(self, now: int) -> float:
        return float(self._counted(now)[:, 1].sum() / WATT_MINUTES_PER_KWH / MICRO)

    def cost_saving_usd(self, start: int, now: int, usd_per_kwh: NDArray[np.float64]) -> float:
        """Return the saving at market prices. `usd_per_kwh` has a value for each minute from `start` to `now`."""
        prices = usd_per_kwh[(self.impact.first_minute - start) // 60 - len(self.impact.ahead) :]
        saved = self._counted(now)[: len(prices), 0]
        return float((saved * prices[: len(saved)]).sum() / WATT_MINUTES_PER_KWH)


def measured(entry: RequestEntry, measurements: Measurements) -> MeasuredEvent:
    impact = combined([measurements.impacts[number] for number in entry.numbers])
    participation = measurements.digest.participation(entry.numbers, measurements.log)
    devices = {name: participation.counts[name] for name in DEVICE_COUNTS}
    called_off = participation.last_cut if 0 < devices["received"] == devices["cancelled"] else NEVER
    return MeasuredEvent(
        entry,
        impact,
        devices,
        homes=sum(len(dispatch.homes) for dispatch in entry.dispatches),
        delivered=participation.counts["delivered"],
        undelivered=participation.counts["undelivered"],
        moved_out=participation.counts["moved_out"],
        asked_something=not measurements.obeyed.isdisjoint(entry.numbers),
        called_off=called_off,
    )
