"""Meter exports read back what was written, however they were saved, and a gap never passes for zero."""

import contextlib
import pickle
import re
from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.errors import InputError
from tests.inputs.exports import (
    ESIID,
    SMT_HEADER,
    espi_series,
    green_button,
    notes,
    ramp,
    smt,
    smt_rows,
    usage,
    watt_hours,
)
from tests.inputs.samples import CENTRAL, clock_times, refused, unix, workbook, zipped
from tests.inputs.test_tables import JUNK, lines

NONE = [0] * 96
CLEAN = smt(ramp())
ROWS = CLEAN.splitlines()[1:]
DAYS = {"2023-08-01": 24, "2023-03-12": 23, "2023-11-05": 25, "2024-02-29": 24}
WH = st.lists(st.integers(0, 30_000), min_size=1, max_size=7)


def cycled(values, count):
    return [values[n % len(values)] for n in range(count)]


def timed(header, spell):
    return lines(
        header, *(spell(t, wh) for t, wh in zip(clock_times("2023-08-01", 96, 15), ramp(), strict=True))
    )


def through_a_spreadsheet(row):
    esiid, day, revised, since, until, kwh, *rest = row.split(",")
    dates = datetime.strptime(f"{day}Z", "%m/%d/%Y%z").date(), revised
    return [float(esiid[1:]), *dates, time.fromisoformat(since), time.fromisoformat(until), float(kwh), *rest]


def twelve_hours(match):
    return f",{(int(match[1]) - 1) % 12 + 1}:{match[2]}:00 {'AP'[int(match[1]) // 12]}M"


FORMS = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "header case and spacing": CLEAN.replace(
        SMT_HEADER, SMT_HEADER.title().replace("_", " ").replace(",", " , ")
    ),
    "column order": lines(*(",".join(row.split(",")[::-1]) for row in [SMT_HEADER, *ROWS])),
    "title, blank and repeated rows": lines(
        "My usage", "", SMT_HEADER, *ROWS[:9], ",,,", SMT_HEADER, *ROWS[9:]
    ),
    "iso dates": CLEAN.replace("08/01/2023", "2023-08-01"),
    "short dates and a rounded esiid": CLEAN.replace("08/01/2023", "8/1/23").replace(
        f"'{ESIID}", "1.0089E+21"
    ),
    "twelve hours": re.sub(r",(\d\d):(\d\d)(?=,)", twelve_hours, CLEAN),
    "from a quarter past one, with seconds": re.sub(
        r",(\d\d:\d\d)(?=,)", r",\1:00", lines(SMT_HEADER, *ROWS[4:], *ROWS[:4])
    ),
    "24:00": CLEAN.replace("23:45,00:00", "23:45,24:00"),
    "a column too narrow": CLEAN.replace("12/31/2023 06:00:00", "########"),
    "newest first": lines(SMT_HEADER, *ROWS[::-1]),
    "rows twice": lines(SMT_HEADER, *ROWS, *ROWS),
    "workbook": workbook({"Usage": [SMT_HEADER.split(","), *map(through_a_spreadsheet, ROWS)]}),
    "zip of halves": zipped({"b.csv": lines(SMT_HEADER, *ROWS[40:]), "a.csv": lines(SMT_HEADER, *ROWS[:50])}),
    "plain table": timed("time,Usage (Wh)", lambda t, wh: f"{t},{wh}"),
    "unix times": timed("timestamp,kwh", lambda t, wh: f"{unix(str(t))},{wh / 1000}"),
    "green button as a table": timed(
        "Name,Someone\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS",
        lambda t, wh: f"Electric usage,{t:%Y-%m-%d,%H:%M,%H}:{t.minute + 14},{wh / 1000},kWh",
    ),
    "green button": green_button(espi_series(ramp(), seconds=900)),
    "green button in utf-16": ("\n" + green_button(espi_series(ramp(), seconds=900))).encode("utf-16"),
    "green button without links": re.sub("<link[^>]*>", "", green_button(espi_series(ramp(), seconds=900))),
    "green button without periods": re.sub(
        "<e:timePeriod>.*?</e:timePeriod>", "", green_button(espi_series(ramp(), intervalLength=900))
    ),
    "zipped green button": zipped(
        {"look.xsl": "<xsl/>", "a.xml": green_button(espi_series(ramp(), seconds=900))}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(save, form):
    found = usage(save(FORMS[form]))
    assert (watt_hours(found), notes(found)) == ([ramp(), NONE], [])


@settings(max_examples=30)
@given(day=st.sampled_from(list(DAYS)), taken=WH, given=WH, backwards=st.booleans(), twice=st.booleans())
def test_an_smt_export_reads_back_through_both_clock_changes(save, day, taken, given, backwards, twice):
    count = 4 * DAYS[day]
    written = [cycled(taken, count), cycled(given, count)]
    rows = smt(*written, day).splitlines()[1:] * (1 + twice)
    # It is on Texas's clock wherever the scenario is.
    found = usage(
        save(lines(SMT_HEADER, *(rows[::-1] if backwards else rows))), day, DAYS[day], ZoneInfo("UTC")
    )
    assert (watt_hours(found, day, count), notes(found, day, DAYS[day])) == (written, [])


@pytest.mark.parametrize("day", ["2023-03-12", "2023-11-05"])
def test_a_table_that_spells_starts_and_ends_as_the_clock_showed_them(save, day):
    count = 4 * DAYS[day]
    clock = [datetime.fromtimestamp(unix(day) + 900 * n, CENTRAL) for n in range(count + 1)]
    rows = (f"{day},{clock[n]:%H:%M},{clock[n + 1]:%H:%M},{wh}" for n, wh in enumerate(ramp(count)))
    assert watt_hours(usage(save(lines("date,start,end,Wh", *rows)), day, DAYS[day]), day, count)[0] == ramp(
        count
    )


@settings(max_examples=30)
@given(
    day=st.sampled_from(list(DAYS)),
    taken=WH,
    given=WH,
    minutes=st.sampled_from([5, 15, 30, 60]),
    power=st.sampled_from([-3, -1, 0]),
)
def test_a_green_button_file_reads_back(save, day, taken, given, minutes, power):
    count = DAYS[day] * 60 // minutes
    written = [cycled(taken, count), cycled(given, count)]
    series = [
        espi_series(
            [wh * 10**-power for wh in values],
            day,
            60 * minutes,
            flow,
            flowDirection=flow,
            powerOfTenMultiplier=power,
        )
        for values, flow in zip(written, (1, 19), strict=True)
    ]
    found = pickle.loads(pickle.dumps(usage(save(green_button(*series)), day, DAYS[day])))
    assert watt_hours(found, day, count, minutes) == written


@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=5))
def test_minutes_add_up_to_a_reading_that_does_not_divide(save, tenths):
    found = usage(save(green_button(espi_series(tenths, powerOfTenMultiplier=-1))), hours=2)
    minutes = found.watts(unix("2023-08-01"), 60 * len(tenths))[0].reshape(-1, 60)
    assert minutes.sum(axis=1).tolist() == [6 * each for each in tenths]
    assert (minutes.max(axis=1) - minutes.min(axis=1)).max() <= 1


