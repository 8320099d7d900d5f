"""What a file leaves open is refused, and a scenario that follows the refusal's advice gets the right values."""

import math
import re
from datetime import UTC, timedelta, timezone

import numpy as np
import pytest
import yaml

from testbed.errors import InputError
from testbed.scenario.loader import load
from tests.inputs import downloads
from tests.inputs.downloads import CST, hours
from tests.inputs.samples import CENTRAL, HOUR, workbook, zipped

EST = timezone(timedelta(hours=-5))
DAY = "2023-08-01"
RIGHT = [round(28 + 5 * math.cos((hour - 16) * math.pi / 12), 1) for hour in range(24)]
"""A day that is warmest at 16:00, and serves as prices and as usage too."""


def table(head, row="{t:%F %R},{x}", zone=CENTRAL, start=DAY, values=RIGHT * 2):
    rows = (
        row.format(t=t, end=t + timedelta(hours=1), x=x, less=x - 9, more=x + 9, fahrenheit=x * 1.8 + 32)
        for t, x in hours(start, values, zone)
    )
    return "\n".join([head, *rows]) + "\n"


def two(head, row):
    """The rows of ELM, which are wrong, come after those of OAK."""
    return table(head, row.format(name="OAK", x="{x}")) + table("", row.format(name="ELM", x="{less}"))


