"""For each limit, input of any size. The figures are written out here as a user would read them in the manual."""

import gzip
import json
import shutil
import zipfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from traffic import EEM, Traffic, event, measure_detail, meter_file, mui, xml

import testbed

MIB = 2**20
START = datetime.fromisoformat("2023-07-18T00:00-04:00")


class Trial(NamedTuple):
    name: str
    limit: int
    named: str
    """What the refusal has to say."""
    attempt: Callable[[Any, int], Any]
    """A command's is given a folder and gives its arguments. A request's is given a client and sends it."""


COMMANDS: list[Trial] = []
REQUESTS: list[Trial] = []


def trial(kind: list[Trial], name: str, limit: int, named: str = "") -> Callable[[Any], Any]:
    def add(attempt: Any) -> Any:
        kind.append(Trial(name, limit, named or f"{limit:,}", attempt))
        return attempt

    return add


# Scenarios


def check(folder: Path, text: str = "", **keys: object) -> list[str]:
    usual = {"start": "2023-07-18 00:00", "duration": "1d", "weather": "{high: 94F, low: 74F}"}
    keys = usual | {"requesters": "[{account: acme}]", "homes": "[{name: oak, agreements: acme}]"} | keys
    (folder / "s.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()) + text)
    return ["check", "s.yaml"]


@trial(COMMANDS, "scenario: homes", 1_000_000)
def _homes(folder: Path, size: int) -> list[str]:
    return check(folder, fleets=f"[{{name: city, homes: {size - 1}}}]")


@trial(COMMANDS, "scenario: rows of a customer list", 1_000_000)
def _customers(folder: Path, size: int) -> list[str]:
    (folder / "c.csv").write_text("esiid,meter\n" + "".join(f"1008901{n:015},{n + 1}\n" for n in range(size)))
    return check(folder, homes="[]", fleets="[{name: city, file: c.csv}]")


@trial(COMMANDS, "scenario: days", 3660, "3660 days")
def _days(folder: Path, size: int) -> list[str]:
    return check(folder, duration=f"{size}d")


@trial(COMMANDS, "scenario: repeated steps", 200_000)
def _repeats(folder: Path, size: int) -> list[str]:
    return check(
        folder, duration=f"{size * 2 - 1}s", timeline="[{at: +0s, repeat: {every: 2s}, cancel_all: {}}]"
    )


@trial(COMMANDS, "scenario: written steps", 200_000)
def _steps(folder: Path, size: int) -> list[str]:
    return check(folder, "timeline:\n" + "  - {at: +1m, cancel_all: {}}\n" * size)


@trial(COMMANDS, "scenario: bytes", 64 * MIB, "64 MiB")
def _scenario_bytes(folder: Path, size: int) -> list[str]:
    check(folder)
    room = size - (folder / "s.yaml").stat().st_size
    return check(folder, ("#" * 99 + "\n") * (room // 100) + "#" * (room % 100))


@trial(COMMANDS, "scenario: values from aliases", 500_000)
def _aliases(folder: Path, size: int) -> list[str]:
    """A list of 99 names is 100 values."""
    homes = "[" + ", ".join(f"{{name: h{n}, agreements: acme}}" for n in range(99)) + "]"
    names = ", ".join(["&one h0", *(f"h{n}" for n in range(1, 99))])
    targets = [f"&all [{names}]", *["*all"] * (size // 100), *["*one"] * (size % 100)]
    steps = "".join(f"  - {{at: +1m, cancel_all: {{to: {to}}}}}\n" for to in targets)
    return check(folder, f"timeline:\n{steps}", homes=homes)


@trial(COMMANDS, "scenario: days of history", 366)
def _history(folder: Path, size: int) -> list[str]:
    dr = f"{{history: {size}d, assets: [{{id: 1, homes: oak, dde: A}}]}}"
    return check(folder, markets=f"{{users: [{{name: u, roles: {{A: DDE Read Write}}}}], dr: {dr}}}")


# Data files


def weather_rows(rows: int, width: int = 0) -> str:
    """With its header, a reading a minute up to the day after `START`."""
    last = datetime(2023, 7, 20)  # noqa: DTZ001
    times = (last - timedelta(minutes=n) for n in reversed(range(rows - 1)))
    return "time,temperature_c,note\n" + "".join(f"{time.isoformat()}Z,30,{'x' * width}\n" for time in times)


@trial(COMMANDS, "file: rows", 1_100_000)
def _rows(folder: Path, size: int) -> list[str]:
    (folder / "w.csv").write_text(weather_rows(size))
    return check(folder, weather="{file: w.csv}")


def _weather_of(size: int) -> str:
    text = weather_rows(size // 100 - 1, 75)
    return text[:-1] + "x" * (size - len(text)) + "\n"


@trial(COMMANDS, "file: bytes", 64_000_000, "64 MB")
def _file_bytes(folder: Path, size: int) -> list[str]:
    (folder / "w.csv").write_text(_weather_of(size))
    return check(folder, weather="{file: w.csv}")


def _zipped(folder: Path, weather: str, others: list[int]) -> list[str]:
    with zipfile.ZipFile(folder / "w.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("w.csv", weather)
        for number, size in enumerate(others):
            archive.writestr(f"{number}.pdf", bytes(size))
    return check(folder, weather="{file: w.zip}")


@trial(COMMANDS, "file: bytes of one in a zip", 64_000_000, "64 MB")
def _member_bytes(folder: Path, size: int) -> list[str]:
    return _zipped(folder, _weather_of(size), [])


@trial(COMMANDS, "file: bytes of a zip, unzipped", 400_000_000, "400 MB")
def _unzipped(folder: Path, size: int) -> list[str]:
    whole, rest = divmod(size - len(weather := weather_rows(4000)), 50_000_000)
    return _zipped(folder, weather, [*[50_000_000] * whole, rest])


@trial(COMMANDS, "file: files in a zip", 10_000)
def _members(folder: Path, size: int) -> list[str]:
    return _zipped(folder, weather_rows(4000), [1] * (size - 1))


def _usage(folder: Path, hours: int, kwh: int) -> list[str]:
    times = (datetime(2023, 7, 20) - timedelta(hours=n) for n in reversed(range(hours)))  # noqa: DTZ001
    (folder / "u.csv").write_text("start,kwh\n" + "".join(f"{time.isoformat()}Z,{kwh}\n" for time in times))
    return check(folder, homes="[{name: oak, usage: {file: u.csv}}]")


trial(COMMANDS, "file: days of a meter's readings", 3660)(lambda folder, size: _usage(folder, size * 24, 1))
trial(COMMANDS, "file: a meter's kW", 5000)(lambda folder, size: _usage(folder, 100, size))


@trial(COMMANDS, "command: captured requests", 50_000)
def _captured(folder: Path, size: int) -> list[str]:
    (folder / "soap").mkdir()
    for n in range(size):
        (folder / f"soap/{n}.xml").write_text(event(n, [{"esiid": f"1008901{n % 50:015}", "meter": "0"}]))
    return ["new", "s.yaml", "--from-soap", "soap"]


@trial(COMMANDS, "command: runs to compare", 100)
def _compared(folder: Path, size: int) -> list[str]:
    check(folder, duration="2h")
    testbed.run(folder / "s.yaml", folder / "0")
    for n in range(1, size):
        shutil.copytree(folder / "0", folder / str(n), ignore=shutil.ignore_patterns("*.html"))
    return ["compare", *map(str, range(size))]


# Requests


def padded(text: str, size: int, before: str = "</s:Body>") -> str:
    """With comments, since XML parsers have a limit of their own on one run of text."""
    whole, rest = divmod(size - len(text), 1000)
    return text.replace(before, f"<!--{'x' * 993}-->" * whole + " " * rest + before)


def _event(traffic: Traffic) -> str:
    return event(1, traffic.homes[:1])


@trial(REQUESTS, "SMT: bytes", 16 * MIB, "16 MiB")
def _body(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", padded(_event(traffic), size), ">ACK<")


@trial(REQUESTS, "SMT: bytes after gunzip", 16 * MIB, "16 MiB")
def _gzipped(traffic: Traffic, size: int) -> None:
    body = gzip.compress(padded(_event(traffic), size).encode())
    traffic.call("POST", "/smt", body, ">ACK<", headers={"Content-Encoding": "gzip"})


def _with_header(traffic: Traffic, inner: str) -> str:
    return _event(traffic).replace("<s:Body>", f"<s:Header>{inner}</s:Header><s:Body>")


@trial(REQUESTS, "SMT: tags", 1_000_000)
def _tags(traffic: Traffic, size: int) -> None:
    more = size - _with_header(traffic, "").count("<")
    traffic.call("POST", "/smt", _with_header(traffic, "<a/>" * more), ">ACK<")


@trial(REQUESTS, "SMT: levels", 256)
def _levels(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", _with_header(traffic, "<a>" * (size - 2) + "</a>" * (size - 2)), ">ACK<")


@trial(REQUESTS, "SMT: characters in a value", 1000)
def _value(traffic: Traffic, size: int) -> None:
    text = _event(traffic).replace("<EventID>1<", f"<EventID>{1:0{size}}<")
    traffic.call("POST", "/smt", text, ">ACK<")


@trial(REQUESTS, "SMT: addresses", 10_000)
def _addresses(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", event(1, traffic.homes[:1] * size), ">ACK<")


def _corrections(assets: int) -> str:
    point = '<TelemetryCorrection time="2023-07-17T01:00:00-04:00" loadMW="1" loadMWQuality="Good"/>'
    inner = "".join(
        f'<AssetTelemetryCorrection assetId="{id_ + 1}">{point}</AssetTelemetryCorrection>'
        for id_ in range(assets)
    )
    return mui("SubmitTelemetryCorrections", 'day="2023-07-17T00:00:00-04:00"', inner)


@trial(REQUESTS, "DR MUI: bytes", 64 * MIB, "64 MiB")
def _mui_body(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/dr/mui", padded(_corrections(1), size), "transactionId")


@trial(REQUESTS, "DR MUI: assets", 5000)
def _assets(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/dr/mui", _corrections(size), "transactionId")


_UPLOAD = "/emeter/upload/meter-values"


@trial(REQUESTS, "eMTR: bytes", MIB, "1048576")
def _upload(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _UPLOAD, padded(meter_file(START, 1, "1"), size, "</emtr>"), "Successfully")


@trial(REQUESTS, "eMTR: hourly values", 100_000, "100000")
def _hours(traffic: Traffic, size: int) -> None:
    """At 9:00 on a Tuesday, the 33 hours since Monday began are open."""

    def values(hours: int) -> str:
        ends = [
            xml(time_zone="EDT", date=f"{time:%Y%m%d}", hour=time.hour)
            for time in (START + timedelta(hours=9 - back) for back in (hours, 0))
        ]
        interval = xml(interval_start=ends[0], interval_end=ends[1])
        return xml(meter_values=xml(interval_definition=interval, mw_values=1))

    text = meter_file(START, 9, "1")
    more = values(33) * ((size - 1) // 33) + values((size - 1) % 33)
    traffic.call("POST", _UPLOAD, text.replace("</meter_account>", f"{more}</meter_account>"), "Successfully")


@trial(REQUESTS, "eMTR: days of a download", 366)
def _download(traffic: Traffic, size: int) -> None:
    first = START - timedelta(days=size - 1)
    traffic.call("GET", f"/emeter/download/daily-submission?start={first:%Y%m%d}&end={START:%Y%m%d}")


@trial(REQUESTS, "EEM: bytes", MIB, "1 MiB")
def _detail(traffic: Traffic, size: int) -> None:
    traffic.call("POST", f"{EEM}/create", padded(measure_detail("K"), size, "</MeasureDetail>"))


@trial(REQUESTS, "API: items of a page", 1000, "1000")
def _page(traffic: Traffic, size: int) -> None:
    traffic.call("GET", f"/api/homes?limit={size}")


@trial(REQUESTS, "API: speed", 1_000_000, "1000000")
def _speed(traffic: Traffic, size: int) -> None:
    for speed in (size, 0):
        traffic.call("PUT", "/api/clock", json.dumps({"speed": speed}))


@trial(REQUESTS, "API: seconds of an advance", 366 * 86_400, str(366 * 86_400))
def _advance(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/api/clock/advance", json.dumps({"seconds": size}))


@trial(REQUESTS, "API: bytes of the recording", 32 * MIB, "32 MiB")
def _recording(traffic: Traffic, size: int) -> None:
    for n in range(32):
        text = padded(event(n, traffic.homes[:1]), size // 32 + (size % 32 if n == 0 else 0))
        traffic.call("POST", "/smt", text, ">ACK<")
    traffic.call("GET", "/api/recording", says="timeline:")


_ORDER = "/portal/message-log?by=acme", "types=LCE&date=2023-07-18"


@trial(REQUESTS, "pages: bytes of a form", MIB, "1 MiB")
def _form(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _ORDER[0], f"{_ORDER[1]}&x=".ljust(size, "x"), status=303)


@trial(REQUESTS, "pages: fields of a form", 5000)
def _fields(traffic: Traffic, size: int) -> None:
    traffic.call("POST", _ORDER[0], _ORDER[1] + "&x=1" * (size - 2), status=303)


@trial(REQUESTS, "pages: users of a company", 1000)
def _users(traffic: Traffic, size: int) -> None:
    for n in range(size):
        step = {"portal_register": {"by": "acme", "user": f"u{n}"}}
        traffic.call("POST", "/api/steps", json.dumps(step), '"ACK"')
