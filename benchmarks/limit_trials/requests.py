"""The limits on what a server is sent."""

import gzip
import json
from datetime import datetime, timedelta
from urllib.parse import urlencode

from traffic import EEM, Refused, Traffic, event, measure_detail, meter_file, mui, xml

from limit_trials.trial import MIB, SMALL, Trials, padded

START = datetime.fromisoformat("2023-07-18T00:00-04:00")
_ASSETS = SMALL.replace(
    "    assets:\n",
    "    assets:\n"
    + "".join(f"      - {{id: {n}, resource: {n + 1000}, dde: Acme}}\n" for n in range(3, 5002)),
)
_ACCOUNTS = SMALL.replace(
    "    accounts:\n",
    "    accounts:\n"
    + "".join(
        f"      - {{id: {n}, name: T{n}, type: tie, submitter: Acme, counter_party: Rival}}\n"
        for n in range(2000, 9600)
    ),
)

trial = Trials()


def _event(traffic: Traffic) -> str:
    return event(1, traffic.homes[:1])


@trial("SMT: bytes", 16 * MIB, "16 MiB")
def _body(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", padded(_event(traffic), size), ">ACK<")


@trial("SMT: bytes after gunzip", 16 * MIB, "16 MiB")
def _gzipped(traffic: Traffic, size: int) -> None:
    body = gzip.compress(padded(_event(traffic), size).encode())
    traffic.call("POST", "/smt", body, ">ACK<", headers={"Content-Encoding": "gzip"})


def _with_header(traffic: Traffic, inner: str) -> str:
    return _event(traffic).replace("<s:Body>", f"<s:Header>{inner}</s:Header><s:Body>")


@trial("SMT: tags", 1_000_000)
def _tags(traffic: Traffic, size: int) -> None:
    more = size - _with_header(traffic, "").count("<")
    traffic.call("POST", "/smt", _with_header(traffic, "<a/>" * more), ">ACK<")


@trial("SMT: levels", 256)
def _levels(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", _with_header(traffic, "<a>" * (size - 2) + "</a>" * (size - 2)), ">ACK<")


@trial("SMT: characters in a value", 1000)
def _value(traffic: Traffic, size: int) -> None:
    text = _event(traffic).replace("<EventID>1<", f"<EventID>{1:0{size}}<")
    traffic.call("POST", "/smt", text, ">ACK<")


@trial("SMT: addresses", 10_000)
def _addresses(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", event(1, traffic.homes[:1] * size), ">ACK<")


def _corrections(assets: int) -> str:
    point = '<TelemetryCorrection time="2023-07-17T01:00:00-04:00" loadMW="1" loadMWQuality="Good"/>'
    inner = "".join(
        f'<AssetTelemetryCorrection assetId="{id_ + 1}">{point}</AssetTelemetryCorrection>'
        for id_ in range(assets)
    )
    return mui("SubmitTelemetryCorrections", 'day="2023-07-17T00:00:00-04:00"', inner)


@trial("DR MUI: bytes", 64 * MIB, "64 MiB")
def _mui_body(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/dr/mui", padded(_corrections(1), size), "transactionId")


@trial("DR MUI: assets", 5000, scenario=_ASSETS)
def _assets(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/dr/mui", _corrections(size), "transactionId")


@trial("DR MUI: resources", 500, scenario=_ASSETS)
def _resources(traffic: Traffic, size: int) -> None:
    hours = "".join(f'<HourlyAvailability hour="2023-07-20T{n:02}:00:00-04:00" MW="1"/>' for n in range(24))
    inner = "".join(
        f'<ResourceAvailability resourceId="{1003 + n}" day="2023-07-20">{hours}</ResourceAvailability>'
        for n in range(size)
    )
    traffic.call("POST", "/dr/mui", mui("SubmitResourceAvailability", "", inner), "transactionId")


@trial("DR MUI: errors in a fault", 1000, 'number="10110"')
def _errors(traffic: Traffic, size: int) -> None:
    """No asset has any of these ids."""
    fault = traffic.call(
        "POST", "/dr/mui", _corrections(size).replace('assetId="', 'assetId="9000'), status=500
    )
    if fault.count(" number=") != size or 'number="10110"' in fault:
        raise Refused(500, fault[-1000:])


@trial("DR MUI: changes of a display", 50_000, "at most 50,000", scenario=_ASSETS)
def _changes(traffic: Traffic, size: int) -> None:
    first = int((START - timedelta(days=1)).timestamp())
    cells = {f"{3 + n // 288}_{first + n % 288 * 300}_loadMW": "1" for n in range(size)}
    form = urlencode({"do": "submit", "changes": json.dumps(cells)})
    traffic.call("POST", "/dr/telemetry", form, f"Saved {size:,} points")


_UPLOAD = "/emeter/upload/meter-values"


@trial("eMTR: bytes", MIB, "1048576")
def _upload(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _UPLOAD, padded(meter_file(START, 1, "1"), size, "</emtr>"), "Successfully")


def _last_hours(hours: int) -> str:
    """At 9:00 on a Tuesday, the 33 hours since Monday began are open."""
    ends = [
        xml(time_zone="EDT", date=f"{time:%Y%m%d}", hour=time.hour)
        for time in (START + timedelta(hours=9 - back) for back in (hours, 0))
    ]
    interval = xml(interval_start=ends[0], interval_end=ends[1])
    return xml(meter_values=xml(interval_definition=interval, mw_values=1))


def _spans(hours: int) -> list[str]:
    return [_last_hours(min(33, left)) for left in range(hours, 0, -33)]


def _upload_accounts(traffic: Traffic, accounts: list[tuple[int, str]]) -> None:
    text = "".join(xml(meter_account=xml(meter_account_id=id_) + values) for id_, values in accounts)
    traffic.call("POST", _UPLOAD, f'<!DOCTYPE emtr SYSTEM "emtr.dtd">{xml(emtr=text)}', "Successfully")


@trial("eMTR: hourly values", 100_000, "100000")
def _hours(traffic: Traffic, size: int) -> None:
    _upload_accounts(traffic, [(1400, "".join(_spans(size)))])


@trial("eMTR: values of a download", 250_000, "250000", scenario=_ACCOUNTS, filling=True)
def _downloaded(traffic: Traffic, size: int) -> None:
    accounts = list(enumerate(_spans(size), start=2000))
    for first in range(0, len(accounts), 2000):
        _upload_accounts(traffic, accounts[first : first + 2000])
    file = traffic.call("GET", "/emeter/download/daily-submission?start=20230717&end=20230718")
    assert file.count("<mw_values>") == size


@trial("eMTR: days of a download", 366)
def _download(traffic: Traffic, size: int) -> None:
    first = START - timedelta(days=size - 1)
    traffic.call("GET", f"/emeter/download/daily-submission?start={first:%Y%m%d}&end={START:%Y%m%d}")


@trial("EEM: bytes", MIB, "1 MiB")
def _detail(traffic: Traffic, size: int) -> None:
    traffic.call("POST", f"{EEM}/create", padded(measure_detail("K"), size, "</MeasureDetail>"))


@trial("API: items of a page", 1000, "1000")
def _page(traffic: Traffic, size: int) -> None:
    traffic.call("GET", f"/api/homes?limit={size}")


@trial("API: speed", 1_000_000, "1000000")
def _speed(traffic: Traffic, size: int) -> None:
    for speed in (size, 0):
        traffic.call("PUT", "/api/clock", json.dumps({"speed": speed}))


@trial("API: seconds of an advance", 366 * 86_400, str(366 * 86_400), seconds=240)
def _advance(traffic: Traffic, size: int) -> None:
    began = traffic.today()
    traffic.call("POST", "/api/clock/advance", json.dumps({"seconds": size}))
    assert traffic.today() - began == timedelta(seconds=size)


_ORDER = "/portal/message-log?by=acme", "types=LCE&date=2023-07-18"


@trial("pages: bytes of a form", MIB, "1 MiB")
def _form(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _ORDER[0], f"{_ORDER[1]}&x=".ljust(size, "x"), status=303)


@trial("pages: fields of a form", 5000)
def _fields(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _ORDER[0], _ORDER[1] + "&x=1" * (size - 2), status=303)


@trial("pages: users of a company", 1000)
def _users(traffic: Traffic, size: int) -> None:
    for n in range(size):
        step = {"portal_register": {"by": "acme", "user": f"u{n}"}}
        traffic.call("POST", "/api/steps", json.dumps(step), '"ACK"')
