"""A served testbed with real devices: its clock is the wall's, and a bridge runs beside it."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from hardware import events
from hardware.settings import StickSettings
from testbed.errors import InputError, Mistake, refusal
from testbed.scenario.loader import Plan
from testbed.scenario.radio import real_devices, require_none
from testbed.server.pacing import Refused, Testbed
from testbed.world.radio import RadioLink

if TYPE_CHECKING:
    from hardware.bridge import Bridge
    from testbed.server.store.state_store import StateStore

REAL_TIME = "a real device lives in real time"


def check_clock(speed: float, start: str | None) -> None:
    """Raise InputError unless --speed and --start suit --radio."""
    checks = [
        (speed != 1, "--speed", "is 1"),
        (start is not None and start.strip().lower() != "now", "--start", "is now"),
    ]
    if mistakes := [
        Mistake(flag, None, f"with --radio it {rule}: {REAL_TIME}") for wrong, flag, rule in checks if wrong
    ]:
        raise InputError(*mistakes)


def check_devices(plan: Plan, settings: StickSettings | None) -> None:
    """Raise InputError unless there are both a stick and real devices, or neither."""
    if settings is None:
        require_none(plan.scenario, plan.path, ["radio"])
    elif not real_devices(plan.scenario):
        advice = "give one that, with the `mac` and `install_code` from its label"
        raise refusal("--radio", f"{plan.path} has no device with `link: radio`; {advice}")


class RadioTestbed(Testbed):
    """A served testbed with real devices, which keeps the wall's time and runs a bridge to their stick."""

    def __init__(
        self, plan: Plan, store: "StateStore | None", settings: StickSettings, say: Callable[[str], None]
    ) -> None:
        super().__init__(plan, store, 1)
        self.skip_to(int(time.time()))
        self._settings = settings
        self._say = say
        self._complaints: dict[int, set[str]] = {}
        """What has been said of each device since it was last heard."""

    @property
    def _link(self) -> RadioLink:
        link = self.session.simulation.radio
        assert link is not None, "a scenario without a radio device is refused"
        return link

    def _target(self) -> int:
        return int(time.time())

    def set_speed(self, speed: float) -> None:
        if speed != 1:
            raise Refused(f"With --radio the speed is 1: {REAL_TIME}")

    async def advance(self, seconds: int) -> None:
        raise Refused(f"With --radio the clock cannot be advanced: {REAL_TIME}")

    async def reset(self) -> None:
        raise Refused(f"With --radio the testbed cannot be reset: {REAL_TIME}, and would keep its events")

    @asynccontextmanager
    async def hardware_attached(self) -> AsyncIterator[None]:
        """Run the bridge to the stick. Raises SettingError and StickError."""
        from hardware.bridge import Bridge, KnownDevice

        known = [
            KnownDevice(mac, code, tuple(map(tuple, bindings)), short)
            for mac, code, bindings, short in self._link.known()
        ]
        bridge = Bridge(self._settings, known)
        async with bridge:
            self._say(f"Radio: the stick at {self._settings.port} is the ESI ({bridge.network})")
            self.skip_to(self._target())
            self._link.attach(bridge, self.session.simulation.act)
            for mac, device in self._link.devices.items():
                if mac in self._link.home.esi.bound and not device.joined:
                    self._say(f"Radio: waiting for {mac:016X} to join; start its search for a network")
            listening = asyncio.create_task(self._listen(bridge))
            listening.add_done_callback(lambda _: self.broken.set())
            try:
                yield
            finally:
                listening.cancel()
                with suppress(asyncio.CancelledError):
                    await listening
        while not bridge.events.empty():  # what was on its way is kept, to be made up for after a restart
            self.session.simulation.act(self._link.take, bridge.events.get_nowait())

    async def _listen(self, bridge: "Bridge") -> None:
        while True:
            event = await bridge.events.get()
            while self._work(self._target()):
                await asyncio.sleep(0)
            self.session.simulation.act(self._link.take, event)
            self._report(event, connected=bridge.connected)

    def _report(self, event: events.BridgeEvent, *, connected: bool) -> None:
        """Tell the user of a bridge event; only once of a device that is out of reach or repeats one mistake."""
        if isinstance(event, events.Delivered):
            self._complaints.pop(event.mac, None)
            return
        if isinstance(event, events.Undelivered | events.Unsecured):
            said = self._complaints.setdefault(event.mac, set())
            if str(event) in said or not connected:
                return
            said.add(str(event))
        self._say(f"Radio: {event}")
