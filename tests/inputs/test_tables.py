"""A table reads the same however it was saved, and what is no table is refused."""

import contextlib
import re
import time
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.encoding import decode
from testbed.errors import InputError
from testbed.inputs import sheets
from tests.inputs.samples import (
    at,
    clock_times,
    days_of,
    epw,
    hourly,
    prices,
    refused,
    table,
    weather,
    workbook,
    zipped,
)

CLEAN = table()
HEADER, *ROWS = CLEAN.splitlines()
EXPECTED = [20.5 + hour for hour in range(24)]
TIMES = clock_times("2023-08-01", 24)


def lines(*rows):
    return "\n".join(rows)


def dated(spell, header=HEADER, times=TIMES):
    return lines(header, *(f"{spell(time)},{20.5 + time.hour}" for time in times))


FORMS = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.replace("temp_c", "Temperature (°C)").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.5", r'"\1,5"', CLEAN),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "header case and spacing": CLEAN.replace(HEADER, " TIME , Dry Bulb [deg C] "),
    "title": "Temperature report,\nExported,2023-09-01 10:00\n\n" + CLEAN,
    "title and reversed columns": lines(
        "Temperatures,,", *(",".join(["x", *r.split(",")[::-1]]) for r in [HEADER, *ROWS])
    ),
    "row of units": lines("time,temperature", ",°C", *ROWS),
    "row of other units": lines(HEADER + ",rain", ",-,mm", *ROWS),
    "hours with exponents": dated(lambda t: f"2023-08-01,{t.hour:.1E}", "Date,Hour,temp_c"),
    "units in the cells": lines("time,temperature", *(f"{row} °C" for row in ROWS)),
    "blank and repeated rows": lines(HEADER, HEADER, *ROWS[:5], "", ",", HEADER, *ROWS[5:], "Total,768"),
    "code fence": lines("```csv", HEADER, *ROWS, "```"),
    "rows twice": lines(HEADER, *ROWS, *ROWS),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "unnamed time": CLEAN.replace("time", ""),
    "month names": dated(lambda t: f'"Tue, Aug 1st, 2023 {(t.hour - 1) % 12 + 1} {"AP"[t.hour // 12]}M"'),
    "dots": dated(lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "compact": dated(lambda t: f"{t:%Y%m%dT%H%M}"),
    "offsets": dated(lambda t: f"{t + timedelta(hours=7):%Y-%m-%dT%H:%M:%S}+02:00"),
    "utc in the header": dated(lambda t: f"{t + timedelta(hours=5)}", "Time (UTC),temp_c"),
    "serial numbers": dated(lambda t: f"{45139 + t.hour / 24:.5f}"),
    "unix times": dated(lambda t: 1690866000 + 3600 * t.hour),
    "date and time": dated(lambda t: f"{t:%Y/%m/%d,%H:%M}", "Date,Time,temp_c"),
    "four columns": dated(lambda t: f"2023,8,1,{t.hour}", "Year,Month,Day,Hour,temp_c"),
    "zip": zipped({"readme.txt": "Hourly weather", "data/weather.csv": CLEAN}),
    "workbook": workbook(
        {
            "Notes": [["Hourly weather"]],
            "Data": [["time", "temp_c"], *([t - timedelta(milliseconds=3), 20.5 + t.hour] for t in TIMES)],
        }
    ),
    "workbook with dates and times": workbook(
        {"Data": [["date", "time", "temp_c"], *([t.date(), t.time(), 20.5 + t.hour] for t in TIMES)]}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(save, form):
    assert hourly(weather(save(FORMS[form])), "2023-08-01").outdoor_c.tolist() == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@given(
    signs=st.lists(st.sampled_from(["°F", "é", "Peña", "²", "¢", "€", "\xa0", "“x”"]), max_size=4),
    rows=st.integers(1, 9),
)
def test_text_reads_back_in_every_encoding(encoding, signs, rows):
    text = lines(HEADER + ",".join(signs), *ROWS[:rows])
    assert decode(text.encode(encoding)) == text


def test_the_machines_zone_does_not_matter(save, monkeypatch):
    try:
        monkeypatch.setenv("TZ", "Asia/Kathmandu")
        time.tzset()
        assert hourly(weather(save(CLEAN)), "2023-08-01").outdoor_c.tolist() == EXPECTED
    finally:
        monkeypatch.undo()
        time.tzset()


def test_an_ambiguous_date_names_the_setting_that_settles_it(save):
    path = save(dated(lambda t: f"{t:%d/%m/%Y %H:%M}"))
    mistake = refused(weather, path)
    assert (mistake.line, "`date_order: day-first` for 01 August" in mistake.message) == (2, True)
    assert at(weather(path, date_order="day-first"), "2023-08-01 03:00").outdoor_c == 23.5
    assert at(weather(path, "2023-01-08", date_order="month-first"), "2023-01-08 03:00").outdoor_c == 23.5


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M"])
def test_consecutive_days_show_the_order(save, spelling):
    path = save(dated(lambda t: t.strftime(spelling), times=clock_times("2023-08-01", 48)))
    assert at(weather(path, hours=48), "2023-08-02 03:00").outdoor_c == 23.5


def test_dates_that_contradict_the_setting_are_refused(save):
    path = save(dated(lambda t: f"08/13/2023 {t:%H:%M}"))
    assert "is not day-first" in refused(weather, path, date_order="day-first").message


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ['"9,450"', '"8,251.98"'], [9450, 8251.98]),
        (",", ["$12.50", "($3.00)"], [12.5, -3]),
        (";", ["9.450", "8.251,98"], [9450, 8251.98]),
        (",", ["4.5-", "-3"], [-4.5, -3]),
        (";", ["9,450", "12,5"], [9.45, 12.5]),
        (";", ["\N{MINUS SIGN}4,5", "1 200"], [-4.5, 1200]),
    ],
)
def test_a_column_settles_its_decimal_mark(save, separator, cells, expected):
    text = table("time,$/MWh", hours=2, value=lambda n: f"@{n}").replace(",", separator)
    path = save(text.replace("@0", cells[0]).replace("@1", cells[1]))
    assert prices(path, hours=2).usd_per_mwh.tolist() == expected


