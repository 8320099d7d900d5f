"""What a display is, which tabs of it are open, and what a tab shows. A page's address holds all of its view."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urlencode

from testbed.reports.charts import Chart
from testbed.services.isone_dr import operations
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.pages.session import MuiSession
from testbed.services.isone_dr.queries import APPROVED_AT
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, YEARS, stamp
from testbed.services.markets.pages.grid import Grid, Key, day_title, opening_day
from testbed.services.markets.pages.messages import ERROR, WARNING, PaneMessage

RESOURCES_PER_PAGE = 50
MOST_TABS = 12
"""The most open tabs. Beyond this the oldest closes, unless it has changes."""


class Tab(NamedTuple):
    """A tab of a display: a day or a year, and perhaps one asset or resource."""

    day: date
    """The day shown, or the first day of the year shown."""
    id: int | None = None

    def __str__(self) -> str:
        return f"{self.day}" if self.id is None else f"{self.day}_{self.id}"


class Content(NamedTuple):
    grid: Grid | None = None
    charts: Mapping[str, Chart] = {}
    notes: Sequence[str] = ()
    empty: str = ""
    """Why there is nothing to show, and what would change that."""
    legend: Mapping[str, str] = {}
    """What each of the grid's marks means."""
    dispatches: Sequence[tuple[int, int]] = ()


class Display(NamedTuple):
    """The declaration of one of the DR MUI's displays: what it queries, draws and submits."""

    name: str
    label: str
    title: str
    summary: str
    query: DrOperation
    content: Callable[["View"], Content]
    submit: DrOperation | None = None
    period: str | None = "day"
    """What is chosen for a tab: a `day`, a `year`, or nothing, where the query is about today."""
    singly: bool = False
    """Whether a tab is about one asset or resource, and not all of them."""
    opens: Sequence[int] = (0,)
    """The days that the display opens with, counted from today."""
    filters: Mapping[str, str] = {}

    @property
    def path(self) -> str:
        return f"/dr/{self.name}"

    @property
    def id_name(self) -> str:
        return f"{self.query.about}Id"

    def tab_of(self, id_: int | None, day: date) -> Tab:
        return Tab(date(day.year, 1, 1) if self.period == "year" else day, id_ if self.singly else None)

    def tab_title(self, tab: Tab) -> str:
        period = str(tab.day.year) if self.period == "year" else day_title(tab.day)
        return period if tab.id is None else f"{self.query.about.title()} {tab.id}, {period}"


