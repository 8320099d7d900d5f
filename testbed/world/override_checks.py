"""Has the people at home consider each event while it runs, and press the button of the devices that they override."""

from collections.abc import Callable

import numpy as np

from devices.draws import Keys
from devices.house.houses import Houses
from devices.house.overrides import CHECK_S, Overrides
from devices.sep import drlc
from devices.sep.command import end_of, start_of
from testbed.ami.indices import Indices, Mask
from testbed.world.clock import Clock
from testbed.world.home import Home


class OverrideChecks:
    """Asks a world's households whether they override, at regular times for as long as an event may be running."""

    def __init__(
        self,
        clock: Clock,
        houses: Houses,
        catch_up: Callable[[], None],
        homes: list[Home],
        keys: Keys,
        willing: Mask,
    ) -> None:
        self._clock = clock
        self._houses = houses
        self._catch_up = catch_up
        self._homes = homes
        self._households = Overrides(keys, willing)
        self._checking = False

    def expect(self, event: drlc.LoadControlEvent, sent: int, rows: Indices) -> None:
        """Note an event that has been sent to these homes."""
        if event.device_class & drlc.DeviceClass.HVAC and np.any(self._households.willing[rows]):
            start = start_of(event.start_time, sent)
            end = end_of(start, min(event.duration_minutes, drlc.MAX_MINUTES))
            end += 60 * drlc.MAX_RANDOM_MINUTES if event.event_control & drlc.RANDOMIZE_END else 0
            self._clock.at(start, self._watch, rows, end)

    def _watch(self, rows: Indices, until: int) -> None:
        self._households.watch(rows, self._clock.now, until)
        if not self._checking:
            self._schedule()

    def _schedule(self) -> None:
        time = self._clock.now // CHECK_S * CHECK_S + CHECK_S
        self._checking = self._households.is_watching(time)
        if self._checking:
            self._clock.at(time, self._check)

    def _check(self) -> None:
        self._catch_up()
        for row in self._households.decide(self._houses).tolist():
            # This puts the press after the devices' own timers of this second, in whatever shard.
            self._clock.at(self._clock.now, self._homes[row].override)
        self._schedule()
