"""Meter exports of our own, written from instants so that they owe nothing to the readers."""

from datetime import datetime

import numpy as np

from testbed.inputs.layout import FileSettings
from testbed.inputs.usage import read_meters, usage_of
from tests.inputs.samples import CENTRAL, HOUR, unix

ESIID = "1008901000000000000001"
SMT_HEADER = (
    "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
    "ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION"
)


def usage(path, start="2023-08-01", hours=24, zone=CENTRAL, *, point=None, esiid=None, **settings):
    first, found = unix(start), read_meters(path, FileSettings(zone, **settings))
    return usage_of(path, found, first, first + hours * HOUR, zone, point=point, esiid=esiid)


def watt_hours(found, start="2023-08-01", count=96, minutes=15):
    """What a meter would count in each interval: delivered, and received."""
    return (found.watts(unix(start), count * minutes).reshape(2, count, minutes).sum(axis=2) / 60).tolist()


def notes(found, start="2023-08-01", hours=24):
    return found.notes(unix(start), unix(start) + hours * HOUR, CENTRAL)


def smt_rows(
    wh, start="2023-08-01", channel="Consumption", esiid=ESIID, revised="12/31/2023 06:00:00", flag="A"
):
    """A value of None is blank. The clock changes are spelt as Smart Meter Texas spells them."""
    rows = []
    for n, value in enumerate(wh):
        time = unix(start) + 900 * n
        before, since, until = (datetime.fromtimestamp(time + shift, CENTRAL) for shift in (-900, 0, 900))
        lead = f"'{esiid},{since:%m/%d/%Y},{revised}"
        if n and since.utcoffset() > before.utcoffset():
            quarters = ["02:00", "02:15", "02:30", "02:45", "03:00"]
            rows += [f"{lead},{quarters[q]},{quarters[q + 1]},,,{channel}" for q in range(4)]
        opens = "02:00" if since.utcoffset() < before.utcoffset() else f"{since:%H:%M}"
        closes = "02:00" if until.utcoffset() != since.utcoffset() else f"{until:%H:%M}"
        kwh = "" if value is None else f"{value / 1000:g}".removeprefix("0") or "0"
        rows.append(f"{lead},{opens},{closes},{kwh},{flag},{channel}")
    return rows


def smt(delivered, received=(), start="2023-08-01"):
    rows = [*smt_rows(delivered, start), *smt_rows(received, start, "Surplus Generation")]
    return "\n".join([SMT_HEADER, *rows]) + "\n"


def _entry(own, content, *related, title=""):
    links = [("self", own), ("up", own.rpartition("/")[0]), *(("related", href) for href in related)]
    written = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
    return f"<entry>{written}<title>{title}</title><content>{content}</content></entry>\n"


def espi_series(values, start="2023-08-01", seconds=HOUR, number=1, point=1, **kind):
    """A MeterReading, a block of readings, and their ReadingType."""
    own = f"/UsagePoint/{point}/MeterReading/{number}"
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{unix(start) + seconds * n}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>\n"
        for n, value in enumerate(values)
        if value is not None
    )
    span = f"<e:interval><e:duration>{seconds * len(values)}</e:duration><e:start>{unix(start)}</e:start></e:interval>"
    kind = {"accumulationBehaviour": 4, "commodity": 1, "flowDirection": 1, "uom": 72} | kind
    fields = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in kind.items())
    return (
        _entry(own, "<e:MeterReading/>", f"{own}/IntervalBlock", f"/ReadingType/{point}{number}")
        + _entry(f"{own}/IntervalBlock/1", f"<e:IntervalBlock>{span}{readings}</e:IntervalBlock>")
        + _entry(f"/ReadingType/{point}{number}", f"<e:ReadingType>{fields}</e:ReadingType>")
    )


def green_button(*series, points=("Home",), zoned=False):
    named = [_entry(f"/UsagePoint/{n}", "<e:UsagePoint/>", title=title) for n, title in enumerate(points, 1)]
    zone = "<e:LocalTimeParameters><e:tzOffset>-21600</e:tzOffset></e:LocalTimeParameters>"
    entries = "".join([*named, *series, _entry("/LocalTimeParameters/1", zone) * zoned])
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n{entries}</feed>\n'
    )


def ramp(count=96, first=101):
    """Watt-hours that tell their interval."""
    return np.arange(first, first + count).tolist()