def test_a_number_with_two_readings_is_refused(save):
    path = save(table("time,$/MWh", value=lambda n: "1@234").replace(",", ";").replace("@", ","))
    assert "could be 1234 or 1.234" in refused(prices, path).message


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2023-08-01 03:00,about 23", "'about 23' under 'temp_c' is not a number"),
        ("2023-08-01 03:00,inf", "not a finite number"),
        ("2023-08-01 03:00,23,5", "3 values for 2 columns"),
        ("2023-08-32 03:00,23", "is not a date"),
        ("2023-08-01 27:00,23", "from 00:00 to 24:00"),
        (",23", "the empty cell"),
    ],
)
def test_a_bad_cell_is_refused_with_its_line(save, row, words):
    mistake = refused(weather, save(CLEAN.replace(ROWS[3], row)))
    assert (mistake.line, words in mistake.message) == (5, True)


@pytest.mark.parametrize("reader", [weather, prices])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        pytest.param(b"", "is empty", id="empty"),
        pytest.param(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "is not text", id="picture"),
        pytest.param(b"\xd0\xcf\x11\xe0" + bytes(99), ".xls", id="old workbook"),
        pytest.param(FORMS["workbook"][:900], "not a readable zip", id="cut workbook"),
        pytest.param(zipped({"[Content_Types].xml": "<a"}), "not a readable zip", id="broken workbook"),
        pytest.param(zipped({}), "no table in it", id="empty zip"),
        pytest.param(b"name,age\nAda,36\n", "it has 'name', 'age'", id="other table"),
    ],
)
def test_what_is_no_table_is_refused(save, reader, content, words):
    assert words in refused(reader, save(content)).message


def test_a_folder_and_a_missing_file_are_refused(tmp_path):
    assert "is a folder" in refused(weather, tmp_path).message
    assert "no such file" in refused(prices, tmp_path / "absent.csv").message


@pytest.mark.parametrize(
    ("limit", "value", "content", "words"),
    [
        ("MOST_BYTES", 100, CLEAN, "is more than the limit"),
        ("MOST_BYTES", 5000, zipped({"a.csv": CLEAN * 99}), "'a.csv' unzips to more"),
        ("MOST_UNZIPPED_BYTES", 9000, FORMS["workbook"], "unzips to more"),
        ("MOST_UNZIPPED_BYTES", 9000, zipped({"a.xlsx": FORMS["workbook"]}), "unzips to more"),
        ("MOST_ROWS", 10, CLEAN, "more than 10 rows"),
        ("MOST_MEMBERS", 1, FORMS["zip"], "more than 1 files"),
    ],
    ids=["file", "member", "workbook", "workbook in a zip", "rows", "members"],
)
def test_limits(save, monkeypatch, limit, value, content, words):
    monkeypatch.setattr(sheets, limit, value)
    assert words in refused(weather, save(content)).message


SOUND = [
    (weather, CLEAN.encode()),
    (weather, epw(days_of(2023)[211:213]).encode()),
    (weather, FORMS["workbook"]),
    (prices, table("time,price ($/MWh)").encode()),
]
JUNK = st.sampled_from([b",", b'"', b"\n", b"nan", b"1e400", b"-", b"9" * 30, b""]) | st.binary(max_size=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("reader", "content"), SOUND, ids=["table", "epw", "workbook", "prices"])
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK), min_size=1, max_size=3))
def test_damage_raises_nothing_but_input_errors(save, reader, content, edits):
    for share, length, junk in edits:
        place = int(share * len(content))
        content = content[:place] + junk + content[place + length :]
    with contextlib.suppress(InputError):
        reader(save(content))