def outcome(folder, kind, content, keys, start):
    (folder / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    source = {"file": "data", **keys}
    scenario = {"start": start, "duration": "24h", "weather": {"constant": "20C"}, "homes": [{"name": "oak"}]}
    if kind == "usage":
        scenario["homes"][0]["usage"] = source
    else:
        scenario[kind] = source | ({"send": False} if kind == "prices" else {})
    (folder / "scenario.yaml").write_text(yaml.dump(scenario), encoding="utf-8")
    plan = load(folder / "scenario.yaml")
    if kind == "weather":
        return plan.weather.at(plan.start + HOUR * np.arange(24)).outdoor_c
    if kind == "usage":
        return np.subtract(*plan.usage[0].watts(plan.start, 1440)).reshape(24, 60).sum(axis=1) / 60_000
    if kind == "system_load":
        return plan.system_load.mw[:24]
    return plan.prices.usd_per_mwh


def case(kind, content, *choices, start=DAY, titles=(), **keys):
    """`choices` say which of each refusal's settings the user takes, and `titles` what they put for TITLE."""
    return kind, content, choices or (0,), start, titles, keys


PJM = downloads.pjm(DAY, RIGHT)
REGISTER = np.cumsum([5000, *RIGHT]).round(1)
SPRING = "2023-03-12"
CASES = {
    "several stations": case("weather", two("station,time,temp_c", "{name},{{t:%F %R}},{x}")),
    "a slip in the station": case(
        "weather", two("site,time,temp_c", "{name},{{t:%F %R}},{x}"), station="OAKS"
    ),
    "stations under another title": case(
        "weather", two("mast,time,temp_c", "{name},{{t:%F %R}},{x}"), 0, 0, titles=["mast"]
    ),
    "stations known only by place": case(
        "weather",
        table("lat,lon,time,temp_c", "30,-95,{t:%F %R},{x}") + table("", "33,-97,{t:%F %H}:30,{less}"),
        0,
        0,
    ),
    "stations in a zip": case(
        "weather", zipped({"oak.csv": table("time,temp_c"), "elm.csv": table("time,temp_f")})
    ),
    "several temperatures": case(
        "weather", table("time,temp roof (C),temp cellar (C)", "{t:%F %R},{x},{less}")
    ),
    "no unit of temperature": case("weather", table("time,temperature")),
    "highs at night": case("weather", table("time,temp_c", zone=UTC)),
    "highs in the morning": case("weather", table("station,valid,tmpc", "IAH,{t:%F %R},{x}")),
    "a station in another zone": case("weather", table("time,lat,lon,temp_c", "{t:%F %R},42.4,-71,{x}", EST)),
    "unknown titles of weather": case(
        "weather", table("At,OUT (°C)", "{t:%F %R},{x}"), titles=["At", "OUT (°C)"]
    ),
    "day or month first": case("weather", table("time,temp_c", "{t:%d/%m/%Y %R},{x}", values=RIGHT), 1),
    "several points": case("prices", downloads.nyiso(DAY, RIGHT).replace("OTHER", "ZZ")),
    "a slip in the point": case("prices", downloads.iso_ne(DAY, RIGHT), point="HEER"),
    "a name that two nodes share": case("prices", PJM.replace("OTHER", "HERE"), 1),
    "points under another title": case(
        "prices", two("bus,time,$/MWh", "{name},{{t:%F %R}},{x}").replace("ELM", "PINE"), 0, 0, titles=["bus"]
    ),
    "points as sheets": case(
        "prices",
        workbook(
            {
                n: [r.split(",") for r in table("time,$/MWh", f"{{t:%F %R}},{{{x}}}").split("\n")]
                for n, x in (("A", "x"), ("B", "less"))
            }
        ),
    ),
    "both of PJM's markets": case(
        "prices", table("datetime_beginning_utc,total_lmp_rt,total_lmp_da", "{t:%F %R},{less},{x}", UTC)
    ),
    "a price among its parts": case(
        "prices",
        table("time,system_energy_price ($/MWh),total_lmp,congestion_price", "{t:%F %R},{less},{x},9"),
    ),
    "only parts of a price": case("prices", table("time,Energy Component ($/MWh)")),
    "several prices": case("prices", table("time,buy $/MWh,sell c/kWh", "{t:%F %R},{x},{less}")),
    "no unit of price": case("prices", table("time,price")),
    "another currency": case("prices", table("time,price (€/MWh)")),
    "unknown titles of prices": case("prices", table("Stamp,MW"), 0, 0, titles=["Stamp", "MW"]),
    "several times": case("prices", table("effective,published,$/MWh", "{t:%F %R},2023-07-30 12:00,{x}")),
    "a time that the clocks skip": case("prices", table("time,$/MWh", zone=CST, start=SPRING), start=SPRING),
    "an hour that the clocks repeat": case(
        "prices", table("time,$/MWh", zone=CST, start="2023-11-05"), start="2023-11-05"
    ),
    "an unknown zone in a title": case("prices", table("time (WET),$/MWh", zone=UTC)),
    "an unknown zone in a column": case("prices", table("time,tz,$/MWh", "{t:%F %R},Zulu,{x}", UTC)),
    "a zone that one row spells otherwise": case(
        "prices", table("time,tz,$/MWh", "{t:%F %R},UTC,{x}", UTC).replace(",UTC,", ",Zulu,", 1)
    ),
    "two zones in the remarks": case(
        "prices", table("Times in UTC\nPeak hours in EST\ntime,$/MWh", zone=UTC)
    ),
    "a rising register": case("usage", table("time,kWh", values=REGISTER)),
    "a register that starts each day anew": case(
        "usage", table("time,kWh", values=[*(REGISTER - 5000), 0, 3])
    ),
    "no unit of usage": case("usage", table("time,usage")),
    "several meters": case("usage", two("Meter Number,time,kWh", "{name},{{t:%F %R}},{x}")),
    "meters under another title": case(
        "usage", two("unit no,time,kWh", "{name},{{t:%F %R}},{x}"), 0, 0, titles=["unit no"]
    ),
    "several columns of usage": case(
        "usage", table("time,import (kWh),consumption (kWh)", "{t:%F %R},{x},{less}")
    ),
    "solar to take from the usage": case(
        "usage",
        table("time,usage (kWh),Solar (kWh)", "{t:%F %R},40,{x}", values=[round(40 - x, 1) for x in RIGHT]),
    ),
    "solar to leave out": case("usage", table("time,import (kWh),Solar (kWh)", "{t:%F %R},{x},3"), 1),
    "a net that disagrees": case("usage", table("time,usage (kWh),generation,net", "{t:%F %R},50,1,{x}")),
    "unknown titles of usage": case("usage", table("Stamp,Load (kW)"), titles=["Stamp", "Load (kW)"]),
    "no known column of times": case("usage", table("Date,Slot,kWh", "{t:%F,%H},{x}"), titles=["Slot"]),
    "no header": case("prices", table("", "{t:%F %R},{x}"), 0, 0, titles=["1", "2"]),
    "an unknown unit in a column": case("usage", table("time,usage,unit", "{t:%F %R},{x},units")),
    "an offset with no sign": case("prices", table("time (UTC 5),$/MWh", zone=EST)),
    "a source's dates with the day first": case(
        "prices",
        table(
            "Delivery Date,Delivery Hour,Settlement Point Price", "{t:%d/%m/%Y},{end:%R},{x}", values=RIGHT
        ),
    ),
    "several columns of load": case("system_load", table("time,North MW,South MW", "{t:%F %R},{x},{less}")),
    "several areas of load": case(
        "system_load", two("area,time,MW", "{name},{{t:%F %R}},{x}").replace("ELM", "PINE")
    ),
    "no unit of load": case("system_load", table("time,demand")),
    "unknown titles of load": case("system_load", table("Stamp,Texas"), 0, 0, titles=["Stamp", "Texas"]),
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_the_right_values(tmp_path, name):
    kind, content, choices, start, titles, keys = CASES[name]
    keys, titles = dict(keys), list(titles)
    for choice in choices:
        with pytest.raises(InputError) as caught:
            outcome(tmp_path, kind, content, keys, start)
        advice = re.findall(r"`(\w+: [^`]+)`", str(caught.value))[choice]
        keys |= yaml.load(re.sub("TITLE|NUMBER", lambda _: titles.pop(0), advice), yaml.BaseLoader)
    assert outcome(tmp_path, kind, content, keys, start) == pytest.approx(RIGHT)


def test_hours_in_columns_are_read_once_each_has_a_row(tmp_path):
    wide = f"Date,{','.join(f'HE{n}' for n in range(1, 25))}\n{DAY},{','.join(map(str, RIGHT))}"
    with pytest.raises(InputError, match="give each hour a row, with its date and time and its price"):
        outcome(tmp_path, "prices", wide, {}, DAY)
    assert (
        outcome(tmp_path, "prices", table("date,time,price ($/MWh)", "{t:%F,%R},{x}"), {}, DAY).tolist()
        == RIGHT
    )


def test_a_point_that_a_file_of_other_names_lacks_is_read_once_it_is_left_out(tmp_path):
    content = table("bus,time,$/MWh", "OAK,{t:%F %R},{x}")
    with pytest.raises(InputError, match="has no point 'ELM'; it names none; leave `point` out"):
        outcome(tmp_path, "prices", content, {"point": "ELM"}, DAY)
    assert outcome(tmp_path, "prices", content, {}, DAY).tolist() == RIGHT


STATED = {
    "a unit in a remark": ("prices", table("Day-ahead prices in $/MWh\ntime,price"), {}),
    "a unit in the cells": ("prices", table("time,price", "{t:%F %R},${x}/MWh"), {}),
    "a total is no unit": ("usage", table("Total: 672000 Wh\nUnits: kWh\ntime,usage"), {}),
    "degrees in a remark": ("weather", table("Air temperature in degrees Celsius\ntime,temp"), {}),
    "a column for each point": (
        "prices",
        table("time,ELM,OAK", "{t:%F %R},{less},{x}"),
        {"point": "oak", "unit": "$/MWh"},
    ),
    "a point under any title": ("prices", two("bus,time,$/MWh", "{name},{{t:%F %R}},{x}"), {"point": "OAK"}),
    "a point by its number": ("prices", PJM, {"point": 2}),
    "one price in two units": (
        "prices",
        table("time,price ($/MWh),price (c/kWh),cost ($)", "{t:%F %R},{x},3,9"),
        {},
    ),
    "no header": ("usage", table("", "a,{t:%F %R},{x}"), {"columns": {"time": 2, "usage": 3}, "unit": "kWh"}),
    "a time that ends its interval": (
        "prices",
        table("Stamp,$/MWh", start=f"{DAY} 01:00"),
        {"columns": {"end": "Stamp"}},
    ),
    "an end under another title": (
        "usage",
        table("UTC Stamp (Interval Ending),kWh", zone=UTC, start=f"{DAY} 01:00"),
        {},
    ),
    "a date and an hour": (
        "weather",
        table("D,H,V", "{t:%F,%H},{x}"),
        {"columns": {"date": "D", "hour": "H", "temperature": "V"}, "unit": "C"},
    ),
    "usage and net": ("usage", table("time,usage (kWh),net (kWh)", "{t:%F %R},40,{x}"), {}),
    "a register by its title": ("usage", table("time,Register (kWh)", values=REGISTER), {}),
    "a meter that is replaced": ("usage", table("meter,time,kWh", "{t:%p%d},{t:%F %R},{x}"), {}),
    "a solar monitor's report": (
        "usage",
        table(
            "Date/Time,Energy Produced (kWh),Energy Consumed (kWh),Exported to Grid (kWh),Imported from Grid (kWh)",
            "{t:%F %T %z},50,77,9,{more}",
        ),
        {},
    ),
    "a compact stamp": ("weather", table("time(UTC),T2m (C)", "{t:%Y%m%d:%H%M},{x}", UTC), {}),
    "a.m. and p.m.": (
        "prices",
        table("time,$/MWh", "{t:%F %I %p} CDT,{x}").replace("AM", "a.m.").replace("PM", "p.m."),
        {},
    ),
    "a range of stamps": (
        "prices",
        table("MTU (UTC),$/MWh", "{t:%d.%m.%Y %R} - {end:%d.%m.%Y %R},{x}", UTC),
        {},
    ),
    "a range of times": ("usage", table("date,time,kWh", "{t:%F,%R}-{end:%R},{x}"), {}),
    "midnight on the date that it ends": ("usage", table("date,time,kWh", "{t:%F},{end:%R},{x}"), {}),
    "stamps that are seconds late": ("prices", table("time,$/MWh", "{t:%F %R}:{t.hour:02},{x}"), {}),
    "standard time in a remark": (
        "weather",
        table("Dates 08/01/2023 to 08/02/2023 in LST\ntime,temp_c", zone=CST),
        {},
    ),
    "the old titles of NOAA's LCD": (
        "weather",
        table("DATE,HOURLYDRYBULBTEMPF", "{t:%F %R},{fahrenheit}", CST),
        {},
    ),
    "a title over a source's header": (
        "system_load",
        ",Details,Values\n" + downloads.pjm_load(DAY, RIGHT),
        {"point": "HERE"},
    ),
    "an imputed load before the measured": (
        "system_load",
        table("UTC Time at End of Hour,Demand (MW) (Imputed),Demand (MW)", "{end:%F %R},{less},{x}", UTC),
        {},
    ),
    "gas among the rows": ("usage", table("time,usage,units", "{t:%F %R},{x},kWh\n{t:%F %R},1,therms"), {}),
}


@pytest.mark.parametrize("name", STATED)
def test_a_table_is_read_by_what_it_and_its_settings_state(tmp_path, name):
    assert outcome(tmp_path, *STATED[name], DAY) == pytest.approx(RIGHT)


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("prices", {"columns": {"Stamp": "time"}}, "'Stamp' is not one of our names"),
        ("weather", {"columns": {"temperature": "Tout"}}, "has no column 'Tout'; it has 'time', 'temp_c'"),
        ("usage", {"clock": "Mars/Olympus"}, "a zone such as America/New_York"),
        ("prices", {"unit": "MWh"}, r"is not one of \$/MWh"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, kind, keys, words):
    with pytest.raises(InputError, match=words):
        outcome(tmp_path, kind, table("time,temp_c"), keys, DAY)