@pytest.mark.parametrize(
    "content",
    [
        timed(
            "time,import (Wh),export (Wh)", lambda t, wh: f"{t},{wh * (t.hour != 12)},{wh * (t.hour == 12)}"
        ),
        timed("time,net usage (Wh)", lambda t, wh: f"{t},{-wh if t.hour == 12 else wh}"),
        green_button(
            espi_series([wh * (1 - 2 * (149 <= wh < 153)) for wh in ramp()], seconds=900, flowDirection=4)
        ),
    ],
    ids=["two columns", "net column", "net flow"],
)
def test_surplus_generation_in_other_forms(save, content):
    delivered, received = watt_hours(usage(save(content)))
    assert (delivered[47:53], received[47:53]) == ([148, 0, 0, 0, 0, 153], [0, 149, 150, 151, 152, 0])


@pytest.mark.parametrize(
    "content",
    [
        smt([*ramp(40), None, None, *ramp(54, 143)]),
        lines(SMT_HEADER, *ROWS[:40], *ROWS[42:]),
        green_button(espi_series([*ramp(40), None, None, *ramp(54, 143)], seconds=900)),
    ],
    ids=["blank", "absent", "green button"],
)
def test_a_short_gap_is_reported_and_interpolated(save, content):
    found = usage(save(content))
    assert watt_hours(found)[0] == ramp()
    (note,) = notes(found)
    assert "1 gap in its consumption" in note
    assert "2023-08-01 10:00 CDT to 2023-08-01 10:30 CDT" in note
    assert "0.283 kWh" in note
    assert notes(found, hours=10) == []


def test_a_long_gap_takes_the_nearest_day_and_a_longer_one_is_refused(save):
    found = usage(save(smt([*ramp(), *[None] * 192, *ramp(first=501)])), hours=96)
    assert [watt_hours(found, f"2023-08-0{day}")[0] for day in (2, 3)] == [ramp(), ramp(first=501)]
    path = save(lines(SMT_HEADER, *ROWS, *smt_rows(ramp(), "2023-08-14")))
    assert "a gap from 2023-08-02 00:00 CDT to 2023-08-14 00:00 CDT" in refused(usage, path, hours=25).message
    assert notes(usage(path)) == []


