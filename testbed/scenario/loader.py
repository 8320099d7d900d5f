"""From a file to a plan that can be played. Every mistake is listed at once, before time starts."""

from __future__ import annotations

import os
from collections import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast
from zoneinfo import ZoneInfo

from testbed.ami.request_index import DISCONNECT
from testbed.errors import InputError, Mistake, refusal
from testbed.inputs.usage_series import Usage
from testbed.inputs.weather import Weather, constant_weather, daily_weather, read_weather
from testbed.scenario import bench, bundled, frames, home_files, radio, steps, timeline, times, triggers
from testbed.scenario.document import Mapping, beside, parse_document, read_bytes, read_document
from testbed.scenario.editing import apply_setting, from_python
from testbed.scenario.error_recovery import validate_with_recovery
from testbed.scenario.model import (
    MAX_DAYS,
    MAX_HOMES,
    MAX_SEED,
    PriceSource,
    Scenario,
    SystemLoadSource,
    WeatherSource,
)
from testbed.scenario.population import Population
from testbed.scenario.references import References
from testbed.scenario.units import UNPRINTABLE
from testbed.scenario.upgrade import upgraded
from testbed.soap.envelope import MAX_BODY_BYTES

if TYPE_CHECKING:
    from testbed.inputs.prices import MarketPrices
    from testbed.inputs.system_load import SystemLoad

T = TypeVar("T")

Source = str | os.PathLike[str] | abc.Mapping[str, Any]
"""A scenario's path, its bundled name, its text in YAML, or a dict."""

_UNNAMED = Path("scenario")
"""The path of a scenario that has no file. Those that it names are then found from the working folder."""


class Overrides(NamedTuple):
    """The command line's flags. Their paths are relative to the working folder."""

    weather: Path | None = None
    prices: Path | None = None
    homes: int | None = None
    seed: int | None = None
    start: times.Moment | None = None
    dut: bench.DeviceChoice | None = None
    settings: tuple[tuple[str, Any], ...] = ()
    """The keys and values of `--set`."""


@dataclass(frozen=True)
class Plan:
    """A checked scenario with its files read and its homes and timeline worked out, ready to be simulated."""

    path: Path
    document: Mapping
    """The file as it was typed."""
    scenario: Scenario
    population: Population
    start: int
    end: int
    weather: Weather
    prices: MarketPrices | None
    schedule: list[timeline.ScheduledStep]
    """The steps, in the order in which they are played."""
    envelopes: dict[str, bytes]
    """The files of `soap` steps, by the path that was written."""
    earlier_weather: Weather | None = None
    """The weather of the markets' history. It is read apart, so that the run's own is the same with or without it."""
    usage: dict[int, Usage] = field(default_factory=dict)
    """What the homes with `usage` replay, by their number."""
    files: tuple[Path, ...] = ()
    """Every file that is read to play it, the scenario's own included."""
    system_load: SystemLoad | None = None
    """The whole of the `system_load` file, and not only the run's span."""
    decisions: list[triggers.Decision] = field(default_factory=list)
    """For each time of each step with `when`, whether it is in the schedule and why."""

    @property
    def identity(self) -> object:
        """Plain data that says which scenario this is, and who its homes are."""
        lists = [cohort.listed.digest() for cohort in self.population.cohorts if cohort.listed]
        return [self.document, lists] if lists else self.document

    def notes(self, *, served: bool = False) -> list[str]:
        """List what was estimated or assumed in reading its files. A served clock runs on past `end`."""
        own = home_files.notes(
            self.scenario, self.population, self.usage, self.start, None if served else self.end
        )
        files = (self.weather, self.prices, self.system_load)
        return [*(note for file in files if file for note in file.notes), *own]

    @property
    def name(self) -> str:
        words = (self.scenario.name or self.path.stem).split()
        return UNPRINTABLE.sub("?", " ".join(words))

    @property
    def zone(self) -> ZoneInfo:
        return self.scenario.timezone


def load(
    scenario: Source, overrides: Overrides | None = None, files_read: dict[object, Any] | None = None
) -> Plan:
    """Read and check a scenario. Loads that share a dict `files_read` read each data file once. Raises InputError."""
    return _Loader(scenario, overrides or Overrides(), {} if files_read is None else files_read).plan()


