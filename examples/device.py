#!/usr/bin/env python3
"""A thermostat, display or load switch that passes `testbed zigfest --listen`. Standard library only.

    testbed zigfest --type thermostat --listen 9000 &
    python examples/device.py 9000

It stands for a host build of firmware: `Device` sees ZCL bytes and a clock, and `main` is the whole of
the protocol, which docs/device-protocol.md describes.
"""

import json
import random
import socket
import struct
import sys
import time
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

TIME, PRICE, LOAD_CONTROL, METERING, MESSAGING = 0x000A, 0x0700, 0x0701, 0x0702, 0x0703
CLUSTERS = {
    "thermostat": [PRICE, LOAD_CONTROL, MESSAGING],
    "display": [PRICE, METERING, MESSAGING],
    "switch": [LOAD_CONTROL],
}
EPOCH = 946_684_800  # ZigBee counts seconds from the year 2000

RECEIVED, STARTED, COMPLETED, OPTED_OUT, OPTED_IN, CANCELLED, SUPERSEDED = range(1, 8)
ENDED_OPTED_OUT, EXPIRED, UNKNOWN_EVENT = 0x08, 0xFB, 0xFD
READ, READ_RESPONSE, WRITE, WRITE_RESPONSE = 0x00, 0x01, 0x02, 0x04
ZONE, DST_START, DST_END, DST_SHIFT = 2, 3, 4, 5
DELIVERED, MULTIPLIER, DIVISOR, DEMAND = 0x0000, 0x0301, 0x0302, 0x0400
SIZES = {0x18: 1, 0x20: 1, 0x22: 3, 0x23: 4, 0x25: 6, 0x2A: 3, 0x2B: 4, 0xE2: 4}
SIGNED = {0x2A, 0x2B}
POLL_SECONDS = 30
RANDOM_SECONDS = 1800
CYCLE_SECONDS = 600


@dataclass
class Event:
    id: int
    start: int
    end: int
    criticality: int
    cooling_offset: int
    heating_offset: int
    cooling_setpoint: int
    heating_setpoint: int
    duty_cycle: int
    control: int
    begins: int = 0  # start and end, after randomisation
    stops: int = 0
    running: bool = False
    opted_out: bool = False


