"""Reads the interval readings of a Green Button file: an Atom feed of ESPI resources that refer to each other."""

import re
from collections.abc import Iterator
from datetime import timezone
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from lxml import etree

from testbed.errors import InputError
from testbed.inputs.cells import shown
from testbed.inputs.clocks import DAY, place, standard_offset
from testbed.inputs.layout import FileSettings
from testbed.inputs.metered import MeterReadings
from testbed.inputs.sheets import Sheet
from testbed.inputs.table import Flaws
from testbed.inputs.usage_series import DELIVERED, RECEIVED
from testbed.inputs.zones import read_clock

Element = etree._Element

_WATT_HOURS = 72
_ELECTRICITY = (0, 1, 2)
"""Commodities: unstated, and metered on the secondary or the primary side."""
_PER_INTERVAL = (0, 4)
"""Accumulation behaviours: unstated, and delta data. The others are registers or momentary values."""
_FORWARD, _NET, _REVERSE = 1, 4, 19
_ESTIMATED = {"8", "9"}
"""Qualities of a reading: estimated from a reference day, or by interpolation."""
_LAST_TIME = 7_258_118_400
"""The start of the year 2200."""


class _EspiResource(NamedTuple):
    """One resource of a feed, such as a UsagePoint, with the title and the links of its Atom entry."""

    node: Element
    title: str
    own: str
    up: str
    related: frozenset[str]

    def holds(self, other: "_EspiResource") -> bool:
        """Return whether another resource belongs to this one, by its path or by a link."""
        below = bool(self.own) and (other.own or other.up).startswith(self.own + "/")
        return below or not self.related.isdisjoint({other.own, other.up})


def read_green_button(sheet: Sheet, settings: FileSettings) -> list[MeterReadings]:
    """Read the interval readings of electricity in a Green Button file."""
    feed = _EspiFeed(sheet, settings)
    found = list(feed.readings())
    if not found:
        message = "has no interval readings of electricity in Wh; download the usage by hour or by 15 minutes"
        raise sheet.error(None, message)
    return found


def _parse(sheet: Sheet) -> Element:
    text = re.sub(r"^<\?xml\s[^>]*>", "", sheet.markup)  # It is decoded already, whatever that says.
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        return etree.fromstring(text.rstrip("\x1a\0").encode(), parser)
    except etree.XMLSyntaxError as error:
        message = f"is not well-formed XML ({error.msg[:100]}); download it again"
        raise sheet.error(error.lineno, message) from None


