"""The bench of a radio run: joining its one real device, serving it through a case, and clearing it afterwards."""

import asyncio
import contextlib
import sys
import time
from collections.abc import Callable
from itertools import count
from math import inf
from typing import TYPE_CHECKING

from zigpy.zcl.foundation import DataTypeId

from devices.esi import Esi
from devices.events import DEFAULT_RANDOM_MINUTES
from devices.sep import drlc, messaging, price, zcl
from devices.sep.command import EPOCH, Command, end_of, start_of
from hardware import events
from testbed.engine.simulation import Simulation
from testbed.errors import SurroundingsError
from testbed.scenario.loader import Plan
from testbed.world.radio import RadioLink
from testbed.zigfest import radio_plan
from testbed.zigfest.operator import Operator, tell

if TYPE_CHECKING:
    from hardware.bridge import Bridge

JOIN_SECONDS = 120
STICK_SECONDS = 30
SEARCH = "Start the device's search for a network now, unless it searches by itself."

_TICK_SECONDS = 0.05
_CLEARING_SECONDS = 5
_QUIET_SECONDS = 1
_MOST_FAILED_JOINS = 3
_USUAL_ATTRIBUTES = {
    drlc.Attribute.ENROLLMENT_GROUP: 0,
    drlc.Attribute.START_RANDOM_MINUTES: DEFAULT_RANDOM_MINUTES,
    drlc.Attribute.END_RANDOM_MINUTES: DEFAULT_RANDOM_MINUTES,
}


class StickGone(Exception):
    """The coordinator was lost, so the case that was under way says nothing about the device."""