class Device:
    def __init__(self, settings):
        self.settings = settings
        self.clusters = CLUSTERS[settings["type"]]
        self.group = settings.get("group", 0)
        self.dice = random.Random(settings["mac"])
        self.now = settings["now"]
        self.outbox = []
        self.sequence = 0
        self.offline()

    # Sending

    def send(self, cluster, command, payload=b"", general=False, sequence=None):
        self.sequence = (self.sequence + 1) % 256
        header = bytes([0x10 if general else 0x11, self.sequence if sequence is None else sequence, command])
        self.outbox.append({"cluster": cluster, "data": (header + payload).hex()})

    def read(self, cluster, *attributes):
        self.send(cluster, READ, struct.pack(f"<{len(attributes)}H", *attributes), general=True)

    def report(self, event_id, status, criticality=0, control=0):
        unused = -0x8000, -0x8000, -0x80, 0xFF
        body = struct.pack("<IBIBhhbBB", event_id, status, self.now - EPOCH, criticality, *unused, control)
        self.send(LOAD_CONTROL, 0x00, body + b"\x00" + b"\xff" * 42)  # not signed

    def tell(self, event, status):
        self.report(event.id, status, event.criticality, event.control)

    def finish(self, event, status):
        self.events.remove(event)
        self.tell(event, status)

    # What happens to it

    def offline(self):
        self.events, self.attributes = [], {}
        self.message = self.price = self.poll_at = None

    def online(self):
        self.read(TIME, 0, ZONE, DST_START, DST_END, DST_SHIFT)
        if LOAD_CONTROL in self.clusters:
            self.send(LOAD_CONTROL, 0x01, bytes(5))  # Get Scheduled Events
        if PRICE in self.clusters:
            self.send(PRICE, 0x00, b"\x01")  # Get Current Price
            self.send(MESSAGING, 0x00)  # Get Last Message
        if METERING in self.clusters:
            self.poll_at = self.now

    def press(self, button):
        if button == "confirm":
            if self.current(self.message) and self.message["confirm"]:
                self.message["confirm"] = False
                self.send(MESSAGING, 0x01, struct.pack("<II", self.message["id"], self.now - EPOCH))
            return
        out = button == "opt_out"
        for event in self.events:
            if event.running and event.opted_out != out and event.criticality not in (7, 8, 9):
                event.opted_out = out
                self.tell(event, OPTED_OUT if out else OPTED_IN)

    def frame(self, cluster, data):
        control, sequence, command, payload = data[0], data[1], data[2], data[3:]
        if control & 0x01:
            handlers = {
                (LOAD_CONTROL, 0x00): self.on_event,
                (LOAD_CONTROL, 0x01): self.on_cancel,
                (LOAD_CONTROL, 0x02): self.on_cancel_all,
                (PRICE, 0x00): self.on_price,
                (MESSAGING, 0x00): self.on_message,
                (MESSAGING, 0x01): self.on_cancel_message,
            }
            if (cluster, command) in handlers:
                handlers[cluster, command](payload)
        elif command == READ_RESPONSE:
            self.on_attributes(cluster, payload)
        elif (cluster, command, payload[:3]) == (LOAD_CONTROL, WRITE, b"\x00\x00\x20"):
            self.group = payload[3]
            self.send(cluster, WRITE_RESPONSE, b"\x00", general=True, sequence=sequence)

    def advance(self):
        """Does what is due, and gives the next time that something is."""
        if self.poll_at is not None and self.poll_at <= self.now:
            self.read(METERING, DELIVERED, MULTIPLIER, DIVISOR, DEMAND)
            self.poll_at = self.now + POLL_SECONDS
        for event in [event for event in self.events if event.running and event.stops <= self.now]:
            self.finish(event, ENDED_OPTED_OUT if event.opted_out else COMPLETED)
        for event in [event for event in self.events if not event.running and event.begins <= self.now]:
            for loser in [other for other in self.overlapping(event) if other.running]:
                self.finish(loser, SUPERSEDED)
            event.running = True
            self.tell(event, STARTED)
        due = [event.stops if event.running else event.begins for event in self.events]
        return min(filter(None, [*due, self.poll_at]), default=None)

    # The ESI's commands

    def period(self, start, minutes):
        start = start + EPOCH if start else self.now
        return start, float("inf") if minutes == 0xFFFF else start + 60 * minutes

    def addressed(self, device_class, group):
        return device_class & self.settings["device_class"] and group in (0, self.group)

    def overlapping(self, event):
        return [e for e in self.events if e is not event and e.start < event.end and event.start < e.end]

    def on_event(self, payload):
        event_id, device_class, group, start, minutes, *asked = struct.unpack_from("<IHBIHBBBhhxBB", payload)
        if not self.addressed(device_class, group) or any(event.id == event_id for event in self.events):
            return
        event = Event(event_id, *self.period(start, minutes), *asked)
        if event.end < self.now:
            self.tell(event, EXPIRED)
            return
        event.stops = event.end + (self.dice.randrange(RANDOM_SECONDS) if event.control & 2 else 0)
        delay = self.dice.randrange(RANDOM_SECONDS) if event.control & 1 else 0
        event.begins = min(event.start + delay, event.stops)
        self.tell(event, RECEIVED)
        for loser in [other for other in self.overlapping(event) if not other.running]:
            self.finish(loser, SUPERSEDED)
        self.events.append(event)

    def on_cancel(self, payload):
        event_id, device_class, group = struct.unpack_from("<IHB", payload)
        event = next((event for event in self.events if event.id == event_id), None)
        if self.addressed(device_class, group):
            if event:
                self.finish(event, CANCELLED)
            else:
                self.report(event_id, UNKNOWN_EVENT)

    def on_cancel_all(self, payload):
        for event in list(self.events):
            self.finish(event, CANCELLED)

    def on_price(self, payload):
        after_label = 5 + payload[4]
        digits, start, minutes, price = struct.unpack_from("<11xBxIHI", payload, after_label)
        self.price = {"period": self.period(start, minutes), "value": price / 10 ** (digits >> 4)}

    def on_message(self, payload):
        message_id, control, start, minutes, size = struct.unpack_from("<IBIHB", payload)
        text = payload[12 : 12 + size].decode(errors="replace")
        period = self.period(start, minutes)
        self.message = {"period": period, "value": text, "id": message_id, "confirm": control & 0x80}

    def on_cancel_message(self, payload):
        if self.message and self.message["id"] == struct.unpack_from("<I", payload)[0]:
            self.message = None

    def on_attributes(self, cluster, payload):
        while payload:
            attribute, status = struct.unpack_from("<HB", payload)
            payload = payload[3:]
            if status == 0:
                kind, end = payload[0], 1 + SIZES[payload[0]]
                self.attributes[cluster, attribute] = int.from_bytes(
                    payload[1:end], "little", signed=kind in SIGNED
                )
                payload = payload[end:]

    # What a person would see

    def current(self, item):
        return item and item["period"][0] <= self.now < item["period"][1]

    def clock(self):
        zone, start, end, shift = (
            self.attributes.get((TIME, a), 0) for a in (ZONE, DST_START, DST_END, DST_SHIFT)
        )
        offset = zone + (shift if start <= self.now - EPOCH <= end else 0)
        return datetime.fromtimestamp(self.now, timezone(timedelta(seconds=offset))).isoformat()

    def reading(self, attribute):
        if (METERING, attribute) not in self.attributes:
            return None
        raw, multiplier, divisor = (self.attributes[METERING, a] for a in (attribute, MULTIPLIER, DIVISOR))
        return raw * multiplier / divisor

    def setpoint(self, normal, direction, offset, setpoint):
        """Moves by the offset or to the set point, whichever saves more, and never so as to use more."""
        by_offset = 0 if offset == 0xFF else offset / 10
        by_setpoint = 0 if setpoint == -0x8000 else direction * (setpoint / 100 - normal)
        return normal + direction * max(by_offset, by_setpoint)

    def show(self):
        kind, shown = self.settings["type"], {"clock": self.clock()}
        event = next((event for event in self.events if event.running and not event.opted_out), None)
        if kind != "switch":
            for key, item in (("message", self.message), ("price", self.price)):
                shown[key] = item["value"] if self.current(item) else None
        if kind == "display":
            return shown | {"demand_kw": self.reading(DEMAND), "delivered_kwh": self.reading(DELIVERED)}
        shown |= {"group": self.group, "event": event.id if event else None}
        shown["scheduled"] = [event.id for event in self.events if not event.running]
        if kind == "switch":
            cycling = event and event.duty_cycle <= 100
            off = cycling and (self.now - event.begins) % CYCLE_SECONDS < CYCLE_SECONDS * (
                1 - event.duty_cycle / 100
            )
            return shown | {"relay": "off" if off else "on"}
        cooling, heating = self.settings["cooling_setpoint_c"], self.settings["heating_setpoint_c"]
        if event:
            cooling = self.setpoint(cooling, 1, event.cooling_offset, event.cooling_setpoint)
            heating = self.setpoint(heating, -1, event.heating_offset, event.heating_setpoint)
        return shown | {"cooling_setpoint_c": cooling, "heating_setpoint_c": heating}

    def answer(self, request):
        op, self.now = request["op"], request["now"]
        if op == "start":
            return {"clusters": self.clusters}
        if op == "show":
            return self.show()
        if op == "frame":
            self.frame(request["cluster"], bytes.fromhex(request["data"]))
        elif op == "press":
            self.press(request["button"])
        elif op == "online":
            self.online()
        elif op == "offline":
            self.offline()
        wake_at = self.advance()
        frames, self.outbox = self.outbox, []
        return {"frames": frames, "wake_at": wake_at}


def connect(port):
    """Waits a while for the testbed to listen, so that the two can be started together."""
    for _ in range(100):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.2)
    sys.exit(f"nothing is listening on port {port}")


def main(port, make=Device):
    with connect(port) as connection:
        for line in connection.makefile("rb"):
            request = json.loads(line)
            if request["op"] == "start":
                device = make(request)
            connection.sendall(json.dumps(device.answer(request)).encode() + b"\n")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isdigit():
        sys.exit("usage: device.py PORT")
    main(int(sys.argv[1]))
