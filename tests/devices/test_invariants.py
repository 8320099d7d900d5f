"""Seeded random histories of requests, buttons and power cuts, held to what must always be true."""

from collections import defaultdict
from itertools import combinations
from random import Random

import pytest

from devices.events import CAPACITY, WAITING, Cause, Phase
from devices.sep.command import NEVER
from devices.sep.drlc import EventStatus
from devices.thermostat import Precool, PriceResponse
from tests.devices.bench import NOON, NORMAL, Bench, cancel, cancel_all, event, switch, tariff, thermostat

ENDINGS = {
    status
    for status in EventStatus
    if status.name.startswith("COMPLETED") or status.name in ("CANCELLED", "SUPERSEDED", "EXPIRED")
}
PRECOOL = Precool(1.5, 1800)


class History:
    def __init__(self, seed):
        self.random = Random(seed)
        self.bench = Bench(
            thermostat(seed=seed, precool=PRECOOL, price_response=PriceResponse(0.2, 2)), switch()
        )
        self.horizon = self.random.choice([100, 3000])
        self.reuses_ids = seed % 3 == 0
        self.ids = [0]
        self.restarts = set()

    def soon(self):
        return self.random.choice(
            [None, (self.bench.now - NOON) // 60 + self.random.randint(-30, self.horizon)]
        )

    def announce(self):
        pick = self.random.choice
        self.ids.append(pick(self.ids) if self.reuses_ids and pick([0, 1]) else len(self.ids))
        fields = {
            "device_class": pick([1, 4, 5, 5]),
            "event_control": pick(range(4)),
            "criticality": pick([1, 1, 7]),
            "cooling_set_point": pick([-32768, 1800, 3000]),
            "heating_set_point": pick([-32768, 1500, 2500]),
            "duty_cycle": pick([0, 40, 255]),
            "average_load_adjustment": pick([-128, -30, 20]),
        }
        self.bench.send(event(self.ids[-1], self.soon(), pick([1, 30, 60, 120]), **fields))

    def call_off(self):
        pick = self.random.choice
        one = cancel(pick(self.ids[-6:]), self.soon(), cancel_control=pick([0, 1]))
        self.bench.send(one if self.random.random() < 0.9 else cancel_all(pick([0, 1])))

    def reprice(self):
        self.bench.send(tariff(self.random.randint(1, 40), self.soon()))

    def press(self):
        if self.bench.powered:
            self.bench.press(self.random.choice([Cause.OPT_OUT, Cause.OPT_IN]))

    def flip_power(self):
        if self.bench.powered:
            self.bench.off()
        else:
            self.restarts.add(self.bench.now)
            self.bench.on()

    def wait(self):
        self.bench.run(self.bench.now + self.random.choice([1, 60, 600, 3600]))

    def step(self):
        moves = [self.announce, self.call_off, self.reprice, self.press, self.flip_power, self.wait]
        self.random.choices(moves, [8, 2, 1, 2, 1, 5])[0]()
        self.bench.run(self.bench.now)

    def check_state(self):
        now, stat = self.bench.now, self.bench.device
        for device in self.bench.devices.values():
            held = device.events.held
            assert len(held) <= CAPACITY
            assert all(e.due() > now for e in held)
            begun = [e for e in held if e.phase not in WAITING]
            assert not any(a.overlaps(b) for a, b in combinations(begun, 2))
            assert device.relay_closed or device.events.obeyed()
        ahead = any(
            e.phase is Phase.WAITING and 0 < e.start - now <= PRECOOL.seconds for e in stat.events.held
        )
        cooling, heating = stat.set_points
        assert cooling >= NORMAL[0] - (PRECOOL.offset_c if ahead and not stat.events.obeyed() else 0)
        assert heating <= NORMAL[1]

    def check_reports(self):
        stories = defaultdict(list)
        for told in self.bench.esi.statuses:
            stories[told.request, told.mac].append(told)
        for story in stories.values():
            statuses = [told.status for told in story]
            starts = [t for t in story if t.status == EventStatus.STARTED and t.time not in self.restarts]
            assert len(starts) <= 1
            assert not ENDINGS.intersection(statuses[:-1])
            if EventStatus.RECEIVED in statuses:
                assert statuses[-1] in ENDINGS | {EventStatus.REFUSED}


@pytest.mark.parametrize("seed", range(150))
def test_any_history_keeps_the_invariants(seed):
    history = History(seed)
    bench = history.bench
    for _ in range(100):
        history.step()
        history.check_state()
    if not bench.powered:
        history.flip_power()
    bench.run(bench.now + 4 * 86400)
    if not history.reuses_ids:
        history.check_reports()
    assert bench.device.set_points == NORMAL
    for device in bench.devices.values():
        assert (device.events.held, device.relay_closed, device.wake_at) == ([], True, NEVER)
