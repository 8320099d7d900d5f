"""eMTR's pages: a party's accounts with a day's values, uploads and downloads."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response

from testbed.scenario.emtr import ROLE, percentage
from testbed.server.pages.charts import ChartLine, page_charts, steps_chart
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import with_form
from testbed.server.pages.shell import Download, render, testbed_of
from testbed.server.pipeline import hold_back
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, EASTERN, HOUR
from testbed.services.markets.pages.acting import Acting, acting
from testbed.services.markets.pages.files import NO_FILE, saved, shown
from testbed.services.markets.pages.grid import (
    COLOURS,
    Cell,
    Grid,
    GridRow,
    Heading,
    clock_notes,
    day_title,
    opening_day,
    time_heading,
)
from testbed.services.markets.pages.messages import ERROR, INFO, PaneMessage, lost, status_of
from testbed.services.pjm_emtr import codes
from testbed.services.pjm_emtr import routes as emtr_routes
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from testbed.services.pjm_emtr.parties import Meter
from testbed.services.pjm_emtr.queries import EmtrRefusal, read_query
from testbed.services.pjm_emtr.responses import FAILED
from testbed.services.pjm_emtr.service import MeterAccounts
from testbed.services.pjm_emtr.store import Series

_PER_PAGE = 50


def add_routes(routes: APIRouter) -> None:
    routes.add_api_route("/emtr", _accounts)
    routes.add_api_route(
        "/emtr/upload", with_form(_upload, emtr_routes.MOST_FORM_BYTES), methods=["GET", "POST"]
    )
    routes.add_api_route("/emtr/download", with_form(_download), methods=["GET", "POST"])


def _service(request: Request) -> MeterAccounts:
    return testbed_of(request).service(MeterAccounts)


def _usual_day(request: Request) -> date:
    session = testbed_of(request).session
    return opening_day(session.now, calendar.day_of(session.plan.start))


def _render(
    request: Request, name: str, who: Acting, messages: Sequence[PaneMessage] = (), /, **context: Any
) -> Response:
    context = {"who": who, "messages": messages, "heading": "", "answer": "", **context}
    return render(request, f"pjm_emtr/{name}.html", status_code=status_of(request, messages), **context)


def _grid(
    service: MeterAccounts, meters: Sequence[Meter], values: Sequence[Series], day: date, now: int
) -> Grid:
    uploaded = [service.store.uploaded(meter.id, [day]) for meter in meters]

    def cell(place: int, hour: int) -> Cell:
        value: Decimal | None = values[place].get(hour)
        if hour in uploaded[place]:
            return Cell(f"{value:.3f}", "corrected", hint="Uploaded")
        return Cell("" if value is None else f"{value:.3f}")

    rows = [
        GridRow(time_heading(hour), [cell(place, hour) for place in range(len(meters))])
        for hour in calendar.instants(day, HOUR).tolist()
        if hour <= now or any(hour in own for own in values)
    ]
    columns = [Heading(str(meter.id), meter.name) for meter in meters]
    return Grid(f"MWh on {day_title(day)}, by the start of the hour", "Hour", columns, rows, "day")


async def _accounts(request: Request) -> Response:
    who, service, now = acting(request, [ROLE]), _service(request), testbed_of(request).session.now
    day, messages = _usual_day(request), []
    try:
        day = read_query({"start": request.query_params.get("day", "")}, "days", day).days[0]
    except EmtrRefusal as refusal:
        messages.append(PaneMessage(ERROR, str(refusal)))
    own = service.accounts_of(who.party) if who.party else []
    pages = {
        str(first // _PER_PAGE + 1): own[first : first + _PER_PAGE] for first in range(0, len(own), _PER_PAGE)
    }
    page = asked if (asked := request.query_params.get("page", "")) in pages else "1"
    meters = pages.get(page, [])
    values = [service.store.values(meter.id, [day]) for meter in meters]
    hours = calendar.instants(day, HOUR).tolist()
    metered = [(meter, series) for meter, series in zip(meters, values, strict=True) if series]
    lines = [
        ChartLine(meter.name, [float(series[hour]) if hour in series else None for hour in hours], colour)
        for (meter, series), colour in zip(metered, ("actual", *COLOURS), strict=False)
    ]
    deadline = service.rules.deadline(codes.METER_VALUES, day)
    return _render(
        request,
        "accounts",
        who,
        messages,
        meters=meters,
        pages=pages,
        page=page,
        day=day,
        beside=(day - DAY, day + DAY),
        totals=[sum(series.values()) if series else None for series in values],
        corrections=[service.store.corrections.get((meter.id, day.replace(day=1))) for meter in meters],
        percentage=percentage,
        grid=_grid(service, meters, values, day, now) if metered else None,
        notes=clock_notes([day]),
        deadline=(now > deadline, calendar.local(deadline)) if service.settings.deadlines else None,
        drawn=(len(lines), len(metered)),
        charts=page_charts(EASTERN, {"values": steps_chart(hours[0], HOUR, "MWh", *lines[::-1])})
        if lines
        else None,
    )


async def _upload(request: Request, form: Form) -> Response:
    who = acting(request, [ROLE])
    kind = codes.UPLOADS.get(form.text("kind"), codes.METER_VALUES)
    context = {
        "kinds": {name: one.title for name, one in codes.UPLOADS.items()},
        "kind": kind,
        "limit": codes.MAX_BYTES,
    }
    if request.method == "GET" or who.user is None:
        return _render(request, "upload", who, **context)
    if "file" not in form.files:
        return _render(request, "upload", who, [NO_FILE], **context)
    answer, body, failure, delay, _ = await emtr_routes.upload(
        testbed_of(request), kind, form.files["file"].data, who.user
    )
    await hold_back(request, None, delay)
    messages = [
        PaneMessage(
            ERROR if status == FAILED else INFO,
            text,
            where="" if id_ is None else f"{kind.noun.capitalize()} {id_}",
        )
        for id_, status, descriptions in sorted(answer.results, key=lambda result: result.status != FAILED)
        for text in descriptions
    ]
    stored = len(answer.results) - len(answer.failed)
    heading = f"{stored:,} of {len(answer.results):,} stored" if stored else "Nothing was stored"
    if form.text("do") == "save" and body:
        context["download"] = download = Download(f"{kind.name}-result.xml", body)
        messages.append(saved(download))
    return _render(
        request, "upload", who, messages + lost(failure), heading=heading, answer=shown(body), **context
    )


async def _download(request: Request, form: Form) -> Response:
    """Serve the download form. The download itself is a POST, since it is journalled."""
    who, day = acting(request, [ROLE]), _usual_day(request)
    usual = {"name": next(iter(DOWNLOADS)), "start": str(day), "end": "", "type": ""}
    typed = usual if request.method == "GET" else {key: form.text(key) for key in usual}
    context = {
        "downloads": {name: one.title.removeprefix("Retrieve ") for name, one in DOWNLOADS.items()},
        "typed": typed,
    }
    if request.method == "GET" or who.user is None or who.party is None:
        return _render(request, "download", who, **context)
    if (name := typed["name"]) not in DOWNLOADS:
        return _render(
            request, "download", who, [PaneMessage(ERROR, f"There is no download '{name[:60]}'")], **context
        )
    parameters = {key: text for key, text in typed.items() if text and key != "name"} | {"party": who.party}
    today = calendar.day_of(testbed_of(request).session.now)
    answer, body, failure, delay, _ = await emtr_routes.download(
        testbed_of(request), name, parameters, who.user
    )
    await hold_back(request, None, delay)
    if answer.failed:
        messages = [PaneMessage(ERROR, text) for result in answer.failed for text in result.descriptions]
        return _render(request, "download", who, messages, heading="Nothing was downloaded", **context)
    if form.text("do") == "show":
        return _render(request, "download", who, lost(failure), answer=shown(body), **context)
    download = Download(_file_name(name, parameters, today), body)
    return _render(request, "download", who, [saved(download), *lost(failure)], download=download, **context)


def _file_name(name: str, parameters: Mapping[str, str], today: date) -> str:
    """Name a download that has been served after what it covers: its days, its month, or the day of asking."""
    period = DOWNLOADS[name].period
    days = read_query(parameters, period, today).days or [today]
    covered = f"{days[0]:%Y-%m}" if period == "month" else "_to_".join(map(str, sorted({days[0], days[-1]})))
    return f"{name}_{covered}.xml"
