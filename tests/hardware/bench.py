"""A virtual coordinator, a bridge on its port and an ESI behind the bridge. Importing it skips without bellows."""

import asyncio
import time
from contextlib import asynccontextmanager
from zoneinfo import ZoneInfo

import pytest

pytest.importorskip("bellows", reason="needs the radio extra")

from bellows.zigbee.application import ControllerApplication

from devices.esi import Esi
from devices.meter import Meter as Registers
from devices.sep import drlc, messaging
from hardware.bridge import Bridge
from hardware.events import Bound, Delivered, Joined, Left, Removed
from hardware.settings import StickSettings, Timeouts
from hardware.virtual.chip import StickModel
from hardware.virtual.coordinator import VirtualCoordinator
from hardware.virtual.device import build

LONGEST_WAIT = 30
TIMEOUTS = Timeouts(reconnect=0.2)


def stick(ezsp, *kinds, defects=(), variants=(), tcp=False, **model):
    return VirtualCoordinator(build(kinds, defects, variants), StickModel(ezsp, **model), tcp=tcp)


def settings(coordinator, **given):
    """Takes the fields of `StickSettings` and of `Timeouts` alike."""
    waits = {name: given.pop(name) for name in list(given) if name in Timeouts._fields}
    return StickSettings(coordinator.port, timeouts=TIMEOUTS._replace(**waits), **given)


async def until(condition):
    async with asyncio.timeout(LONGEST_WAIT):
        while not (found := condition()):
            await asyncio.sleep(0.01)
    return found


def now():
    return int(time.time())


class Meter:
    def __init__(self, bridge):
        self.bridge = bridge
        self.esi = Esi(ZoneInfo("America/Chicago"), Registers(now(), lambda: (1500, 0)))
        self.esi.bound = {known.mac: frozenset(dict(known.bindings)) for known in bridge.known_devices()}
        self.events = []

    async def run(self):
        while True:
            event = await self.bridge.events.get()
            self.events.append(event)
            match event:
                case Delivered(mac, frame):
                    self.carry(self.esi.receive(now(), mac, frame) + self.esi.wake(now()))
                case Joined(mac, clusters) | Bound(mac, clusters):
                    self.esi.bound[mac] = clusters
                case Left(mac) | Removed(mac):
                    self.esi.bound.pop(mac, None)

    def carry(self, addressed):
        for mac, frame in addressed:
            self.bridge.send(mac, frame)

    def submit(self, command):
        self.carry(self.esi.submit(now(), command, 1))

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    async def next(self, kind, **fields):
        """Takes the first such event out of `events`."""
        found = await until(lambda: [e for e in self.seen(kind) if fields.items() <= vars(e).items()])
        self.events.remove(found[0])
        return found[0]

    async def join(self, device):
        self.bridge.admit(device.mac, device.install_code)
        joined = await self.next(Joined, mac=device.mac)
        await until(lambda: device.logic.rule.time_zone)
        return joined

    async def shows(self, device, text):
        self.submit(message(text))
        await until(lambda: device.look()["message"] == text)

    async def hears(self, status):
        await until(lambda: status in [each.status for each in self.esi.statuses])


@asynccontextmanager
async def meter_on(coordinator, known=(), **given):
    async with Bridge(settings(coordinator, **given), known) as bridge:
        meter = Meter(bridge)
        task = asyncio.create_task(meter.run())
        try:
            yield meter
        finally:
            task.cancel()


@asynccontextmanager
async def home_automation(coordinator, *, form=True, **network):
    """Unmodified bellows, as Home Assistant runs it."""
    config = {"device": {"path": coordinator.port}, "network": network, "ota": {"enabled": False}}
    application = await ControllerApplication.new({**config, "backup_enabled": False}, auto_form=form)
    try:
        yield application
    finally:
        await application.shutdown()


def load_event(number=7):
    return drlc.LoadControlEvent.of(
        issuer_event_id=number, device_class=drlc.ALL_CLASSES, duration_minutes=30, cooling_offset=20
    )


def message(text):
    number = sum(text.encode())
    return messaging.DisplayMessage.of(message_id=number, duration_minutes=60, message=text.encode())
