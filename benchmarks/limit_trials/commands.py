"""The limits on scenarios, data files and commands."""

import math
import shutil
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

from traffic import event

import testbed
from limit_trials.trial import MIB, Trials, padded

trial = Trials()


# Scenarios


def check(folder: Path, text: str = "", **keys: object) -> list[str]:
    usual = {"start": "2023-07-18 00:00", "duration": "1d", "weather": "{high: 94F, low: 74F}"}
    keys = usual | {"requesters": "[{account: acme}]", "homes": "[{name: oak, agreements: acme}]"} | keys
    (folder / "s.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()) + text)
    return ["check", "s.yaml"]


@trial("scenario: homes", 1_000_000)
def _homes(folder: Path, size: int) -> list[str]:
    return check(folder, fleets=f"[{{name: city, homes: {size - 1}}}]")


@trial("scenario: rows of a customer list", 1_000_000)
def _customers(folder: Path, size: int) -> list[str]:
    (folder / "c.csv").write_text("esiid,meter\n" + "".join(f"1008901{n:015},{n + 1}\n" for n in range(size)))
    return check(folder, homes="[]", fleets="[{name: city, file: c.csv}]")


@trial("scenario: days", 3660, "3660 days")
def _days(folder: Path, size: int) -> list[str]:
    return check(folder, duration=f"{size}d")


@trial("scenario: repeated steps", 200_000)
def _repeats(folder: Path, size: int) -> list[str]:
    return check(
        folder, duration=f"{size * 2 - 1}s", timeline="[{at: +0s, repeat: {every: 2s}, cancel_all: {}}]"
    )


@trial("scenario: written steps", 200_000)
def _steps(folder: Path, size: int) -> list[str]:
    return check(folder, "timeline:\n" + "  - {at: +1m, cancel_all: {}}\n" * size)


@trial("scenario: bytes", 64 * MIB, "64 MiB")
def _scenario_bytes(folder: Path, size: int) -> list[str]:
    check(folder)
    room = size - (folder / "s.yaml").stat().st_size
    return check(folder, ("#" * 99 + "\n") * (room // 100) + "#" * (room % 100))


@trial("scenario: levels", 20, "20 levels")
def _depth(folder: Path, size: int) -> list[str]:
    """No key is that deep, but a merge may hold a merge."""
    return check(folder, "<<: {" * (size - 1) + "name: deep" + "}" * (size - 1))


@trial("scenario: values from aliases", 500_000)
def _aliases(folder: Path, size: int) -> list[str]:
    """A list of 99 names is 100 values."""
    homes = "[" + ", ".join(f"{{name: h{n}, agreements: acme}}" for n in range(99)) + "]"
    names = ", ".join(["&one h0", *(f"h{n}" for n in range(1, 99))])
    targets = [f"&all [{names}]", *["*all"] * (size // 100), *["*one"] * (size % 100)]
    steps = "".join(f"  - {{at: +1m, cancel_all: {{to: {to}}}}}\n" for to in targets)
    return check(folder, f"timeline:\n{steps}", homes=homes)


@trial("scenario: days of history", 366)
def _history(folder: Path, size: int) -> list[str]:
    dr = f"{{history: {size}d, assets: [{{id: 1, homes: oak, dde: A}}]}}"
    return check(folder, markets=f"{{users: [{{name: u, roles: {{A: DDE Read Write}}}}], dr: {dr}}}")


# Data files


def weather_rows(rows: int, width: int = 0) -> str:
    """With its header, a reading a minute until the scenario's day is over."""
    last = datetime(2023, 7, 20)  # noqa: DTZ001
    times = (last - timedelta(minutes=n) for n in reversed(range(rows - 1)))
    return "time,temperature_c,note\n" + "".join(f"{time.isoformat()}Z,30,{'x' * width}\n" for time in times)


@trial("file: rows", 1_100_000)
def _rows(folder: Path, size: int) -> list[str]:
    (folder / "w.csv").write_text(weather_rows(size))
    return check(folder, weather="{file: w.csv}")


def _weather_of(size: int) -> str:
    text = weather_rows(size // 100 - 1, 75)
    return text[:-1] + "x" * (size - len(text)) + "\n"


@trial("file: bytes", 64_000_000, "64 MB")
def _file_bytes(folder: Path, size: int) -> list[str]:
    (folder / "w.csv").write_text(_weather_of(size))
    return check(folder, weather="{file: w.csv}")


def _zipped(folder: Path, weather: str, others: list[int]) -> list[str]:
    with zipfile.ZipFile(folder / "w.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("w.csv", weather)
        for number, size in enumerate(others):
            archive.writestr(f"{number}.pdf", bytes(size))
    return check(folder, weather="{file: w.zip}")


@trial("file: bytes of one in a zip", 64_000_000, "64 MB")
def _member_bytes(folder: Path, size: int) -> list[str]:
    return _zipped(folder, _weather_of(size), [])


@trial("file: bytes of a zip, unzipped", 400_000_000, "400 MB")
def _unzipped(folder: Path, size: int) -> list[str]:
    whole, rest = divmod(size - len(weather := weather_rows(4000)), 50_000_000)
    return _zipped(folder, weather, [*[50_000_000] * whole, rest])


@trial("file: files in a zip", 10_000)
def _members(folder: Path, size: int) -> list[str]:
    return _zipped(folder, weather_rows(4000), [1] * (size - 1))


def _usage(folder: Path, hours: int, kwh: int) -> list[str]:
    times = (datetime(2023, 7, 20) - timedelta(hours=n) for n in reversed(range(hours)))  # noqa: DTZ001
    (folder / "u.csv").write_text("start,kwh\n" + "".join(f"{time.isoformat()}Z,{kwh}\n" for time in times))
    return check(folder, homes="[{name: oak, usage: {file: u.csv}}]")


trial("file: days of a meter's readings", 3660)(lambda folder, size: _usage(folder, size * 24, 1))
trial("file: a meter's kW", 5000)(lambda folder, size: _usage(folder, 100, size))


# Commands


@trial("command: captured requests", 50_000)
def _captured(folder: Path, size: int) -> list[str]:
    (folder / "soap").mkdir()
    for n in range(size):
        (folder / f"soap/{n}.xml").write_text(event(n, [{"esiid": f"1008901{n % 50:015}", "meter": "0"}]))
    return ["new", "s.yaml", "--from-soap", "soap"]


@trial("command: bytes of captured requests", 256 * MIB, "256 MiB")
def _captured_bytes(folder: Path, size: int) -> list[str]:
    (folder / "soap").mkdir()
    homes = [{"esiid": f"1008901{n:015}", "meter": "0"} for n in range(10_000)]
    for n in range(256):
        (folder / f"soap/{n}.xml").write_text(padded(event(n, homes), size // 256 + (n < size % 256)))
    return ["new", "s.yaml", "--from-soap", "soap"]


@trial("command: homes to validate", 100_000, "100000")
def _validated(folder: Path, size: int) -> list[str]:
    """Over three days. The time grows with the homes and with the days."""
    first = datetime(2021, 7, 1)  # noqa: DTZ001
    hours = [(first + timedelta(hours=n), math.cos((n - 16) * math.pi / 12)) for n in range(72)]
    (folder / "w.csv").write_text("time,temp_f\n" + "".join(f"{at},{87 + 9 * x:.1f}\n" for at, x in hours))
    (folder / "l.csv").write_text(
        "time,COAST\n" + "".join(f"{at},{15_000 + 4000 * x:.0f}\n" for at, x in hours)
    )
    return ["validate", "--load=l.csv", "--weather=w.csv", f"--homes={size}"]


@trial("command: runs to compare", 100)
def _compared(folder: Path, size: int) -> list[str]:
    check(folder, duration="2h")
    testbed.run(folder / "s.yaml", folder / "0")
    for n in range(1, size):
        shutil.copytree(folder / "0", folder / str(n), ignore=shutil.ignore_patterns("*.html"))
    return ["compare", *map(str, range(size))]