class _EspiFeed:
    """A parsed Green Button file, whose links lead from each block of readings to its unit and its meter."""

    def __init__(self, sheet: Sheet, settings: FileSettings) -> None:
        self._sheet, self._settings = sheet, settings
        self._root = _parse(sheet)
        self._blocks = self._resources("IntervalBlock")
        self._types = self._resources("ReadingType")
        self._meter_readings = self._resources("MeterReading")
        self._points = self._resources("UsagePoint")
        if not (self._blocks or self._types or self._points):
            name = shown(etree.QName(self._root).localname)
            raise sheet.error(
                None, f"is XML, but not Green Button data: it has no usage under its root {name}"
            )
        if self._blocks and not self._types:
            message = (
                "is XML, but not in Green Button's layout: it has no ReadingType, which gives the readings' unit; "
                "download the usage as CSV instead"
            )
            raise sheet.error(None, message)

    def _resources(self, name: str) -> list[_EspiResource]:
        found = []
        described: dict[Element, tuple[str, str, str, frozenset[str]]] = {}
        for node in self._root.iter(f"{{*}}{name}"):
            entry = next(node.iterancestors("{*}entry"), node)
            if entry not in described:
                links = [
                    (each.get("rel"), each.get("href", "").rstrip("/")) for each in entry.findall("{*}link")
                ]
                title = " ".join((entry.findtext("{*}title") or "").split())
                related = frozenset(href for rel, href in links if rel == "related" and href)
                described[entry] = title, dict(links).get("self", ""), dict(links).get("up", ""), related
            found.append(_EspiResource(node, *described[entry]))
        return found

    def _number(self, node: Element, path: str, default: float | None = None) -> float:
        text = (node.findtext("/".join(f"{{*}}{name}" for name in path.split("/"))) or "").strip()
        if not text and default is not None:
            return default
        if not re.fullmatch(r"[+-]?[0-9]{1,18}(\.[0-9]*)?", text):
            problem = f"{shown(text)} in {path} is not a number" if text else f"{path} is missing"
            raise self._sheet.error(node.sourceline, f"{etree.QName(node).localname}: {problem}")
        return float(text)

    def _one(
        self, linked: list[_EspiResource], among: list[_EspiResource], node: Element, what: str
    ) -> _EspiResource:
        """Return the linked resource, or else the only one there is, since links are often broken."""
        if linked or len(among) == 1:
            return (linked or among)[0]
        message = f"no link leads from these readings to their {what}; download the file again"
        raise self._sheet.error(node.sourceline, message)

    def _point(self, owner: _EspiResource) -> str:
        """Name the usage point of some readings: by its title, or by its number if titles repeat."""
        if not self._points:
            return ""
        linked = [point for point in self._points if point.holds(owner)]
        point = self._one(linked, self._points, owner.node, "UsagePoint")
        alike = sum(other.title.casefold() == point.title.casefold() for other in self._points)
        return point.title[:100].strip() if point.title and alike == 1 else str(self._points.index(point) + 1)

    def readings(self) -> Iterator[MeterReadings]:
        """Yield the finest series of each usage point and direction of flow."""
        series: dict[tuple[str, int], dict[_EspiResource, list[Element]]] = {}
        for block in self._blocks:
            owner = next((each for each in self._meter_readings if each.holds(block)), block)
            linked = [each for each in self._types if each.own in owner.related]
            kind = self._one(linked, self._types, block.node, "ReadingType")
            if (
                self._number(kind.node, "uom", 0) == _WATT_HOURS
                and self._number(kind.node, "commodity", 0) in _ELECTRICITY
                and self._number(kind.node, "accumulationBehaviour", 0) in _PER_INTERVAL
                and block.node.find("{*}IntervalReading") is not None
            ):
                flow = int(self._number(kind.node, "flowDirection", 0)) or _FORWARD
                series.setdefault((self._point(owner), flow), {}).setdefault(kind, []).append(block.node)
        for (point, flow), kinds in series.items():
            if flow not in (_FORWARD, _REVERSE) and (flow != _NET or (point, _FORWARD) in series):
                continue
            channel = RECEIVED if flow == _REVERSE else DELIVERED
            found = [self._series(point, channel, kind.node, blocks) for kind, blocks in kinds.items()]
            # The same energy may be there by the day and by the hour.
            steps = [np.median(each.ends - each.starts) for each in found]
            for each in [each for each, step in zip(found, steps, strict=True) if step == min(steps)]:
                if flow == _REVERSE:
                    yield each._replace(kwh=np.abs(each.kwh))
                elif (point, _REVERSE) not in series:
                    yield from each.split_by_sign()
                else:
                    yield each._replace(kwh=np.maximum(each.kwh, 0)) if flow == _NET else each

    def _series(self, point: str, channel: int, kind: Element, blocks: list[Element]) -> MeterReadings:
        power = self._number(kind, "powerOfTenMultiplier", 0)
        if abs(power) > 12:
            raise self._sheet.error(
                kind.sourceline, f"powerOfTenMultiplier is {power:g}; it may be -12 to 12"
            )
        length = self._number(kind, "intervalLength", 0) or None
        rows = []
        flaws: Flaws = {}
        for block in blocks:
            start = self._number(block, "interval/start", -1)
            for node in block.iterfind("{*}IntervalReading"):
                # Without a period of its own, a reading follows the one before.
                start = self._number(node, "timePeriod/start", None if start < 0 else start)
                end = start + self._number(node, "timePeriod/duration", length)
                if not 0 <= start < end < _LAST_TIME:
                    message = "IntervalReading: needs a start in seconds since 1970, and a duration above 0"
                    raise self._sheet.error(node.sourceline, message)
                estimated = any((each.text or "").strip() in _ESTIMATED for each in node.iter("{*}quality"))
                try:
                    value = self._number(node, "value", np.nan)
                except InputError as error:
                    value, flaws[node.sourceline or 0] = np.nan, partial(InputError, *error.mistakes)
                rows.append((node.sourceline, start, end, estimated, value))
                start = end
        table = np.array(rows, np.float64)
        lines, starts, ends, marks = table[:, :4].astype(np.int64).T
        kwh = table[:, 4] * 10.0**power / 1000
        found = MeterReadings(
            self._sheet, point, channel, lines, starts, ends, kwh, marks > 0, np.zeros_like(lines), flaws
        )
        return self._on_the_clock(found, blocks)

    def _on_the_clock(self, found: MeterReadings, blocks: list[Element]) -> MeterReadings:
        """Correct the times of a file that is not in UTC, as the standard wants. Some retailers write local time."""
        zone, clock = self._settings.zone, read_clock(self._settings.clock or "")
        if clock is None and self._days_are_utc(blocks) and standard_offset(zone):
            note = (
                "gives no time zone and starts its days at 00:00 UTC, so its times are taken as the local clock's; "
                "set `clock: utc` if they are UTC"
            )
            found, clock = found._replace(notes=(note,)), "local"
        if clock == "local" or isinstance(clock, ZoneInfo):
            return _from_local_clock(found, clock if isinstance(clock, ZoneInfo) else zone)
        offset = standard_offset(zone, int(found.starts[0])) if clock == "standard" else 0
        if isinstance(clock, timezone):
            offset = int(clock.utcoffset(None).total_seconds())
        return found._replace(starts=found.starts - offset, ends=found.ends - offset)

    def _days_are_utc(self, blocks: list[Element]) -> bool:
        if next(self._root.iter("{*}LocalTimeParameters"), None) is not None:
            return False
        return all(self._number(block, "interval/start", 1) % DAY == 0 for block in blocks)


def _from_local_clock(found: MeterReadings, zone: ZoneInfo) -> MeterReadings:
    """Move readings that were stamped with the local clock to their true instants.

    Such files give every day 24 hours. One reading then holds both passes of the repeated hour, and the energy in the
    skipped hour joins the next reading.
    """
    placed, lengths = place(found.starts, zone), found.ends - found.starts
    starts, kwh = placed.in_row_order(), found.kwh.copy()
    twice = placed.repeated & np.isin(placed.after, starts)
    ends = np.where(twice, starts + lengths, place(found.ends, zone).before)
    for row in np.flatnonzero(placed.skipped):
        kwh[(starts == starts[row]) & ~placed.skipped] += np.nan_to_num(kwh[row])
    return found._replace(starts=starts, ends=ends, kwh=kwh).only(~placed.skipped)
