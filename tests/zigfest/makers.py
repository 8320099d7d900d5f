"""Sound devices that make other choices than ours wherever the rules leave one."""

import struct

from tests.zigfest.helpers import example

E = example


class Sluggish(E.Device):
    """Takes four seconds over each frame, as a sleepy device on a bench might."""

    def offline(self):
        super().offline()
        self.inbox = []

    def frame(self, cluster, data):
        self.inbox.append((self.now + 4, cluster, data))

    def advance(self):
        while self.inbox and self.inbox[0][0] <= self.now:
            super().frame(*self.inbox.pop(0)[1:])
        return min(filter(None, [super().advance(), *(item[0] for item in self.inbox)]), default=None)


class LikeSiliconLabs(E.Device):
    """Has three slots, carries the start's delay to the end, and holds an event back while another runs late."""

    def addressed(self, device_class, group):
        return super().addressed(device_class, group if self.stored[E.GROUP] else 0)

    def schedule(self, event):
        if len(self.events) >= 3:
            self.tell(event, E.REFUSED)
            return
        event.end_delay = self.random_delay(E.END_MINUTES) if event.control & 2 else 0
        event.begins = event.start + (self.random_delay(E.START_MINUTES) if event.control & 1 else 0)
        event.stops, event.gives_way = event.end + event.begins - event.start + event.end_delay, None
        self.tell(event, E.RECEIVED)
        for loser in self.overlapping(event):
            if not loser.running:
                self.finish(loser, E.SUPERSEDED)
            elif not loser.gives_way:
                loser.stops, loser.gives_way = min(loser.stops, event.begins - 1), event.begins <= loser.stops
        self.events.append(event)

    def overlapping(self, event):
        return [other for other in super().overlapping(event) if not other.cancelled]

    def finish(self, event, status):
        super().finish(event, E.SUPERSEDED if event.gives_way and status != E.CANCELLED else status)

    def due(self, event):
        return event.stops if event.cancelled else super().due(event)

    def begin(self, event):
        if running := [
            other
            for other in self.events
            if other.running and not other.cancelled and other not in self.overlapping(event)
        ]:
            wait = max(1, running[0].stops - event.begins)
            event.begins, event.stops = event.begins + wait, event.stops + wait
        else:
            super().begin(event)

    def cancel(self, event, when, control):
        delay = (event.end_delay or event.begins - event.start) if control & 1 else 0
        event.stops, event.cancelled = when + delay, True


class KeepsMemory(E.Device):
    """Keeps all that it holds through a power cut, shows whole degrees Fahrenheit, and clears a confirmed message."""

    def offline(self):
        if not hasattr(self, "events"):
            super().offline()
        self.poll_at, self.off = None, hasattr(self, "off")

    def online(self):
        self.off = False
        super().online()

    def advance(self):
        return None if self.off else super().advance()

    def random_delay(self, attribute):
        return 60 * self.dice.randint(0, self.stored[attribute])

    def setpoint(self, normal, direction, offset, setpoint):
        own = round(normal * 1.8 + 32)
        moved = super().setpoint(normal, direction, offset, setpoint)
        limited = min(90, max(55, own + round((moved - normal) * 1.8)))
        return (limited - 32) / 1.8

    def press(self, button):
        super().press(button)
        if button == "confirm" and self.current(self.message):
            self.message = None

    def on_price(self, payload):
        status = super().on_price(payload)
        for price in self.prices:
            (price["value"],) = struct.unpack("f", struct.pack("f", price["value"]))
        return status


class DelaysReports(E.Device):
    """Waits up to five seconds before each report, so that those of one moment come in any order."""

    def offline(self):
        super().offline()
        self.waiting = []

    def report(self, *fields):
        super().report(*fields)
        self.waiting.append((self.now + self.dice.randint(0, 5), self.outbox.pop()))

    def advance(self):
        due = super().advance()
        self.outbox += [frame for time, frame in self.waiting if time <= self.now]
        self.waiting = [(time, frame) for time, frame in self.waiting if time > self.now]
        return min(filter(None, [due, *(time for time, _ in self.waiting)]), default=None)


MAKERS = (Sluggish, LikeSiliconLabs, KeepsMemory, DelaysReports)
