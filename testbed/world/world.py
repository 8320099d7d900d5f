"""A set of homes living through time. It is the whole scenario's, or one shard of it: homes do not interact."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from devices.house.end_uses import END_USE_OF, EndUse
from devices.house.units import ACTUAL
from devices.house.usage import Usage
from devices.loads import Load
from devices.response import Reason
from devices.sep.clock import local_rule
from devices.sep.command import NEVER
from devices.sep.drlc import LoadControlEvent
from devices.sep.zcl import Frame
from testbed.ami.indices import Indices
from testbed.ami.provisioning import ProvisioningJob
from testbed.ami.request_index import DISCONNECT
from testbed.ami.retention import Archive
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet, Scenario
from testbed.scenario.population import Installed, Population, Residents
from testbed.world import views
from testbed.world.air import AirLink, network_numbers
from testbed.world.capture import Capture, PacketSink
from testbed.world.clock import Clock
from testbed.world.fleet import Outage, WorldInput
from testbed.world.headend import HeadEnd, StatusListener, ignore_status
from testbed.world.home import Home, HomeContext
from testbed.world.interval_sums import IntervalSums, groups_of
from testbed.world.links import ExternalDeviceFor
from testbed.world.metering import Meters, ReadingSink
from testbed.world.named import NamedHome
from testbed.world.override_checks import OverrideChecks
from testbed.world.radio import RadioLink
from testbed.world.replay import MeteredHouses, gaps_in_usage
from testbed.world.socket_device import NOT_CONNECTED

UsageListener = Callable[[Usage], None]
ResponseListener = Callable[[int, int, EndUse, Reason | None, int], None]
"""A callback for a home's row, a device's address, its end use, its reason if any, and its event's request."""
_HomeArguments = tuple[int, int, int, list[Installed], tuple[float, float], float]
"""What a `Home` is built from, after its context."""


def _home_arguments(population: Population, residents: Residents) -> Iterator[_HomeArguments]:
    stock = residents.stock
    opt_outs = [
        opt_out
        for cohort, members in population.by_cohort(residents.indices)
        for opt_out in [cohort.part.opt_out if isinstance(cohort.part, Fleet) else 0.0] * len(members)
    ]
    return zip(
        residents.indices.tolist(),
        range(len(stock)),
        stock.keys.tolist(),
        residents.devices,
        zip(stock.cooling_setpoint_c.tolist(), stock.heating_setpoint_c.tolist(), strict=True),
        opt_outs,
        strict=True,
    )


