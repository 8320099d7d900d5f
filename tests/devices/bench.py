"""An ESI and its devices, wired together in memory with a clock of their own."""

from datetime import datetime
from itertools import count
from zoneinfo import ZoneInfo

from devices.display import Display
from devices.esi import Esi
from devices.loads import Load
from devices.meter import Meter
from devices.sep import drlc, messaging, price
from devices.sep.clock import LocalRule
from devices.sep.command import EPOCH
from devices.switch import Switch
from devices.thermostat import Programme, Thermostat

CENTRAL = ZoneInfo("America/Chicago")
NOON = int(datetime(2023, 8, 1, 12, tzinfo=CENTRAL).timestamp())
NORMAL = (24.0, 20.0)
MOST_FRAMES = 2000


def at(minute):
    """Tests tell the time in minutes after noon."""
    return NOON + round(60 * minute)


def wire(minute):
    return 0 if minute is None else at(minute) - EPOCH


def event(event_id, start=None, minutes=60, **fields):
    fields = {"device_class": drlc.ALL_CLASSES, "cooling_offset": 20, "duty_cycle": 0} | fields
    return drlc.LoadControlEvent.of(
        issuer_event_id=event_id, start_time=wire(start), duration_minutes=minutes, **fields
    )


def cancel(event_id, effective=None, **fields):
    fields = {"device_class": drlc.ALL_CLASSES, "effective_time": wire(effective)} | fields
    return drlc.CancelLoadControlEvent.of(issuer_event_id=event_id, **fields)


def cancel_all(control=0):
    return drlc.CancelAllLoadControlEvents.of(cancel_control=control)


def tariff(cents, start=None, minutes=60):
    return price.PublishPrice.of(
        provider_id=1,
        rate_label=b"Rate",
        issuer_event_id=cents,
        current_time=wire(0),
        trailing_digit_and_price_tier=0x21,
        start_time=wire(start),
        duration_minutes=minutes,
        price=cents,
    )


def message(message_id, text, start=None, minutes=60, control=0):
    return messaging.DisplayMessage.of(
        message_id=message_id,
        message_control=control,
        start_time=wire(start),
        duration_minutes=minutes,
        message=text.encode(),
    )


class People:
    def __init__(self, duty=0.5, unwilling=False):
        self.duty, self.unwilling = duty, unwilling

    def usual_duty(self, load):
        return self.duty

    def sits_out(self, start):
        return self.unwilling


def thermostat(*, group=0, seed=1, people=None, normal=NORMAL, **settings):
    programme = Programme(*normal, **settings)
    return Thermostat(
        1, LocalRule(), programme=programme, group=group, seed=seed, household=people or People()
    )


def switch(people=None):
    return Switch(2, LocalRule(), load=Load.WATER_HEATER, group=0, seed=1, household=people or People())


def display():
    return Display(3, LocalRule())


class Bench:
    """Unlike a home's, this ESI takes requests while the devices are unplugged."""

    def __init__(self, *devices, now=NOON, zone=CENTRAL):
        self.devices = {device.mac: device for device in devices or [thermostat()]}
        self.device = next(iter(self.devices.values()))
        self.esi = Esi(zone)
        self.esi.bound = {mac: device.clusters for mac, device in self.devices.items()}
        self.now = now
        self.powered = True
        self._requests = count(1)

    def send(self, *commands):
        """Requests are numbered from 1."""
        for command in commands:
            self.carry(self.esi.submit(self.now, command, next(self._requests)))
        return self

    def carry(self, down):
        for mac, frame in down if self.powered else ():
            down += self._up(mac, self.devices[mac].receive(self.now, frame))
            assert len(down) < MOST_FRAMES, "the exchange does not end"

    def _up(self, mac, frames):
        return [reply for frame in frames for reply in self.esi.receive(self.now, mac, frame)]

    def prompt(self, method):
        for mac, device in self.devices.items():
            self.carry(self._up(mac, getattr(device, method)(self.now)))

    def until(self, minute):
        return self.run(at(minute))

    def run(self, end):
        wakings = 0
        while (due := min(part.wake_at for part in (self.esi, *self.devices.values()))) <= end:
            wakings = wakings + 1 if due == self.now else 0
            assert due >= self.now, "a timer is in the past"
            assert wakings < 5, "time stands still"
            self.now = due
            self.carry(self.esi.wake(due))
            if self.powered:
                self.prompt("wake")
        self.now = end
        return self

    def off(self):
        self.powered = False
        for device in self.devices.values():
            device.power_off(self.now)
        return self

    def on(self):
        self.powered = True
        self.prompt("power_on")
        return self.run(self.now)

    def press(self, cause):
        reason = self.device.opt(self.now, cause)
        self.prompt("wake")
        return reason

    def story(self, request, device=None, since=0):
        """What the utility heard about a request, as "STATUS@minute" with spaces between."""
        return " ".join(
            f"{drlc.EventStatus(told.status).name}@{(told.time - NOON) / 60:g}"
            for told in self.esi.statuses
            if (told.request, told.mac) == (request, (device or self.device).mac) and told.time >= at(since)
        )

    def times(self, request):
        return {told.status: told.time for told in self.esi.statuses if told.request == request}

    def obeying(self):
        ruling = self.device.events.obeyed()
        return ruling.command.issuer_event_id if ruling else None

    def watch(self, look, minutes):
        """What `look` gives at each of these minutes."""
        return [look(self.until(minute).now) for minute in minutes]


class MinuteMeter(Meter):
    """A meter that the test tells of each minute."""

    def __init__(self, now, watts):
        self.flows = watts, 0
        super().__init__(now, lambda: self.flows)

    def count_minute(self, start, watts, tier):
        self.flows = max(watts, 0), max(-watts, 0)
        self.count([start, start + 60], [self.flows[0]], [self.flows[1]], tier)