class RadioBench:
    """A bridge, the one real device behind it, and the simulation whose ESI serves that device for one case."""

    simulation: Simulation
    link: RadioLink

    def __init__(
        self, bridge: "Bridge", device: radio_plan.DeviceUnderTest, operator: Operator | None
    ) -> None:
        self.device = device
        self.operator = operator
        self._bridge = bridge
        self._numbers = count(int(time.time()))
        """A real device remembers the ids of earlier cases, and may ignore a price whose id has not risen."""
        self._events: list[events.BridgeEvent] = []
        """The bridge's events since the simulation was built."""
        self._heard_at = 0.0
        self._lost: str | None = None
        self._esi: Esi | None = None

    @property
    def joined(self) -> bool:
        return bool(self._bridge.known_devices())

    def set_simulation(self, case: Plan) -> Simulation:
        """Build the simulation of a case that starts at the next whole second, with a fresh ESI.

        That keeps the device's subscriptions.
        """
        plan = radio_plan.moved(case, self.device, int(time.time()) + 1)
        self.simulation = Simulation(plan, schedule=(), request_ids=self._numbers, watch=True)
        self.simulation.advance(int(time.time()))
        assert self.simulation.radio is not None
        self.link, self._events = self.simulation.radio, []
        earlier, self._esi = self._esi, self.link.home.esi
        if earlier and earlier.reporting:
            self._esi.resume_reporting(earlier.reporting.snapshot())
        self.link.attach(self._bridge)
        return self.simulation

    async def until(
        self, done: Callable[[], object], seconds: float = inf, each_tick: Callable[[], None] = lambda: None
    ) -> None:
        """Keep the simulation at the wall's time and serve the device, until `done`. Raises StickGone."""
        deadline, queue = time.monotonic() + seconds, self._bridge.events
        while True:
            self.simulation.advance(int(time.time()))
            each_tick()
            while not (queue.empty() or self._lost):
                self._take(queue.get_nowait())
            if self._lost:
                raise StickGone(self._lost)
            if self.operator:
                self.operator.poll()
            if done() or time.monotonic() >= deadline:
                return
            await asyncio.sleep(_TICK_SECONDS)

    def _take(self, event: events.BridgeEvent) -> None:
        self._events.append(event)
        self._heard_at = time.monotonic()
        if isinstance(event, events.StickLost | events.StickBack):
            self._lost = str(event) if isinstance(event, events.StickLost) else None
        if isinstance(event, events.StickLost | events.StickBack | events.JoinFailed | events.JoinDenied):
            print(f"Radio: {event}", file=sys.stderr, flush=True)
        self.link.take(event)

    async def check_stick(self) -> None:
        """Raise StickGone if the stick has just hung, so that this is not held against the device."""
        if not await self._bridge.answers():
            await self.until(lambda: False, _CLEARING_SECONDS)

    async def regain_stick(self) -> None:
        """Wait for a lost stick. Raises SurroundingsError if it stays away."""
        tell(f"The case is void, and starts again if the stick is back within {STICK_SECONDS} s.")
        if self.operator:
            self.operator.withdraw()
        try:
            async with asyncio.timeout(STICK_SECONDS):
                while self._lost:
                    self._take(await self._bridge.events.get())
        except TimeoutError:
            raise SurroundingsError(f"the stick did not come back: {self._lost}") from None

    async def prepare(self, case: Plan) -> str | None:
        """Put the device on the network or off it, as the case begins. Return the reason if it did not join."""
        wanted = radio_plan.dut_of(case).joined
        if wanted == self.joined:
            return None
        self.set_simulation(case)  # which admits a device that is to be joined
        if not wanted:
            await self._remove()
            return None
        tell(SEARCH)

        def failures() -> list[events.JoinFailed]:
            return [event for event in self._events if isinstance(event, events.JoinFailed)]

        def hopeless() -> bool:
            return len(failures()) >= _MOST_FAILED_JOINS or any(failure.final for failure in failures())

        await self.until(lambda: self.joined or hopeless(), JOIN_SECONDS)
        if self.joined:
            await self.until(self._is_quiet, _CLEARING_SECONDS)
            return None
        return str(failures()[-1]) if failures() else f"it did not join within {JOIN_SECONDS} s"

    async def _remove(self) -> None:
        before = len(self._events)
        self._bridge.remove(self.device.mac)
        await self.until(lambda: any(isinstance(event, events.Removed) for event in self._events[before:]))

    def _is_quiet(self) -> bool:
        return time.monotonic() - self._heard_at > _QUIET_SECONDS

    async def clear(self) -> None:
        """Take back what the case has left on the device: events, its message, its price and its attributes."""
        mac, home, now = self.device.mac, self.link.home, self.simulation.now
        self.simulation.cut_off(home)
        if home.retry_queue:
            home.retry_queue.forget(mac)
        if not self.joined:
            await self._remove()  # which shuts a join window that is still open
            return
        if not home.powered:
            home.set_power(True)
        sent = [
            zcl.take_in(frame)[1].body
            for _, other, from_esi, frame in home.traffic
            if from_esi and other == mac
        ]
        stand_in = self.link.devices[mac]
        commands: list[Command] = [
            drlc.CancelLoadControlEvent.of(issuer_event_id=number, device_class=drlc.ALL_CLASSES)
            for number in stand_in.held()
        ]
        if any(isinstance(body, drlc.LoadControlEvent) for body in sent):
            commands.append(drlc.CancelAllLoadControlEvents.of())
        if messages := [body for body in sent if isinstance(body, messaging.DisplayMessage)]:
            commands.append(messaging.CancelMessage.of(message_id=messages[-1].message_id))
        commands += self._price_endings([body for body in sent if isinstance(body, price.PublishPrice)], now)
        frames = [(mac, zcl.encode(command, home.esi.next_sequence())) for command in commands]
        written = {
            r.attrid for body in sent if isinstance(body, zcl.WriteAttributes) for r in body.attributes
        }
        if records := [
            attribute.to_bytes(2, "little") + bytes((DataTypeId.uint8, value))
            for attribute, value in _USUAL_ATTRIBUTES.items()
            if attribute in written
        ]:
            sequence = home.esi.next_sequence()
            frames.append(
                (
                    mac,
                    zcl.general(
                        drlc.CLUSTER, zcl.FROM_SERVER, sequence, zcl.WriteAttributes, b"".join(records)
                    ),
                )
            )
        self.link.carry(now, frames)
        self._heard_at = time.monotonic()
        with contextlib.suppress(StickGone):  # the next case finds it gone too
            await self.until(
                lambda: not frames or (self._is_quiet() and not stand_in.held()), _CLEARING_SECONDS
            )

    def _price_endings(self, sent: list[price.PublishPrice], now: int) -> list[Command]:
        """Replace the prices that are not over, since none can be cancelled, by one that is about to end."""
        if not any(end_of(start_of(one.start_time, now), one.duration_minutes) > now for one in sent):
            return []
        # A price that is still waiting goes only if a newcomer overlaps it.
        waiting = (
            [{"start_time": 0, "duration_minutes": 60}]
            if any(start_of(one.start_time, now) > now for one in sent)
            else []
        )
        return [
            sent[-1].but(issuer_event_id=next(self._numbers), current_time=now - EPOCH, **times)
            for times in (*waiting, {"start_time": now - 57 - EPOCH, "duration_minutes": 1})
        ]
