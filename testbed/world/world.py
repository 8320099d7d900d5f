"""A set of homes living through time. It is the whole scenario's, or one shard of it: homes do not interact."""

import numpy as np

from devices.house.houses import ACTUAL
from devices.sep.clock import local_rule
from testbed.ami.indices import Indices
from testbed.ami.retention import Archive
from testbed.scenario.loader import Plan
from testbed.scenario.model import Scenario
from testbed.world.air import AirLink, network_numbers
from testbed.world.capture import Capture, PacketSink
from testbed.world.fleet import MeteredFleet, Outage, WorldInput, home_arguments
from testbed.world.headend import HeadEnd, StatusListener, ignore_status
from testbed.world.home import Home, HomeContext
from testbed.world.links import OutsideFor
from testbed.world.metering import ReadingSink
from testbed.world.named import NamedHome
from testbed.world.radio import RadioLink
from testbed.world.replay import gaps_in_usage


class World(MeteredFleet):
    """A set of homes on one clock, with their ESIs, devices and links, and the head-end that serves them."""

    def __init__(
        self,
        plan: Plan,
        indices: Indices,
        readings: ReadingSink | None = None,
        resume: int | None = None,
        *,
        outside: OutsideFor | None = None,
        watch: bool = False,
        pcap: PacketSink | None = None,
        archive: Archive | None = None,
        on_status: StatusListener = ignore_status,
    ) -> None:
        """Build the homes whose ascending numbers in the population are `indices`.

        With `resume` the clock starts then, and the homes wait to be restarted. With `watch`, named homes keep their
        `traffic` and `join_log`. `pcap` is given the capture as it is made; without it the newest frames are retained.
        """
        residents = plan.population.residents(indices)
        super().__init__(plan, residents, readings, resume or plan.start)
        start, network = self.clock.now, plan.scenario.network
        self.touched: set[int] = set()
        """The rows of homes whose snapshot has changed. A server stores those, and empties the set."""
        self.head_end = HeadEnd(
            self.clock, indices, residents.stock.keys, network.backhaul_delay, archive or Archive(), on_status
        )
        self.gaps = [Outage(*gap, "telemetry_gap") for gap in gaps_in_usage(plan)]
        """The gaps in usage files, and the `telemetry_gap` faults so far. They are the markets' affair."""
        self.air_capture = Capture(pcap)
        self.radio: RadioLink | None = None
        """The link of the home that has real devices."""
        self._population = plan.population
        self._named: list[NamedHome] = []
        self._air_links: list[AirLink] = []
        self._refusals: dict[str, None] = {}
        self._usual_loss = network.frame_loss
        self._losses: list[tuple[float, Indices]] = []
        self._blackouts = np.zeros(len(indices), np.int32)

        zone, report = plan.zone, self.head_end.report
        context = HomeContext(
            self.clock, zone, local_rule(zone, start), self.houses, report, self.touched, self._refused
        )
        self.homes = self.head_end.homes
        for own in home_arguments(plan.population, residents):
            if own[0] < plan.population.named:
                watts = int(self.houses.net_w[ACTUAL, len(self.homes)])
                self._named.append(NamedHome(context, *own[:-1], watts, outside, watch=watch))
                self.homes.append(self._named[-1])
            else:
                self.homes.append(Home(context, *own))
        self._put_on_air(plan.scenario)
        watched = [step.expect_frame.home for step in plan.scenario.timeline if step.expect_frame]
        for row in self.rows_of(plan.population.members(watched)).tolist():
            self.homes[row].watched = True
        if self._usual_loss:
            self._set_loss(np.arange(len(indices)))
        if resume is None:
            for home in self._named:
                home.start()

    def _put_on_air(self, scenario: Scenario) -> None:
        numbers = network_numbers(part.name for part in scenario.homes)
        for home in self._named:
            if scenario.network.link == "air" or home.external:
                name, number = scenario.homes[home.index].name, numbers[home.index]
                home.link = link = AirLink(home, self.clock, self.air_capture, name, number, scenario.seed)
                self._air_links.append(link)
                if home.real:
                    home.link = self.radio = RadioLink(home, self.clock, link, home.real)

    def home(self, index: int) -> Home:
        (row,) = self.rows_of(np.array([index]))
        return self.homes[int(row)]

    def apply(self, world_input: WorldInput) -> None:
        rows = self.rows_of(world_input.homes)
        if isinstance(world_input, Outage):
            self._begin_outage(world_input, rows)
        elif len(rows):
            self.head_end.send(world_input, rows)

    def move_out(self, index: int, last_request: int) -> None:
        """End the requests up to `last_request` at a home: those on their way, and those at its ESI."""
        home = self.home(index)
        self.head_end.withdraw(home.row, last_request)
        home.esi.end_requests(last_request)
        home.touch()

    def keep_trying(self, index: int, last_job: int) -> None:
        """Have a home's jobs up to `last_job` retried for as long as its meter is out of reach."""
        home = self.home(index)
        self.head_end.never_given_up[home.row] = last_job
        home.touch()

    def exchange_meter(self, index: int) -> None:
        home = self.home(index)
        self.meters.set_register(home.row, 0)
        if home.esi.meter:
            home.esi.meter.reset()
        for mac in list(home.devices):
            home.remove(mac)

    def dismantle(self) -> None:
        """Free the homes. The world cannot go on after this."""
        for home in self.homes:
            home.dismantle()
        self.homes.clear()

    def air_keys(self) -> dict[str, list[str]]:
        per_link = [link.keys() for link in self._air_links]
        return {
            kind: [*dict.fromkeys(key for keys in per_link for key in keys[kind])]
            for kind in ("network", "link")
        }

    def join_warnings(self) -> list[str]:
        """Return warnings for the devices that gave up joining, and those that have failed and are still trying."""
        trying = [
            self._join_warning(home, mac, admission.failure)
            for home in self._named
            for mac, admission in home.admitted.items()
            if admission.failure
        ]
        return [*dict.fromkeys([*self._refusals, *trying])]

    def _refused(self, home: Home, mac: int, text: str) -> None:
        self._refusals[self._join_warning(home, mac, text)] = None

    def _join_warning(self, home: Home, mac: int, text: str) -> str:
        device = next(spec.name for spec in home.installed if spec.mac == mac)
        return f"{self._population.name_of(home.index)}'s {device} tried to join and {text}"

    def _wake(self, rows: list[int]) -> None:
        rows.sort()  # homes do not interact, and in the order in which they lie in memory they are much quicker
        homes, now = self.homes, self.clock.now
        for row in rows:
            homes[row].wake(now)

    def _step_minute(self) -> None:
        super()._step_minute()
        if self._named:
            start, watts = self.houses.time - 60, self.houses.net_w[ACTUAL, : len(self._named)].tolist()
            for home in self._named:
                home.count_minute(start, watts[home.row], self.houses.both_ways_w(home.row))
            self.air_capture.flush(start)

    def _begin_outage(self, outage: Outage, rows: Indices) -> None:
        if outage.kind == "telemetry_gap":
            self.gaps.append(outage)
            return
        if outage.kind == "frame_loss":
            self._losses.append((outage.rate, rows))
            self._set_loss(rows)
            self.clock.at(outage.end, self._end_loss, self._losses[-1])
            return
        for row in rows.tolist():
            self.head_end.cut_off(row)
        if outage.kind == "power_outage":
            self._blackouts[rows] += 1
            self._set_power(rows[self._blackouts[rows] == 1], on=False)
        self.clock.at(outage.end, self._end_outage, outage, rows)

    def _end_outage(self, outage: Outage, rows: Indices) -> None:
        for row in rows.tolist():
            self.head_end.reconnect(row)
        if outage.kind == "power_outage":
            self._blackouts[rows] -= 1
            self._set_power(rows[self._blackouts[rows] == 0], on=True)

    def _end_loss(self, loss: tuple[float, Indices]) -> None:
        self._losses = [other for other in self._losses if other is not loss]
        self._set_loss(loss[1])

    def _set_loss(self, rows: Indices) -> None:
        """Set these homes' rates of frame loss. Where faults overlap, the highest rate holds."""
        rates = np.full(len(self.indices), self._usual_loss)
        for rate, affected in self._losses:
            rates[affected] = np.maximum(rates[affected], rate)
        for row, rate in zip(rows.tolist(), rates[rows].tolist(), strict=True):
            self.homes[row].link.set_loss(self.clock.now, rate)

    def _set_power(self, rows: Indices, *, on: bool) -> None:
        self.houses.set_power(rows, on)
        for row in rows.tolist():
            self.homes[row].set_power(on)