class World:
    """A set of homes on one clock, with their ESIs, devices and links, and the head-end that serves them.

    The houses lag behind the clock until something needs them. Call `catch_up` before reading `houses` or `meters`.
    """

    def __init__(
        self,
        plan: Plan,
        indices: Indices,
        readings: ReadingSink | None = None,
        resume: int | None = None,
        *,
        external: ExternalDeviceFor | None = None,
        watch: bool = False,
        pcap: PacketSink | None = None,
        archive: Archive | None = None,
        on_status: StatusListener = ignore_status,
    ) -> None:
        """Build the homes whose ascending numbers in the population are `indices`.

        With `resume` the clock starts then, and the homes wait to be restarted. With `watch`, named homes keep their
        `traffic` and `join_log`. `pcap` is given the capture as it is made; without it the newest frames are retained.
        """
        residents = plan.population.residents(indices, plan.weather.design)
        self.indices = indices
        self.clock = Clock((resume or plan.start) // 60 * 60, self._wake)
        self.houses = MeteredHouses(plan, residents, plan.weather, self.clock.now)
        self.meters = Meters(self.houses, readings)
        self.interval_sums = IntervalSums(groups, indices) if (groups := groups_of(plan)) else None
        self._listeners: list[UsageListener] = [self.meters.record]
        self._response_listeners: list[ResponseListener] = []
        if self.interval_sums:
            self.on_usage(self.interval_sums.record)
        start, network = self.clock.now, plan.scenario.network
        self.touched: set[int] = set()
        """The rows of homes whose snapshot has changed. A server stores those, and empties the set."""
        self.head_end = HeadEnd(
            self.clock, indices, residents.stock.keys, network.backhaul_delay, archive or Archive(), on_status
        )
        self.gaps = [Outage(*gap, "telemetry_gap") for gap in gaps_in_usage(plan)]
        """The gaps in usage files, and the `telemetry_gap` faults so far. They are the markets' affair."""
        self._outages: list[Outage] = []
        """The outages under way, among some that have ended."""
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
            self.clock,
            zone,
            local_rule(zone, start),
            self.houses,
            self.catch_up,
            report,
            self._respond,
            self.touched,
            self._refused,
        )
        self.homes = self.head_end.homes
        for own in _home_arguments(plan.population, residents):
            if own[0] < plan.population.named:
                self._named.append(NamedHome(context, *own[:-1], external, watch=watch))
                self.homes.append(self._named[-1])
            else:
                self.homes.append(Home(context, *own))
        willing = np.zeros(len(indices), np.bool_)
        for cohort, members in plan.population.by_cohort(indices):
            willing[self.rows_of(members)] = cohort.part.overrides == "typical"
        self._overrides = OverrideChecks(
            self.clock, self.houses, self.catch_up, self.homes, residents.stock.keys, willing
        )
        if self._named:
            self.on_usage(self._count_named)
        self._with_sockets = [home for home in self._named if home.sockets]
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

    def on_usage(self, listener: UsageListener) -> None:
        """Have a listener given each block of what the houses use. It must not keep the arrays, or control a house."""
        self._listeners.append(listener)

    def on_response(self, listener: ResponseListener) -> None:
        """Have a listener told why a device acts, whenever that may have changed."""
        self._response_listeners.append(listener)

    def _respond(self, row: int, mac: int, load: Load, reason: Reason | None, request: int) -> None:
        for listener in self._response_listeners:
            listener(row, mac, END_USE_OF[load], reason, request)

    def catch_up(self) -> None:
        """Step the houses to the end of the minute under way. Control acts from then on."""
        now = self.clock.now
        if self.houses.time < now:
            for usage in self.houses.advance(now + -now % 60):
                for listener in self._listeners if len(self.indices) else ():
                    listener(usage)

    def finish(self) -> None:
        """End a run: close the meters' intervals and the capture."""
        self.catch_up()
        self.meters.finish()
        self.air_capture.flush(NEVER)

    def rows_of(self, homes: Indices) -> Indices:
        """Return the rows in this world's arrays of those of the ascending `homes` that are in it."""
        own = self.indices
        if not (len(own) and len(homes)):
            return homes[:0]
        if homes[0] < own[0] or homes[-1] > own[-1]:
            homes = homes[homes.searchsorted(own[0]) : homes.searchsorted(own[-1], "right")]
        if own[-1] - own[0] + 1 == len(own):
            return homes - int(own[0]) if own[0] else homes
        rows = own.searchsorted(homes)
        return np.compress(own[rows] == homes, rows)

    def home(self, index: int) -> Home:
        (row,) = self.rows_of(np.array([index]))
        return self.homes[int(row)]

    def apply(self, world_input: WorldInput) -> None:
        """Apply a dispatch or an outage to the homes, at the current time."""
        rows = self.rows_of(world_input.homes)
        if isinstance(world_input, Outage):
            self._outages = [*self.outages(), world_input]
            self._begin_outage(world_input, rows)
        elif len(rows):
            self.head_end.send(world_input, rows)
            if isinstance(world_input.command, LoadControlEvent):
                self._overrides.expect(world_input.command, world_input.time, rows)

    def outages(self) -> list[Outage]:
        """List the outages under way, in the order in which they began."""
        return [outage for outage in self._outages if outage.end > self.clock.now]

    def firmware_has_acted(self) -> bool:
        """Return whether a socket device's firmware has had a say in the world since this was last asked."""
        acted = [
            device for home in self._with_sockets for device in home.sockets.values() if device.has_acted
        ]
        for device in acted:
            device.has_acted = False
        return bool(acted)

    def detach_firmware(self) -> None:
        """Leave every socket device without a firmware, as a restart does."""
        for home in self._with_sockets:
            for device in home.sockets.values():
                device.detach(NOT_CONNECTED)
            home.settle()

    def provision(self, job: ProvisioningJob) -> None:
        self.head_end.run_job(job, self.rows_of(job.homes))

    def send_frame(self, index: int, device: str, frame: Frame, renumber: bool) -> str | None:
        """Have a home's ESI send a device a frame, if `renumber` under its next sequence number.

        Return the reason if it cannot.
        """
        home = self.home(index)
        mac, (cluster, data) = views.installed(home, device).mac, frame
        if not (home.powered and mac in home.esi.bound):
            return "it has not joined" if home.powered else "the power is out"
        if renumber:
            data = bytes((data[0], home.esi.next_sequence())) + data[2:]
        home.send_frame(mac, (cluster, data))
        return None

    def press(self, index: int, device: str, button: str) -> str | None:
        """Press a button of a home's device. Return the reason if nothing comes of it."""
        home = self.home(index)
        return views.press(home, views.installed(home, device), button, self.clock.now)

    def set_power(self, rows: Indices, on: bool, actual_only: bool = False) -> None:
        """Begin or end an outage, or with `actual_only` a disconnection, through which the no-event copies keep power.

        Either puts the meters out of reach and the devices off. They may overlap, and each needs its own end.
        """
        self.catch_up()
        self.houses.set_power(rows, on, actual_only)
        self._set_reach(rows, on)
        self._blackouts[rows] += -1 if on else 1
        for row in rows[self._blackouts[rows] == (0 if on else 1)].tolist():
            self.homes[row].set_power(on)

    def move_out(self, index: int, last_request: int) -> None:
        """End the requests up to `last_request` at a home: those on their way, and those at its ESI."""
        self.catch_up()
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
        self.catch_up()
        home = self.home(index)
        self.meters.set_register(home.row, 0)
        home.touch()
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

    def _count_named(self, usage: Usage) -> None:
        """Pass usage on to the meters that named homes' ESIs serve."""
        named, bounds = len(self._named), usage.bounds.tolist()
        delivered = usage.delivered[:, ACTUAL, :named]
        received = delivered - usage.energy[:, ACTUAL, :, :named].sum(axis=1)
        for home, inward, outward in zip(self._named, delivered.T.tolist(), received.T.tolist(), strict=True):
            home.count(bounds, inward, outward)
        self.air_capture.flush(bounds[-1] - 60)

    def _begin_outage(self, outage: Outage, rows: Indices) -> None:
        if outage.kind == "telemetry_gap":
            self.gaps.append(outage)
            return
        if outage.kind == "frame_loss":
            self._losses.append((outage.rate, rows))
            self._set_loss(rows)
            self.clock.at(outage.end, self._end_loss, self._losses[-1])
            return
        switch: Callable[[Indices, bool], None] = self._set_reach
        if outage.kind != "backhaul_outage":
            switch = partial(self.set_power, actual_only=outage.kind == DISCONNECT)
        switch(rows, False)
        self.clock.at(outage.end, switch, rows, True)

    def _set_reach(self, rows: Indices, reached: bool) -> None:
        for row in rows.tolist():
            (self.head_end.reconnect if reached else self.head_end.cut_off)(row)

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