@pytest.mark.parametrize(("blank", "expected"), [(8, 500), (9, 100)])
def test_a_gap_of_two_hours_is_the_longest_that_is_a_straight_line(save, blank, expected):
    path = save(smt([*[100] * 96, *[500] * 40, *[None] * blank, *[500] * (56 - blank)]))
    assert watt_hours(usage(path, hours=48), "2023-08-02")[0][40 : 40 + blank] == [expected] * blank


def test_a_gap_of_seven_days_is_the_longest_that_a_run_may_touch(save):
    after = smt_rows(ramp(), "2023-08-09")
    assert "1 gap" in notes(usage(save(lines(SMT_HEADER, *ROWS, *after)), hours=25), hours=25)[0]
    assert (
        "no more than 7 days" in refused(usage, save(lines(SMT_HEADER, *ROWS, *after[1:])), hours=25).message
    )


def test_a_gap_in_the_surplus_leaves_the_consumption_measured(save):
    found = usage(save(smt(ramp(), [0, *ramp(49), None, *ramp(45, 151)])))
    assert found.lacks(unix("2023-08-01 12:30"), unix("2023-08-01 12:45")).tolist() == [False, True]
    assert ["gap in its surplus generation" in note for note in notes(found)] == [True]


@pytest.mark.parametrize(
    ("surplus", "words"),
    [
        (smt_rows([5, 5], "2023-08-02 12:00", "Surplus Generation"), "only where there is some"),
        (smt_rows([0, 5] * 48, "2023-08-02", "Surplus Generation"), "only from 2023-08-02 00:00 CDT"),
    ],
)
def test_surplus_that_is_listed_for_only_part_of_the_time_is_noted(save, surplus, words):
    found = usage(save(lines(SMT_HEADER, *smt_rows(ramp(192)), *surplus)))
    assert (watt_hours(found)[1], [words in note for note in notes(found)]) == (NONE, [True])


def test_a_later_revision_holds_and_estimates_are_noted(save):
    revised = smt_rows([7, 8], "2023-08-01 01:00", revised="01/15/2024 06:00:00", flag="E")
    found = usage(save(lines(SMT_HEADER, *revised, *ROWS)))
    assert watt_hours(found)[0][3:7] == [104, 7, 8, 107]
    assert ["0.5 h of its readings as the utility's estimates" in note for note in notes(found)] == [True]


def test_outside_the_file_the_nearest_day_repeats(save):
    found = usage(save(smt(ramp(192))))
    assert [watt_hours(found, day)[0] for day in ("2023-07-29", "2023-08-09")] == [ramp(), ramp(first=197)]


def test_one_of_several_meters_is_chosen_by_the_homes_esiid_or_by_point(save):
    other = "10443720000000002"
    path = save(lines(SMT_HEADER, *ROWS, *smt_rows(ramp(first=501), esiid=other)))
    assert [watt_hours(usage(path, **key))[0][0] for key in ({"esiid": other}, {"point": ESIID})] == [
        501,
        101,
    ]
    assert f"several points ({ESIID}, {other})" in refused(usage, path).message
    assert "has no point '7'" in refused(usage, path, point="7").message
    path = save(green_button(espi_series([1] * 24), espi_series([2] * 24, point=2), points=("House", "Barn")))
    assert watt_hours(usage(path, point="barn"), count=1, minutes=60)[0] == [2]


def test_only_the_finest_readings_of_electricity_are_taken(save):
    others = [{"commodity": 7}, {"uom": 38}, {"accumulationBehaviour": 1}, {"flowDirection": 20}]
    series = [espi_series([9] * 96, seconds=900, number=n, **kind) for n, kind in enumerate(others, 3)]
    path = save(green_button(*series, espi_series([9999], seconds=86400, number=2), espi_series(ramp(24))))
    assert watt_hours(usage(path), count=24, minutes=60)[0] == ramp(24)


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2023-08-01", [100, 200, 300, 400]),
        ("2023-03-12", [100, 200, 700, 500]),
        ("2023-11-05", [100, 100, 100, 300]),
    ],
)
def test_a_local_clock_that_is_written_as_utc_loses_no_energy(save, day, expected):
    path = save(green_button(espi_series(range(100, 2500, 100), f"{day} 00:00Z")))
    found = usage(path, day, DAYS[day])
    hours = watt_hours(found, day, DAYS[day], 60)[0]
    assert (hours[:4], sum(hours)) == (expected, 30_000)
    assert ["`clock: utc`" in note for note in notes(found, day)] == [True]
    assert usage(path, f"{day} 00:00Z", clock="utc").first == unix(f"{day} 00:00Z")


def test_a_file_that_states_its_zone_is_in_utc(save):
    path = save(green_button(espi_series(ramp(24), "2023-08-01 00:00Z"), zoned=True))
    assert usage(path, hours=1).first == unix("2023-08-01 00:00Z")


