"""A run's summary as the terminal shows it."""

from collections.abc import Iterator
from typing import Any

from testbed.errors import counted, listing
from testbed.mv.totals import disconnection_totals
from testbed.reports.formatting import MINUS, dollars
from testbed.reports.result import RunResult
from testbed.scenario.times import local

_MOST_LINES = 10


def _some(lines: list[str], where: str) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + ([f"  and {rest:,} more in {where}"] if rest > 0 else [])


def _dollars(usd: float) -> str:
    return dollars(usd, cents=True).replace(MINUS, "-")


def _effect(figures: dict[str, Any]) -> str:
    back = figures["rebound_kwh"]
    after = f"{back:,.1f} kWh came back" if back >= 0 else f"{-back:,.1f} kWh more was saved afterwards"
    return f"shed {figures['shed_kw']:,.1f} kW ({figures['shed_kwh']:,.1f} kWh), {after}"


def _event_line(event: dict[str, Any]) -> str:
    name = f"Event {event['id']}, {event['start'][:16].replace('T', ' ')}"
    if not event["homes_taking_part"]:
        return f"{name}: no device took part"
    if not event["took_effect"]:
        return f"{name}: cancelled or superseded as it began"
    who = f"{event['took_part']:,} of {counted(event['received'], 'device')} took part"
    who += f", {event['overrode']:,} overrode" if event["overrode"] else ""
    if event["kind"] == "disconnect":
        who, later = f"{counted(event['homes'], 'home')} cut off", dict.fromkeys(event["superseded_by"])
        who += f"; its overlap with {listing(later, 5)} is counted there" if later else ""
    end = event["end"][:16].replace("T", " ").removeprefix(event["start"][:10]).strip()
    return f"{name} to {end}: {_effect(event)}; {who}"


def _total_lines(result: RunResult) -> Iterator[str]:
    summary, totals = result.summary, result.summary["totals"]
    if totals["event_hours"] and summary["events"][1:]:
        yield f"All events: {_effect(totals)}"
    if totals["unserved_kwh"]:
        rebound_kw, indoor = disconnection_totals(result.events)
        air = f"; homes from {indoor[0]:.1f} C to {indoor[1]:.1f} C" if indoor else ""
        yield f"Unserved {totals['unserved_kwh']:,.1f} kWh, rebound up to {rebound_kw:,.1f} kW{air}"
    if short := totals["vehicles_left_short"]:
        yield f"Vehicles left short of charge {counted(short, 'time')}"
    if saved := summary["no_event_energy_kwh"] - summary["energy_kwh"]:
        words = ("shed", "rebound", "precool", "price_response", "other")
        shed, rebound, precool, price, other = (f"{totals[f'{word}_kwh']:,.1f}" for word in words)
        yield (
            f"Saved {saved:,.1f} kWh: shed {shed} - rebound {rebound} - pre-cooling {precool}"
            f" + price response {price} + other {other}"
        )
        places = (("cost_saving_usd", "at market prices"), ("bill_saving_usd", "on bills"))
        if money := [f"{_dollars(totals[key])} {place}" for key, place in places if totals[key] is not None]:
            yield f"Saved {' and '.join(money)}"
    for row in summary.get("baselines", ()):
        if row["events"]:
            spread = "" if row["spread_kw"] is None else f", spread {row['spread_kw']:,.1f} kW"
            yield (
                f"Baseline {row['method']}: bias {row['bias_kw']:+,.1f} kW on a true {row['true_kw']:,.1f} kW{spread},"
                f" over {counted(row['events'], 'event')}"
            )
    for peak in summary.get("monthly_peaks", ()):
        if peak["load_kw"] is not None:
            yield (
                f"System peak {peak['time'][:16].replace('T', ' ')}: {peak['load_kw']:,.1f} kW"
                f" (no-event: {peak['no_event_kw']:,.1f} kW)"
            )


_ZONE_LINE = "Zone {zone}: load {load_mwh} MWh, generation {generation_mwh} MWh, tie inflow {inflow_mwh} MWh"


def _dispatch_line(dispatch: dict[str, Any]) -> str:
    error = dispatch["baseline_error_mw"]
    return (
        f"Asset {dispatch['asset']}, {dispatch['start'][:16].replace('T', ' ')} to {dispatch['end'][11:16]}:"
        f" credited {dispatch['credited_mw']:,.3f} MW, true {dispatch['true_mw']:,.3f} MW;"
        f" {'no baseline' if error is None else f'baseline error {error:+,.3f} MW'}"
    )


def summary_lines(result: RunResult) -> list[str]:
    summary, plan = result.summary, result.plan
    lines = [
        f"{plan.name}: {counted(summary['homes'], 'home')}, {counted(len(summary['requests']), 'request')}",
        f"Energy {summary['energy_kwh']:,.1f} kWh, peak {summary['peak_kw']:,.1f} kW"
        f" (no-event: {summary['no_event_energy_kwh']:,.1f} kWh, {summary['no_event_peak_kw']:,.1f} kW)",
    ]
    for key, label in (("cost_usd", "Cost at market prices"), ("bill_usd", "Bills")):
        if summary[key] is not None:
            lines.append(
                f"{label} {_dollars(summary[key])} (no-event: {_dollars(summary['no_event_' + key])})"
            )
    if plan.decisions:
        played = sum(decision.played for decision in plan.decisions)
        lines.append(f"Steps with `when` were played at {played:,} of {counted(len(plan.decisions), 'time')}")
    lines += _some([_event_line(event) for event in summary["events"]], "the report")
    lines += _total_lines(result)
    if markets := summary.get("markets"):
        dispatches = markets["dr"]["dispatches"] if markets["dr"] else []
        lines += _some([_dispatch_line(dispatch) for dispatch in dispatches], "the report")
        zones = markets["emtr"]["zones"] if markets.get("emtr") else []
        lines += _some([_ZONE_LINE.format(**zone) for zone in zones], "the report")
        lines += [f"Fed {counted(feed['delivered'], 'point')} to {feed['url']}" for feed in markets["feeds"]]
    lines += _some([f"Warning: {warning}" for warning in summary["warnings"]], "summary.json")
    failures = [
        f"FAILED {plan.path}{f':{check.line}' if check.line else ''} at {local(check.time, plan.zone)}\n"
        f"  expected: {check.expected}\n  seen: {check.seen}"
        for check in result.checks
        if not check.passed
    ]
    lines += _some(failures, "junit.xml")
    if result.checks:
        lines.append("Expectations: {passed:,} passed, {failed:,} failed".format(**summary["expectations"]))
    return lines