def _rescaled(sizes: list[int], total: int) -> list[int]:
    """Scale the fleets to a total, as nearly in proportion as can be, with at least one home in each."""
    exact = [size * total / sum(sizes) for size in sizes]
    scaled = [max(1, int(share)) for share in exact]
    while (surplus := sum(scaled) - total) != 0:
        candidates = [i for i, size in enumerate(scaled) if surplus < 0 or size > 1]
        furthest = max(candidates, key=lambda i: (scaled[i] - exact[i]) * surplus)
        scaled[furthest] -= 1 if surplus > 0 else -1
    return scaled


class _Loader:
    def __init__(self, scenario: Source, overrides: Overrides, files_read: dict[object, Any]) -> None:
        self._overrides = overrides
        self._files_read = files_read
        self._path = path = _UNNAMED
        self._mistakes: list[Mistake] = []
        if isinstance(scenario, abc.Mapping):
            self._document = from_python(scenario)
        elif isinstance(scenario, str) and "\n" in scenario:
            self._document, self._mistakes = parse_document(scenario, str(path))
        elif isinstance(scenario, str | os.PathLike):
            self._path = path = bundled.locate(os.fspath(scenario))
            self._document, self._mistakes = read_document(path)
        else:
            raise refusal(path, f"is a {type(scenario).__name__}; give a path, a bundled name or a dict")
        for key, value in overrides.settings:
            apply_setting(self._document, key, value)
        written = self._document.get("timeline")
        if isinstance(written, list) and len(written) > timeline.MAX_STEPS:  # Reading them takes far longer.
            message = f"timeline: has {len(written):,} steps, past the limit of {timeline.MAX_STEPS:,}"
            raise refusal(path, message, self._document.lines["timeline"])
        stand_ins = {"start": "2023-01-01", "duration": "1d"}
        current = upgraded(self._document)
        self._is_old_recording = current is not self._document
        self._scenario, self._excused = validate_with_recovery(Scenario, current, stand_ins, self._complain)
        self._zone = self._scenario.timezone

    def plan(self) -> Plan:
        scenario = self._scenario
        lists = home_files.read_lists(scenario, self._path, self._complain, self._excused)
        self._apply_overrides()
        played = bench.prepare(scenario, self._overrides.dut, self._complain, self._excused)
        period = self._period()
        population = Population(scenario, lists)
        references = References(scenario, population, self._complain, self._excused)
        if population.size > MAX_HOMES:
            self._complain(
                scenario.line("fleets"), f"{population.size:,} homes are past the limit of {MAX_HOMES:,}"
            )
        elif population.size:
            references.check_homes()
        elif not {"homes", "fleets"} & self._excused:
            self._complain(scenario.line(), "there are no homes; add `homes` or `fleets`")
        radio.check_one_home(scenario, self._complain)
        if scenario.prices:
            references.check_prices(scenario.prices)
        schedule = self._schedule(played, references, period)
        if population.size <= MAX_HOMES and not self._is_old_recording:  # Its server took any meter number.
            references.check_exchanges(schedule)
        envelopes = self._envelopes()
        weather = self._weather(period)
        earlier = self._markets(population, period if weather else None)
        prices = self._prices(period)
        system_load = self._system_load(period)
        usage = home_files.read_usage(scenario, self._path, period, self._complain)
        if self._mistakes or period is None or weather is None:
            own = str(self._path)
            raise InputError(
                *sorted(dict.fromkeys(self._mistakes), key=lambda m: (m.source != own, m.line or 0))
            )
        if prices and scenario.prices and scenario.prices.send:
            schedule = timeline.price_steps(scenario, prices, period[0]) + schedule
        schedule.sort(key=lambda scheduled: scheduled.time)
        conditions = triggers.Conditions(weather, prices, system_load)
        schedule, decisions = triggers.decide(schedule, conditions, period, self._zone)
        return Plan(
            self._path,
            self._document,
            scenario,
            population,
            *period,
            weather,
            prices,
            schedule,
            envelopes,
            earlier,
            usage,
            self._files(),
            system_load,
            decisions,
        )

    def _files(self) -> tuple[Path, ...]:
        scenario, flags = self._scenario, (self._overrides.weather, self._overrides.prices)
        sources = [
            *(
                source
                for source, flag in zip((scenario.weather, scenario.prices), flags, strict=True)
                if not flag
            ),
            scenario.system_load,
            *scenario.fleets,
            *(home.usage for home in scenario.homes),
            *(step.soap for step in scenario.timeline),
        ]
        names = [source.file for source in sources if source]
        for feed in scenario.markets.feeds if scenario.markets else ():
            names += [feed.certificate, feed.key, feed.ca]
        return (
            self._path,
            *filter(None, flags),
            *(beside(self._path, name) for name in dict.fromkeys(names) if name),
        )

    def _complain(self, line: int | None, message: str) -> None:
        self._mistakes.append(Mistake(str(self._path), line, message))

    def _apply_overrides(self) -> None:
        scenario, (weather, prices, homes, seed, start, *_) = self._scenario, self._overrides
        scenario.start = start or scenario.start
        if weather:
            settings = (
                scenario.weather
                if scenario.weather and scenario.weather.file
                else WeatherSource.model_construct()
            )
            scenario.weather = settings.model_copy(update={"file": str(weather)})
        if prices:
            source = scenario.prices or PriceSource.model_construct(file="", send=bool(scenario.requesters))
            scenario.prices = source.model_copy(update={"file": str(prices)})
        if seed is not None:
            scenario.seed = seed
            if not 0 <= seed <= MAX_SEED:
                self._mistakes.append(Mistake("--seed", None, f"may be 0 to {MAX_SEED:,}"))
        if homes is None or "fleets" in self._excused:
            return
        if not scenario.fleets:
            self._mistakes.append(Mistake("--homes", None, "rescales fleets, and this scenario has none"))
        elif not len(scenario.fleets) <= homes <= MAX_HOMES:
            self._mistakes.append(Mistake("--homes", None, f"may be {len(scenario.fleets)} to {MAX_HOMES:,}"))
        else:
            sizes = _rescaled([fleet.homes for fleet in scenario.fleets], homes)
            for fleet, size in zip(scenario.fleets, sizes, strict=True):
                if fleet.file and size > fleet.homes:
                    message = (
                        f"would give {fleet.name} {size:,} homes, but its file lists only {fleet.homes:,}"
                    )
                    self._mistakes.append(Mistake("--homes", None, message))
                else:
                    fleet.homes = size

    def _period(self) -> tuple[int, int] | None:
        scenario, key = self._scenario, "start"
        if {"start", "duration", "timezone"} & self._excused:
            return None
        try:
            start = scenario.start.resolve(0, self._zone)
            if start % 60:
                raise ValueError("must be on a whole minute, as the houses are stepped by minutes")
            key = "duration"
            if scenario.duration.total > MAX_DAYS * 86_400:
                raise ValueError(f"is past the limit of {MAX_DAYS} days")
        except ValueError as error:
            self._complain(scenario.line(key), f"{key}: {error}")
            return None
        return start, times.after(start, scenario.duration, self._zone)

    def _schedule(
        self, played: list[steps.TimedStep], references: References, period: tuple[int, int] | None
    ) -> list[timeline.ScheduledStep]:
        requests = [step.action for step in played if isinstance(step.action, steps.Timed)]
        words = {(str(action.category), action.id) for action in requests if isinstance(action.id, str)}
        frame_words = {
            (frames.category_of(sent.command), sent.id)
            for step in played
            if (sent := step.send_frame) and sent.command and isinstance(sent.id, str)
        }
        cuts = [step.disconnect for step in played if step.disconnect]
        words |= {(DISCONNECT, cut.id) for cut in cuts if isinstance(cut.id, str)}
        schedule: list[timeline.ScheduledStep] = []
        for step in played:
            first, key = None, "at"
            try:
                if period and len(schedule) <= timeline.MAX_STEPS:
                    first, key = timeline.first_time(step, *period, self._zone), "repeat"
                    schedule += timeline.schedule(step, first, period[1], self._zone)
                    if len(schedule) > timeline.MAX_STEPS:
                        raise ValueError(f"takes the timeline past the limit of {timeline.MAX_STEPS:,} steps")
            except ValueError as error:
                self._complain(step.line(key), f"{key}: {error}")
            for condition, needed in triggers.NEEDS.items() if step.when else ():
                missing = getattr(self._scenario, needed) is None and needed not in self._excused
                if missing and step.when and getattr(step.when, condition) is not None:
                    self._complain(
                        step.when.line(condition), f"{condition}: needs the scenario's `{needed}` file"
                    )
            references.check_step(step, first, self._zone, words, frame_words)
        return schedule

    def _markets(self, population: Population, period: tuple[int, int] | None) -> Weather | None:
        """Check the markets, and return the weather of their history."""
        markets = self._scenario.markets
        if markets is None or population.size > MAX_HOMES:
            return None
        from testbed.scenario.market_references import MarketReferences

        names = [name for feed in markets.feeds for name in (feed.certificate, feed.key, feed.ca) if name]
        references = MarketReferences(self._scenario, population, self._complain, self._excused)
        references.check_markets(markets, {name: beside(self._path, name) for name in names})
        if not (period and markets.dr and markets.history):
            return None
        known = len(self._mistakes)
        weather = self._weather((period[0] - markets.history, period[0]))
        for position, mistake in enumerate(self._mistakes[known:], start=known):
            message = f"history: needs weather for the time before `start`. {mistake.message}"
            self._mistakes[position] = Mistake(str(self._path), markets.dr.line("history"), message)
        return weather

    def _envelopes(self) -> dict[str, bytes]:
        found = {}
        for soap in [step.soap for step in self._scenario.timeline if step.soap]:
            try:
                if soap.file is not None and soap.file not in found:
                    found[soap.file] = read_bytes(beside(self._path, soap.file), MAX_BODY_BYTES)
            except ValueError as error:
                self._complain(soap.line("file"), f"file: {beside(self._path, soap.file or '')} {error}")
        return found

    def _read(
        self, key: str, flag: Path | None, period: tuple[int, int] | None, read: Callable[[Path, int, int], T]
    ) -> T | None:
        """Read a data file. If its settings or the period have mistakes, only look for it, so as not to repeat them."""
        source: WeatherSource | PriceSource | SystemLoadSource = getattr(self._scenario, key)
        path = flag or beside(self._path, source.file or "")
        try:
            if period and key not in self._excused:
                if (known := (key, path, period, self._zone, repr(source))) not in self._files_read:
                    self._files_read[known] = read(path, *period)
                return cast(T, self._files_read[known])
            if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
                raise refusal(path, "no such file")
        except InputError as error:
            for mistake in error.mistakes:
                if flag:
                    self._mistakes.append(mistake)
                else:
                    self._complain(source.line("file"), str(mistake))
        return None

    def _weather(self, period: tuple[int, int] | None) -> Weather | None:
        source = self._scenario.weather
        if source is None:
            if "weather" not in self._excused:
                self._complain(
                    self._scenario.line(), "'weather' is missing; write `weather: {high: 95F, low: 75F}`"
                )
            return None
        if source.constant is not None:
            return constant_weather(source.constant, self._zone)
        if source.high is not None and source.low is not None:
            return daily_weather(source.high, source.low, self._zone)
        return self._read(
            "weather",
            self._overrides.weather,
            period,
            lambda path, start, end: read_weather(path, start, end, self._zone, **source.settings()),
        )

    def _system_load(self, period: tuple[int, int] | None) -> SystemLoad | None:
        source = self._scenario.system_load
        if source is None:
            return None
        from testbed.inputs.system_load import read_system_load

        return self._read(
            "system_load",
            None,
            period,
            lambda path, start, end: read_system_load(
                path, (start, end), self._zone, point=source.point, **source.settings()
            ),
        )

    def _prices(self, period: tuple[int, int] | None) -> MarketPrices | None:
        source = self._scenario.prices
        if source is None:
            return None
        from testbed.inputs.prices import read_prices

        return self._read(
            "prices",
            self._overrides.prices,
            period,
            lambda path, start, end: read_prices(
                path, source.point, start, end, self._zone, **source.settings()
            ),
        )