def test_a_green_button_file_that_was_copied_out_of_a_browser(save):
    said = "This XML file does not appear to have any style information associated with it."
    copied = green_button(espi_series(ramp(24))).partition("?>")[2]
    assert watt_hours(usage(save(said + copied)), count=24, minutes=60)[0] == ramp(24)


@pytest.mark.parametrize("order", [1, -1])
def test_an_smt_export_that_was_cut_to_three_columns_keeps_its_repeated_hour(save, order):
    header, *rows = (
        ",".join(row.split(",")[1:6:2]) for row in smt(ramp(100), start="2023-11-05").splitlines()
    )
    found = usage(save(lines(header, *rows[::order])), "2023-11-05", 25)
    assert watt_hours(found, "2023-11-05", 100)[0] == ramp(100)


def test_a_table_that_keeps_standard_time_needs_the_setting(save):
    path = save(lines("time,kWh", *(f"{t},{t.hour + 1}" for t in clock_times("2023-03-12", 24))))
    mistake = refused(usage, path, "2023-03-12", 23)
    assert (mistake.line, "`clock: standard`" in mistake.message) == (4, True)
    assert watt_hours(usage(path, "2023-03-12", clock="standard"), "2023-03-12 03:00", 1, 60)[0] == [3000]


def test_hours_that_are_named_by_their_end(save):
    path = save(lines("Date,Hour Ending,kWh", *(f"2023-08-01,{hour},{hour}" for hour in range(1, 25))))
    assert watt_hours(usage(path), count=2, minutes=60)[0] == [1000, 2000]


def test_daily_readings_fill_their_own_day_and_say_so(save):
    found = usage(save("date,kWh\n2023-11-04,24\n2023-11-05,25\n2023-11-06,24"), "2023-11-04", 73)
    assert set(watt_hours(found, "2023-11-04", 73, 60)[0]) == {1000}
    assert ["only every 24 hours" in note for note in notes(found, "2023-11-04")] == [True]


FEED = FORMS["green button"]
REFUSALS = {
    "but the run is from": (None, lines(SMT_HEADER, *ROWS[:-1])),
    "but line 3 gives 0.102 kWh": (98, CLEAN + ROWS[1].replace(".102", ".5")),
    "is negative": (3, CLEAN.replace(".102", "-.102")),
    "is not a number": (3, CLEAN.replace(".102", "some")),
    "check its unit": (3, CLEAN.replace(".102", "2000")),
    "should be Consumption or Surplus Generation": (2, CLEAN.replace(",Consumption", ",Heat")),
    "no readings of consumption": (None, smt([], ramp())),
    "a header but no readings": (None, SMT_HEADER),
    "does not give its unit": (1, timed("time,usage", lambda t, wh: f"{t},{wh}")),
    "`date_order: day-first`": (2, timed("time,kWh", lambda t, wh: f"{t:%d/%m/%Y %H:%M},1")),
    "should be kWh or Wh": (4, FORMS["green button as a table"].replace("kWh", "therms")),
    "a second table": (98, CLEAN + SMT_HEADER.replace("USAGE_KWH", "USAGE_WH")),
    "check its dates": (None, CLEAN + ROWS[0].replace("/2023,", "/1993,", 1)),
    "it has 'name', 'age'": (None, "name,age\nAda,36"),
    "not well-formed XML": (9, "\n".join(FEED.splitlines()[:9])),
    "not Green Button data": (None, "<html><p>Please log in</p></html>"),
    "'x' in value is not a number": (6, FEED.replace(">102<", ">x<")),
    "no interval readings of electricity": (None, FEED.replace(">72<", ">169<")),
    "not by bill": (5, green_button(espi_series([900_000], seconds=31 * 86400))),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(save, words):
    line, content = REFUSALS[words]
    mistake = refused(usage, save(content))
    assert (mistake.line, words in mistake.message) == (line, True), mistake


def test_an_entity_is_not_expanded(save, tmp_path):
    (tmp_path / "other").write_text("777")
    doctype = f'?>\n<!DOCTYPE feed [<!ENTITY x SYSTEM "{(tmp_path / "other").as_uri()}">]>'
    found = usage(save(FEED.replace("?>", doctype).replace(">102<", ">&x;<")))
    assert (watt_hours(found)[0], len(notes(found))) == (ramp(), 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content", [smt(ramp(8), ramp(8)), green_button(espi_series(ramp(3)))], ids=["smt", "xml"]
)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), JUNK), min_size=1, max_size=3))
def test_damage_raises_nothing_but_input_errors(save, content, edits):
    content = content.encode()
    for share, length, junk in edits:
        place = int(share * len(content))
        content = content[:place] + junk + content[place + length :]
    with contextlib.suppress(InputError):
        usage(save(content), hours=1)
