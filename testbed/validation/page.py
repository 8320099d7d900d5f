"""`validation.md` and its pictures."""

import re
from calendar import month_abbr
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.reports.folder import Layout
from testbed.reports.rendering import render
from testbed.validation import charts
from testbed.validation.checks import Check
from testbed.validation.events import TARGET_YEAR
from testbed.validation.findings import Evidence, Findings
from testbed.validation.fleet import FLEET, SEED, FleetTrial, correlation
from testbed.validation.quebec import FIRST_HOUR
from testbed.validation.records import files_in

PAGE = "validation.md"
TEMPLATES = Path(__file__).with_name("templates")
_MARK = "<!-- Written by `testbed validate`, from testbed/validation/templates/validation.md. -->"
_PICTURE = re.compile(r"\]\((images/validation-\w+\.svg)\)")


def _picture(name: object) -> str:
    return f"images/validation-{name}.svg"


def _earlier_page(out: Path) -> Collection[str]:
    try:
        text = (out / PAGE).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ()
    return (PAGE, *_PICTURE.findall(text)) if text.startswith(_MARK) else ()


def layout(evidence: Evidence) -> Layout:
    pictures = ["house"] * bool(evidence.reference) + ["events"] * bool(evidence.years)
    pictures += ["profiles"] * bool(evidence.monthly_year or evidence.hourly_year)
    pictures += [str(year.measured.year) for year in evidence.years]
    sources = evidence.sources
    inputs = [*filter(None, [sources.reference]), *sources.load, *sources.weather, *sources.sunshine]
    inputs += files_in(sources.evidence)
    return Layout("validate", (PAGE, *map(_picture, pictures)), _earlier_page, inputs)


class PageRow(NamedTuple):
    """One quantity in each year, where that year's files give it."""

    first: Check
    cells: list[Check | None]


def _rows(years: Sequence[Sequence[Check]]) -> list[PageRow]:
    by_label = [{check.label: check for check in checks} for checks in years]
    firsts = {check.label: check for checks in sorted(years, key=len, reverse=True) for check in checks}
    return [PageRow(check, [year.get(label) for year in by_label]) for label, check in firsts.items()]


def _text(value: object) -> str:
    """Escape a user's words, so that Markdown shows them as they are."""
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", " ".join(str(value).split()))


def _clock(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hours * 60), 60))


def _details(fleet: FleetTrial) -> dict[str, object]:
    measured, (kw, mw) = fleet.year.measured, fleet.whole_days
    return {
        "peaks": list(map(_clock, fleet.peak_hours)),
        "daily": correlation(kw.mean(axis=1), mw.mean(axis=1)) if np.ptp(mw.mean(axis=1)) else None,
        "whole": correlation(fleet.kw, measured.mw) if measured.whole_year else None,
        "lead": fleet.lead_hours,
        "weekend": fleet.weekend_error(),
        "gaps": int(np.isnan(measured.mw).sum()),
    }


def files(findings: Findings, command: Sequence[str]) -> dict[str, str]:
    """Return the page and its pictures, by their paths. `command` has the lines that would write them again."""
    fleets, events = findings.fleets, findings.events
    pictures: dict[object, str] = {"house": charts.house_chart(findings.house)} if findings.house else {}
    pictures |= {
        each.year.measured.year: charts.fleet_chart(each, findings.evidence.sources.column) for each in fleets
    }
    pictures |= {"events": charts.event_chart(events[-1], findings.quebec)} if findings.quebec else {}
    if findings.monthly or findings.hourly:
        pictures["profiles"] = charts.profile_chart(findings.monthly, findings.hourly)
    page = render(
        PAGE,
        TEMPLATES,
        mark=_MARK,
        command=command,
        findings=findings,
        years=[fleet.year.measured.year for fleet in fleets],
        targets=_rows([fleet.targets() for fleet in fleets]),
        details=list(map(_details, fleets)),
        use=_rows([fleet.published() for fleet in fleets]),
        control=_rows([trial.published() for trial in events]),
        zone=_text(findings.evidence.sources.column),
        offsets=_rows([trial.offsets() for trial in events]),
        target_year=TARGET_YEAR,
        first_hour=FIRST_HOUR,
        months=month_abbr[1:],
        fleet_name=FLEET,
        seed=SEED,
        text=_text,
        picture=_picture,
    )
    return {PAGE: page.strip() + "\n"} | {_picture(name): drawn for name, drawn in pictures.items()}
