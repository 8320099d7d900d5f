"""The figures at the top of the report."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from testbed.errors import counted
from testbed.mv.totals import disconnection_totals
from testbed.reports.event_views import EventView
from testbed.reports.formatting import amount, degrees, dollars, number, percent, temperature
from testbed.reports.result import RunResult


class Tile(NamedTuple):
    label: str
    value: str
    unit: str
    notes: Sequence[str]
    tone: str = ""
    """The class that gives it the colour of its area in the charts."""


def _against(actual: float, no_event: float, shown: str) -> str:
    if actual == no_event:
        return "The same as no-event"
    share = abs(actual - no_event) / no_event if no_event > 0 else 0
    size = f"{percent(share)} " if share >= 0.0005 else "Just " if share else ""
    way = "below" if actual < no_event else "above"
    return f"{size + way if size else way.title()} no-event ({shown})"


def _comfort(rise_c: float, drop_c: float, notes: Sequence[str]) -> Tile:
    change = rise_c if rise_c >= drop_c else -drop_c
    sign = "+" if round(change, 1) > 0 else ""
    return Tile("Comfort", sign + number(change, 1), f"°C ({sign}{number(change * 1.8, 1)} °F)", notes)


def _savings(figures: dict[str, Any], homes: int, note: str) -> Iterator[Tile]:
    for key, what in (("cost_saving_usd", "at market prices"), ("bill_saving_usd", "on bills")):
        if (saved := figures[key]) is not None:
            notes = [note, *([f"{dollars(abs(saved) / homes)} a home"] if homes > 1 else [])]
            yield Tile(f"{'Lost' if saved < 0 else 'Saved'} {what}", dollars(abs(saved)), "", notes)


def run_tiles(result: RunResult) -> list[Tile]:
    summary, series, tiles = result.summary, result.series, []
    homes = summary["homes"]
    for label, key, unit in (
        ("Energy", "energy_kwh", "kWh"),
        ("Peak load", "peak_kw", "kW"),
        ("Cost at market prices", "cost_usd", ""),
        ("Bills", "bill_usd", ""),
    ):
        actual, no_event = summary[key], summary[f"no_event_{key}"]
        if actual is None:
            continue
        before, each = (amount(v, unit) if unit else dollars(v) for v in (no_event, actual / homes))
        notes = [_against(actual, no_event, before), *([f"{each} a home"] if homes > 1 else [])]
        tiles.append(Tile(label, number(actual) if unit else dollars(actual), unit, notes))
    if summary["energy_kwh"] != summary["no_event_energy_kwh"]:
        tiles += _savings(summary["totals"], homes, "No-event less actual")
    warmer = series.indoor_c - series.no_event_indoor_c
    if warmer.any() and not summary["totals"]["event_hours"]:
        note = f"{'Mean indoor' if homes > 1 else 'Indoor'} air at its furthest from no-event"
        tiles.append(_comfort(warmer.max(), -warmer.min(), [note]))
    return tiles


def _rebound(total: dict[str, Any], *, seen: bool, ongoing: bool) -> Tile:
    kwh, peak = total["rebound_kwh"], f"Peak {amount(total['rebound_kw'], 'kW')} above no-event"
    if not seen:
        return Tile(
            "Came back",
            number(None),
            "",
            ["It has not ended yet" if ongoing else "The run ended before any rebound"],
            "rebound",
        )
    if kwh < 0:
        notes = [f"Use stayed {amount(-kwh, 'kWh')} below no-event afterwards"]
        return Tile("Came back", "Nothing", "", notes, "rebound")
    share = [f"{percent(total['came_back'])} of the shed"] if total["came_back"] else []
    return Tile("Came back", number(kwh), "kWh", [*share, peak], "rebound")


def event_tiles(ran: Sequence[EventView], total: dict[str, Any]) -> list[Tile]:
    """Return the tiles for the events that ran. `total` is the figures of one event, or the `totals` of several."""
    homes = total["homes_taking_part"]
    shed = [
        amount(total["shed_kwh"], "kWh") + (f" over {counted(len(ran), 'event')}" if ran[1:] else " in all")
    ]
    if total["shed_kwh"] < 0:
        shed.append("Load was above no-event")
    elif homes > 1 and not ran[1:]:
        shed.append(f"{amount(total['shed_kw'] / homes, 'kW')} a home that took part")
    comfort = [
        "Indoor change in the worst-hit home" if homes > 1 else "Largest indoor change",
        degrees(total["discomfort_degree_hours"], "·h") + (" a home" if homes > 1 else ""),
    ]
    tiles = [
        Tile("Mean shed", number(total["shed_kw"]), "kW", shed, "shed"),
        _rebound(total, seen=any(event.after for event in ran), ongoing=any(event.ongoing for event in ran)),
        _comfort(total["max_indoor_rise_c"], total["max_indoor_drop_c"], comfort),
    ]
    if total["unserved_kwh"]:
        rebound_kw, indoor = disconnection_totals(event.measured for event in ran)
        notes = [f"Rebound of up to {amount(rebound_kw, 'kW')}"]
        if indoor:
            notes.append(f"Homes from {temperature(indoor[0])} to {temperature(indoor[1])}")
        tiles.append(Tile("Unserved", number(total["unserved_kwh"]), "kWh", notes))
    if short := total.get("vehicles_left_short"):
        tiles.append(Tile("Left short", f"{short:,}", "", ["Times that a vehicle left without its charge"]))
    if "id" in total:  # The savings in `totals` are the whole run's, of prices too.
        tiles += _savings(total, homes, "Net of rebound and pre-cooling")
    return tiles
