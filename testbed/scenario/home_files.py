"""Reads the files that a scenario's homes and fleets name: meter exports and customer lists.

A reader is imported only for a scenario that needs it.
"""

from collections.abc import Mapping
from pathlib import Path

from testbed.errors import InputError
from testbed.inputs.clocks import spelt
from testbed.inputs.usage_series import Usage
from testbed.scenario.customers import Customers
from testbed.scenario.document import beside
from testbed.scenario.model import Scenario
from testbed.scenario.population import Population
from testbed.scenario.references import Complain


def read_lists(scenario: Scenario, path: Path, complain: Complain, excused: set[str]) -> dict[str, Customers]:
    """Read the customer lists, by their `file`. Count each fleet's homes, or else add the fleet to `excused`."""
    lists: dict[str, Customers] = {}
    settings: dict[str, object] = {}
    for fleet in scenario.fleets:
        if fleet.file is None:
            continue
        from testbed.scenario.customer_lists import read_customers

        try:
            if settings.setdefault(fleet.file, (fleet.columns, fleet.unit)) != (fleet.columns, fleet.unit):
                complain(
                    fleet.line("file"),
                    "file: an earlier fleet reads this list with other `columns` or `unit`",
                )
            if fleet.file not in lists:
                lists[fleet.file] = read_customers(beside(path, fleet.file), fleet.columns, fleet.unit)
            fleet.homes = len(lists[fleet.file])
        except InputError as error:
            for mistake in error.mistakes:
                complain(fleet.line("file"), str(mistake))
            excused |= {"fleets", fleet.name, f"{fleet.name}-1"}
    return lists


def _history(scenario: Scenario, home: int) -> int:
    """Return how long a home is simulated before the start, which is 0 unless a market meters it."""
    markets, name = scenario.markets, scenario.homes[home].name
    return markets.history if markets and any(name in names for names in markets.groups().values()) else 0


def read_usage(
    scenario: Scenario, path: Path, period: tuple[int, int] | None, complain: Complain
) -> dict[int, Usage]:
    """Read the usage files, by the home's number. Without a period, they are only checked."""
    if not any(home.usage for home in scenario.homes):
        return {}
    from testbed.inputs.layout import FileSettings
    from testbed.inputs.metered import MeterReadings
    from testbed.inputs.usage import read_meters, usage_of

    found: dict[int, Usage] = {}
    files: dict[tuple[Path, str], list[MeterReadings]] = {}
    for number, home in enumerate(scenario.homes):
        if (source := home.usage) is None:
            continue
        file, zone, hint = beside(path, source.file), scenario.timezone, ""
        settings = repr(source.settings())
        try:
            if (file, settings) not in files:
                files[file, settings] = read_meters(file, FileSettings(zone, **source.settings()))
            if period:
                if history := _history(scenario, number):
                    hint = ". The markets' `history` counts as part of the run"
                start, readings = period[0] - history, files[file, settings]
                found[number] = usage_of(
                    file, readings, start, period[1], zone, point=source.point, esiid=home.esiid
                )
        except InputError as error:
            for mistake in error.mistakes:
                complain(source.line("file"), str(mistake) + (hint if "the run" in mistake.message else ""))
    return found


def notes(
    scenario: Scenario, population: Population, usage: Mapping[int, Usage], start: int, end: int | None
) -> list[str]:
    """List what was estimated or assumed. A served clock has no `end`."""
    found = [
        *dict.fromkeys(note for cohort in population.cohorts if cohort.listed for note in cohort.listed.notes)
    ]
    for home, series in usage.items():
        own = series.notes(start - _history(scenario, home), end or series.end, scenario.timezone)
        if any(step.load_control for step in scenario.timeline):
            own.append("is replayed as it was measured, so events do not change that home's load")
        if end is None:
            own.append(f"ends at {spelt(series.end, scenario.timezone)}, and its last day then repeats")
        found += [f"{population.name_of(home)}'s usage file {series.name} {note}." for note in own]
    return found
