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
from functools import partial

TIME, PRICE, LOAD_CONTROL, METERING, MESSAGING = 0x000A, 0x0700, 0x0701, 0x0702, 0x0703
CLUSTERS = {
    "thermostat": [PRICE, LOAD_CONTROL, MESSAGING],
    "display": [PRICE, METERING, MESSAGING],
    "switch": [LOAD_CONTROL],
}
EPOCH = 946_684_800  # ZigBee counts seconds from the year 2000

RECEIVED, STARTED, COMPLETED, OPTED_OUT, OPTED_IN, CANCELLED, SUPERSEDED = range(1, 8)
ENDED_OPTED_OUT, ENDED_OPTED_IN = 0x08, 0x09
BAD_CANCEL_TIME, EXPIRED, UNKNOWN_EVENT, REFUSED = 0xF9, 0xFB, 0xFD, 0xFE
READ, READ_RESPONSE, WRITE, WRITE_RESPONSE, DEFAULT_RESPONSE = 0x00, 0x01, 0x02, 0x04, 0x0B
SPECIFIC, MANUFACTURER, NO_DEFAULT_RESPONSE = 0x01, 0x04, 0x10  # bits of a frame's first byte
SUCCESS, FAILURE, MALFORMED, UNSUPPORTED = 0x00, 0x01, 0x80, 0x81
UNKNOWN_ATTRIBUTE, BAD_VALUE, NOT_FOUND, BAD_TYPE = 0x86, 0x87, 0x8B, 0x8D
GROUP, START_MINUTES, END_MINUTES = 0, 1, 2
LARGEST = {GROUP: 255, START_MINUTES: 60, END_MINUTES: 60}
UINT8 = 0x20
ZONE, DST_START, DST_END, DST_SHIFT = 2, 3, 4, 5
DELIVERED, MULTIPLIER, DIVISOR, DEMAND = 0x0000, 0x0301, 0x0302, 0x0400
SIZES = {0x18: 1, 0x20: 1, 0x21: 2, 0x22: 3, 0x23: 4, 0x25: 6, 0x2A: 3, 0x2B: 4, 0xE2: 4}
SIGNED = {0x2A, 0x2B}
POLL_SECONDS = 30
MOST_EVENTS = 4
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
    end_delay: int = 0
    running: bool = False
    cancelled: bool = False
    ending: int = COMPLETED

    @property
    def opted_out(self):
        return self.ending == ENDED_OPTED_OUT