@dataclass(frozen=True)
class View:
    """A display as one user sees it: the open tabs, the filters and the page."""

    display: Display
    mui: MuiSession
    owned: Sequence[int]
    tab: Tab
    tabs: Sequence[Tab]
    lead: str = ""
    show: str = ""
    page: int = 1
    changed: Collection[Key] = ()
    last_asset: int | None = None
    """The asset that the user had chosen on an earlier page."""

    @property
    def asset(self) -> int | None:
        """Return the asset that other pages are to open with: this tab's, one of its resource's, or the last one."""
        if self.tab.id is None or self.display.query.about == "asset":
            return self.last_asset if self.tab.id is None else self.tab.id
        own = [asset.id for asset in self.mui.assets.values() if asset.resource == self.tab.id]
        return self.last_asset if self.last_asset in own else own[0]

    @property
    def resources(self) -> Sequence[int]:
        """Return the resources of the chosen lead participant, or all if none is chosen."""
        return sorted(self.mui.leads(self.owned)[self.lead]) if self.lead else self.owned

    @property
    def pages(self) -> int:
        return 1 if self.display.singly else max(1, -(-len(self.resources) // RESOURCES_PER_PAGE))

    @property
    def listed(self) -> Sequence[int]:
        return self.resources[(self.page - 1) * RESOURCES_PER_PAGE :][:RESOURCES_PER_PAGE]

    def asked(self) -> dict[str, object]:
        """Return the attributes of the highlighted tab's query."""
        display, (day, id_) = self.display, self.tab
        period = {"day": stamp(calendar.at(day)), "year": day.year}
        found: dict[str, object] = {display.period: period[display.period]} if display.period else {}
        return found | {display.id_name: id_, "showOnlyBadQualities": "true" if self.show == "bad" else None}

    def fields(self) -> dict[str, str]:
        day, period = self.tab.day, self.display.period
        found = {
            "user": self.mui.user,
            "party": self.mui.party,
            period or "day": "" if period is None else day.year if period == "year" else day,
            "id": "" if self.tab.id is None else self.tab.id,
            "asset": ""
            if self.asset is None or (self.display.singly and self.display.query.about == "asset")
            else self.asset,
            "tabs": ",".join(map(str, self.tabs)),
            "lead": self.lead,
            "show": self.show,
            "page": self.page if self.page > 1 else "",
        }
        return {name: str(value) for name, value in found.items() if value != ""}

    def url(self, **other: Any) -> str:
        return f"{self.display.path}?{urlencode(replace(self, **other).fields(), safe=',')}"

    def url_without(self, closed: Tab) -> str:
        rest = [tab for tab in self.tabs if tab != closed]
        return self.url(tabs=rest, tab=rest[-1] if closed == self.tab else self.tab)

    def url_beside(self, steps: int) -> str:
        """Return the URL of an earlier or later day or year. That replaces this tab, unless this has changes."""
        day, id_ = self.tab
        other = Tab(date(day.year + steps, 1, 1) if self.display.period == "year" else day + steps * DAY, id_)
        return self.url(
            tab=other, tabs=list(dict.fromkeys(other if tab == self.tab else tab for tab in self.tabs))
        )

    def bounds(self, tab: Tab) -> tuple[int, ...]:
        """Return, for the page's script, the start and end of a tab's cells, and their id if they share one."""
        end = date(tab.day.year + 1, 1, 1) if self.display.period == "year" else tab.day + DAY
        return calendar.at(tab.day), calendar.at(end), *([] if tab.id is None else [tab.id])

    def tab_of(self, key: Key) -> Tab:
        return self.display.tab_of(key.id, calendar.day_of(key.time))

    def at(self, key: Key) -> "View":
        """Return a view that shows the cell."""
        found = replace(self, tab=self.tab_of(key), lead=self.lead if key.id in self.resources else "")
        if self.display.singly or key.id not in found.resources:
            return found
        return replace(found, page=found.resources.index(key.id) // RESOURCES_PER_PAGE + 1)

    def holding(self, changed: Collection[Key]) -> "View":
        """Return a view in which the highlighted tab, and every tab that has changes, is open."""
        needed = dict.fromkeys([self.tab, *map(self.tab_of, changed)])
        tabs = list(dict.fromkeys([*self.tabs, *needed]))
        kept = [tab for place, tab in enumerate(tabs) if tab in needed or place >= len(tabs) - MOST_TABS]
        return replace(self, tabs=kept, changed=changed)


def _day(text: str) -> date | None:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        return None
    return day if day.year in YEARS else None


def _first_days(display: Display, mui: MuiSession) -> list[date]:
    now, today = mui.now, calendar.day_of(mui.now)
    if display.singly and display.period:
        today = opening_day(now, min(map(min, mui.service.store.days.values()), default=today))
    if display.query is operations.EVENING_FORECAST and now < calendar.at(today, APPROVED_AT):
        today -= DAY
    return [today + ahead * DAY for ahead in display.opens]


def view_of(
    display: Display, mui: MuiSession, owned: Sequence[int], asked: Mapping[str, str]
) -> tuple[View, list[PaneMessage]]:
    """Read a view from a URL's query, reporting and defaulting what is wrong. `owned` must not be empty."""
    ids, messages = {str(id_): id_ for id_ in owned}, []
    about = display.query.about
    last = next((one for one in mui.assets.values() if str(one.id) == asked.get("asset")), None)
    followed = last and (last.id if about == "asset" else last.resource)
    wanted_id = asked.get("id", str(owned[0] if followed is None else followed))
    id_ = ids.get(wanted_id, owned[0])
    if display.singly and wanted_id not in ids:
        kind = ERROR if "id" in asked else WARNING
        messages.append(PaneMessage(kind, f"{mui.party} has no {about} '{wanted_id[:40]}'"))
    days, typed = _first_days(display, mui), asked.get(display.period or "", "")
    if day := _day(f"{typed.strip()}-01-01" if display.period == "year" else typed):
        days = [day]
    elif typed:
        wanted = f"a {display.period} from {YEARS[0]} to {YEARS[-1]}"
        messages.append(
            PaneMessage(
                ERROR,
                f"'{typed[:40]}' is not {wanted}; write it as {str(days[0])[: 4 if display.period == 'year' else 10]}",
            )
        )
    tabs = [
        display.tab_of(ids.get(own), day if display.period else days[0])
        for text, _, own in (one.partition("_") for one in asked.get("tabs", "").split(",")[:1000])
        if (day := _day(text)) and (own in ids or not display.singly)
    ]
    opened = [display.tab_of(id_, day) for day in days]
    lead, show, page = (asked.get(name, "") for name in ("lead", "show", "page"))
    view = View(
        display,
        mui,
        owned,
        opened[0],
        [*tabs, *opened],
        lead if not display.singly and lead in mui.leads(owned) else "",
        show if show in display.filters else "",
        last_asset=last.id if last else None,
    )
    pages = {str(number): number for number in range(1, view.pages + 1)}
    return replace(view, page=pages.get(page, 1)).holding(()), messages
