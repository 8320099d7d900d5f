"""The port of `serve --listen`, which gives each firmware that connects a device with `link: socket`."""

import asyncio
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from testbed.errors import refusal
from testbed.firmware.connection import FirmwareConnection
from testbed.firmware.device import Firmware, start_settings
from testbed.scenario.loader import Plan
from testbed.scenario.radio import linked_devices, require_none
from testbed.server.pacing import Testbed
from testbed.world import views
from testbed.world.named import NamedHome

FRAMES_PER_SECOND = 100
"""A firmware may keep sending as fast as the air link carries, since a client may keep sending it events."""


def check_listening(plan: Plan, port: int | None) -> None:
    """Raise InputError unless there are both a port and socket devices, or neither."""
    if port is None:
        require_none(plan.scenario, plan.path, ["socket"])
    elif not linked_devices(plan.scenario, "socket"):
        raise refusal(
            "--listen", f"{plan.path} has no device with `link: socket`; give that to a named home's"
        )


@dataclass
class _Slot:
    """A socket device's names in the scenario, and the connection of the firmware that plays it."""

    home: str
    device: str
    connection: FirmwareConnection | None = None

    def __str__(self) -> str:
        return f"{self.home}'s {self.device}"


class FirmwarePort:
    """A served testbed's port for firmware. A connection gets the first socket device that has none."""

    def __init__(
        self, testbed: Testbed, server: socket.socket, timeout: float, say: Callable[[str], None]
    ) -> None:
        self._testbed = testbed
        self._server = server
        self._timeout = timeout
        self._say = say
        found = linked_devices(testbed.session.plan.scenario, "socket")
        self._slots = [_Slot(home.name, device.called) for home, device in found]
        testbed.after_reset.append(self._start_all)

    @property
    def device_names(self) -> str:
        """The socket devices, in the order in which connections get them."""
        return ", then ".join(map(str, self._slots))

    async def serve(self) -> None:
        """Accept connections until cancelled, and then close them."""
        self._server.setblocking(False)
        try:
            while True:
                peer, _ = await asyncio.get_running_loop().sock_accept(self._server)
                self._accept(FirmwareConnection(peer, self._timeout))
        finally:
            for slot in self._slots:
                if slot.connection:
                    slot.connection.close()

    def _accept(self, connection: FirmwareConnection) -> None:
        self._testbed.session.simulation.catch_up()
        for slot in self._slots:  # a firmware that has ended is found out only by asking it something
            home = self._home(slot)
            views.device_state(home, views.installed(home, slot.device), self._testbed.session.now)
        free = next((slot for slot in self._slots if slot.connection is None), None)
        if free is None:
            self._say("Socket: a connection was closed, as every device with `link: socket` has its firmware")
            connection.close()
            return
        self._say(f"Socket: a firmware has connected, and is {free}")
        free.connection = connection
        self._start(free, connection)
        self._testbed.changes += 1

    def _start_all(self) -> None:
        for slot in self._slots:
            if slot.connection:
                self._start(slot, slot.connection)

    def _start(self, slot: _Slot, connection: FirmwareConnection) -> None:
        session, home = self._testbed.session, self._home(slot)
        spec = views.installed(home, slot.device)
        firmware = Firmware(spec, session.now, connection.ask, partial(self._drop, slot), FRAMES_PER_SECOND)
        firmware.start(
            {"case": session.plan.name, **start_settings(session.plan.population, slot.home, spec)}
        )
        if not firmware.fault:
            home.attach_firmware(spec.mac, firmware)

    def _drop(self, slot: _Slot, now: int, fault: str) -> None:
        if slot.connection:
            slot.connection.close()
        slot.connection, home = None, self._home(slot)
        home.sockets[views.installed(home, slot.device).mac].detach(f"its firmware {fault}")
        self._say(f"Socket: the firmware of {slot} {fault}; the device waits for another connection")
        # A fault may be found while a page is read, and the house has to return to its own settings then too.
        self._testbed.session.simulation.at(now, home.settle)
        self._testbed.changes += 1

    def _home(self, slot: _Slot) -> NamedHome:
        session = self._testbed.session
        home = session.simulation.home(session.plan.population.index_of(slot.home))
        assert isinstance(home, NamedHome), "only a named home's device has a link"
        return home
