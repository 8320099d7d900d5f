"""A bridge, the one real device behind it, and the stage whose ESI serves that device for the time being."""

import asyncio
import contextlib
import sys
import time
from collections.abc import Callable
from itertools import count
from math import inf
from typing import TYPE_CHECKING

from devices.esi import Esi
from devices.sep import drlc, messaging, price, zcl
from devices.sep.command import EPOCH, Command, end_of, start_of
from hardware import events
from testbed.engine.simulation import Simulation
from testbed.errors import SurroundingsError
from testbed.scenario.loader import Plan
from testbed.world.radio import RadioLink
from testbed.zigfest import present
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


class StickGone(Exception):
    """What was going on says nothing about the device."""


class Rig:
    simulation: Simulation
    link: RadioLink

    def __init__(self, bridge: "Bridge", subject: present.Subject, operator: Operator | None) -> None:
        self.subject = subject
        self.operator = operator
        self._bridge = bridge
        self._numbers = count(int(time.time()))
        """A real device remembers the ids of earlier cases, and may ignore a price whose id has not risen."""
        self._events: list[events.BridgeEvent] = []
        """Since the stage was set."""
        self._heard_at = 0.0
        self._lost: str | None = None
        self._esi: Esi | None = None

    @property
    def joined(self) -> bool:
        return bool(self._bridge.known_devices())

    def set_simulation(self, case: Plan) -> Simulation:
        """The case starts at the next whole second, with a fresh ESI that keeps the device's subscriptions."""
        plan = present.moved(case, self.subject, int(time.time()) + 1)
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
        """Raises StickGone, so that a stick that has just hung is not held against the device."""
        if not await self._bridge.answers():
            await self.until(lambda: False, _CLEARING_SECONDS)

    async def regain_stick(self) -> None:
        """Raises SurroundingsError if it stays away."""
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
        """Has the device on the network or off it, as the case begins. Gives the reason if it did not join."""
        wanted = present.dut_of(case).joined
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
        self._bridge.remove(self.subject.mac)
        await self.until(lambda: any(isinstance(event, events.Removed) for event in self._events[before:]))

    def _is_quiet(self) -> bool:
        return time.monotonic() - self._heard_at > _QUIET_SECONDS

    async def clear(self) -> None:
        """Takes back what the case has left on the device: events, its message, its price and its group."""
        mac, home, now = self.subject.mac, self.link.home, self.simulation.now
        self.simulation.cut_off(home)
        if home.retry_queue:
            home.retry_queue.forget(mac)
        if not self.joined:
            await self._remove()  # which shuts a join window that is still open
            return
        if not home.powered:
            home.set_power(True)
        sent = [
            zcl.decode(frame).body for _, other, from_esi, frame in home.traffic if from_esi and other == mac
        ]
        device = self.link.devices[mac]
        commands: list[Command] = [
            drlc.CancelLoadControlEvent.of(issuer_event_id=number, device_class=drlc.ALL_CLASSES)
            for number in device.held()
        ]
        if any(isinstance(body, drlc.LoadControlEvent) for body in sent):
            commands.append(drlc.CancelAllLoadControlEvents.of())
        for body in {type(body): body for body in sent}.values():
            if isinstance(body, messaging.DisplayMessage):
                commands.append(messaging.CancelMessage.of(message_id=body.message_id))
            elif isinstance(body, price.PublishPrice):
                commands += self._ending(body, now)
        frames = [(mac, zcl.encode(command, number)) for number, command in enumerate(commands)]
        if any(isinstance(body, zcl.WriteAttributes) for body in sent):
            frames += home.esi.set_group(now, mac, 0, 0)
        self.link.carry(now, frames)
        self._heard_at = time.monotonic()
        with contextlib.suppress(StickGone):  # the next case finds it gone too
            await self.until(
                lambda: not frames or (self._is_quiet() and not device.held()), _CLEARING_SECONDS
            )

    def _ending(self, last: price.PublishPrice, now: int) -> list[Command]:
        """A price cannot be cancelled, but it can be replaced by one that is about to end."""
        if end_of(start_of(last.start_time, now), last.duration_minutes) <= now:
            return []
        times = {"current_time": now - EPOCH, "start_time": now - 57 - EPOCH}
        return [last.but(issuer_event_id=next(self._numbers), duration_minutes=1, **times)]