class Device:
    def __init__(self, settings):
        self.settings = settings
        self.clusters = CLUSTERS[settings["type"]]
        self.stored = {GROUP: settings.get("group", 0), START_MINUTES: 30, END_MINUTES: 30}
        self.dice = random.Random(settings["mac"])
        self.now = settings["now"]
        self.outbox = []
        self.sequence = 0
        self.commands = {
            (LOAD_CONTROL, 0x00): self.on_event,
            (LOAD_CONTROL, 0x01): self.on_cancel,
            (LOAD_CONTROL, 0x02): self.on_cancel_all,
            (PRICE, 0x00): self.on_price,
            (MESSAGING, 0x00): self.on_message,
            (MESSAGING, 0x01): self.on_cancel_message,
        }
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
        self.events, self.prices, self.attributes = [], [], {}
        self.message = self.poll_at = None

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
                event.ending = ENDED_OPTED_OUT if out else ENDED_OPTED_IN
                self.tell(event, OPTED_OUT if out else OPTED_IN)

    def frame(self, cluster, data):
        control = data[0]
        header = 5 if control & MANUFACTURER else 3
        if len(data) < header:
            return
        sequence, command, payload = data[header - 2], data[header - 1], data[header:]
        if control & SPECIFIC:
            handler = self.commands.get((cluster, command))
        elif command == DEFAULT_RESPONSE:
            return
        elif command == READ_RESPONSE:
            handler = partial(self.on_attributes, cluster)
        else:
            handler = (
                {READ: self.on_read, WRITE: self.on_write}.get(command) if cluster == LOAD_CONTROL else None
            )
        try:
            outcome = handler(payload) if handler and not control & MANUFACTURER else UNSUPPORTED
        except (struct.error, LookupError):
            outcome = MALFORMED
        if isinstance(outcome, tuple):
            self.send(cluster, *outcome, general=True, sequence=sequence)
        elif outcome or not control & NO_DEFAULT_RESPONSE:
            self.send(
                cluster,
                DEFAULT_RESPONSE,
                bytes([command, outcome or SUCCESS]),
                general=True,
                sequence=sequence,
            )

    def advance(self):
        """Does what is due, and gives the next time that something is."""
        if self.poll_at is not None and self.poll_at <= self.now:
            self.read(METERING, DELIVERED, MULTIPLIER, DIVISOR, DEMAND)
            self.poll_at = self.now + POLL_SECONDS
        while self.events and self.due(event := min(self.events, key=self.turn)) <= self.now:
            if event.cancelled and event.stops <= self.now:
                self.finish(event, CANCELLED)
            elif event.running:
                self.finish(event, event.ending)
            else:
                self.begin(event)
        return min(filter(None, [*map(self.due, self.events), self.poll_at]), default=None)

    def due(self, event):
        return event.stops if event.running else min(event.begins, event.stops)

    def turn(self, event):
        """At one instant, what ends goes before what starts."""
        return self.due(event), not event.running

    def begin(self, event):
        for loser in [other for other in self.overlapping(event) if other.running]:
            self.finish(loser, SUPERSEDED)
        event.running = True
        self.tell(event, STARTED)

    # The ESI's commands. Each gives a ZCL status, nothing for success, or its reply's id and payload.

    def period(self, start, minutes):
        start = start + EPOCH if start else self.now
        return start, float("inf") if minutes == 0xFFFF else start + 60 * minutes

    def addressed(self, device_class, group):
        return device_class & self.settings["device_class"] and group in (0, self.stored[GROUP])

    def overlapping(self, event):
        return [e for e in self.events if e is not event and e.start < event.end and event.start < e.end]

    def random_delay(self, attribute):
        return self.dice.randint(0, 60 * self.stored[attribute])

    def on_event(self, payload):
        event_id, device_class, group, start, minutes, *asked = struct.unpack_from("<IHBIHBBBhhxBB", payload)
        if not self.addressed(device_class, group) or any(event.id == event_id for event in self.events):
            return
        event = Event(event_id, *self.period(start, minutes), *asked)
        if minutes > 1440 or not 1 <= event.criticality <= 15:
            self.tell(event, REFUSED)
        elif event.end < self.now:
            self.tell(event, EXPIRED)
        elif len(self.events) >= MOST_EVENTS:
            self.tell(event, REFUSED)
        else:
            self.schedule(event)

    def schedule(self, event):
        event.end_delay = self.random_delay(END_MINUTES) if event.control & 2 else 0
        event.stops = event.end + event.end_delay
        start_delay = self.random_delay(START_MINUTES) if event.control & 1 else 0
        event.begins = min(event.start + start_delay, event.stops)
        self.tell(event, RECEIVED)
        for loser in [other for other in self.overlapping(event) if not other.running]:
            self.finish(loser, SUPERSEDED)
        self.events.append(event)

    def cancel(self, event, when, control):
        delay = event.end_delay if control & 1 and event.running else 0
        event.stops, event.cancelled = min(event.stops, when + delay), True

    def on_cancel(self, payload):
        event_id, device_class, group, control, effective = struct.unpack_from("<IHBBI", payload)
        if not self.addressed(device_class, group):
            return
        event = next((event for event in self.events if event.id == event_id), None)
        if event is None:
            self.report(event_id, UNKNOWN_EVENT)
        elif effective + EPOCH > event.end:
            self.tell(event, BAD_CANCEL_TIME)
        else:
            self.cancel(event, max(effective + EPOCH, self.now), control)

    def on_cancel_all(self, payload):
        (control,) = struct.unpack_from("<B", payload)
        for event in self.events:
            self.cancel(event, self.now, control)

    def on_price(self, payload):
        after_label = 5 + payload[4]
        digits, start, minutes, price = struct.unpack_from("<11xBxIHI6x", payload, after_label)
        start, end = self.period(start, minutes)
        if end <= self.now:
            return FAILURE
        # The newcomer ends the prices that start before it, and drops those that would start during it.
        self.prices = [
            old for old in self.prices if self.now < old["end"] and not start <= old["start"] < end
        ]
        for old in self.prices:
            if old["start"] < start:
                old["end"] = min(old["end"], start)
        self.prices.append({"start": start, "end": end, "value": price / 10 ** (digits >> 4)})
        return SUCCESS

    def on_message(self, payload):
        message_id, control, start, minutes, size = struct.unpack_from("<IBIHB", payload)
        text = struct.unpack_from(f"{size}s", payload, 12)[0].decode(errors="replace")
        if not (self.current(self.message) and self.message["id"] == message_id):
            start, end = self.period(start, minutes)
            self.message = {
                "start": start,
                "end": end,
                "value": text,
                "id": message_id,
                "confirm": control & 0x80,
            }

    def on_cancel_message(self, payload):
        (message_id,) = struct.unpack_from("<Ix", payload)
        if not self.message or self.message["id"] != message_id:
            return NOT_FOUND
        self.message = None
        return SUCCESS

    def on_read(self, payload):
        records = b""
        for (attribute,) in struct.iter_unpack("<H", payload):
            if attribute in self.stored:
                records += struct.pack("<HBBB", attribute, SUCCESS, UINT8, self.stored[attribute])
            else:
                records += struct.pack("<HB", attribute, UNKNOWN_ATTRIBUTE)
        return READ_RESPONSE, records

    def on_write(self, payload):
        refusals = b""
        while payload:
            attribute, kind, value = struct.unpack_from("<HBB", payload)
            payload = payload[3 + SIZES[kind] :]
            if attribute not in self.stored:
                refusals += struct.pack("<BH", UNKNOWN_ATTRIBUTE, attribute)
            elif kind != UINT8:
                refusals += struct.pack("<BH", BAD_TYPE, attribute)
            elif value > LARGEST[attribute]:
                refusals += struct.pack("<BH", BAD_VALUE, attribute)
            else:
                self.stored[attribute] = value
        return WRITE_RESPONSE, refusals or bytes([SUCCESS])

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
        return item and item["start"] <= self.now < item["end"]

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
            shown["message"] = self.message["value"] if self.current(self.message) else None
            shown["price"] = next((price["value"] for price in self.prices if self.current(price)), None)
        if kind == "display":
            return shown | {"demand_kw": self.reading(DEMAND), "delivered_kwh": self.reading(DELIVERED)}
        shown |= {"group": self.stored[GROUP], "event": event.id if event else None}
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
