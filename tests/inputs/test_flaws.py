"""A flaw refuses a run that needs its row, and no other. A spreadsheet's error value is named with its cell."""

import pytest

from tests.inputs.exports import espi_series, green_button, notes, usage, watt_hours
from tests.inputs.samples import hourly, prices, refused, system_load, table, weather, workbook

DAY = [20 + hour % 5 for hour in range(24)]
READERS = {
    "weather": ("temp_c", weather, lambda found: hourly(found, "2023-08-01").outdoor_c.tolist()),
    "prices": ("$/MWh", prices, lambda found: found.usd_per_mwh.tolist()),
    "load": ("MW", system_load, lambda found: found.mw[:24].tolist()),
    "usage": ("Wh", usage, lambda found: watt_hours(found, count=24, minutes=60)[0]),
}
FLAWS = {
    "a word": "2023-08-02 05:00,about 20",
    "no finite number": "2023-08-02 05:00,inf",
    "an absurd value": "2023-08-02 05:00,-500" + "0" * 14,
    "a cell too many": "2023-08-02 05:00,20,5",
    "another value for the time": "2023-08-02 05:00,20\n2023-08-02 05:00,21",
    "no date": "2023-08-32 05:00,20",
    "no time": "2023-08-02 27:00,20",
}


def with_row(title, row):
    rows = table(f"time,{title}", hours=48, value=lambda n: DAY[n % 24]).splitlines()
    return "\n".join([*rows[:30], row, *rows[31:]])


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_refuses_only_the_run_that_needs_its_row(save, kind, flaw):
    title, reader, values = READERS[kind]
    row = FLAWS[flaw].replace("-500" + "0" * 14, "95") if kind == "weather" else FLAWS[flaw]
    path = save(with_row(title, row))
    assert values(reader(path)) == DAY
    assert refused(reader, path, start="2023-08-02").line in (31, 32)


@pytest.mark.parametrize("kind", READERS)
def test_a_line_of_text_under_the_table_is_no_flaw(save, kind):
    title, reader, values = READERS[kind]
    assert (
        values(reader(save(table(f"time,{title}", value=DAY.__getitem__) + "Source: the utility, 2023")))
        == DAY
    )


@pytest.mark.parametrize("kind", ["prices", "usage"])
def test_a_skipped_time_outside_the_run_puts_only_an_assumed_clock_in_doubt(save, kind):
    title, reader, values = READERS[kind]
    path = save(table(f"time,{title}", value=DAY.__getitem__) + "2023-03-12 02:00,20")
    assert "`clock: local`" in refused(reader, path).message
    assert values(reader(path, clock="local")) == DAY


def test_one_date_in_the_other_order_is_a_flaw_of_its_row_and_many_are_refused(save):
    def saved(strays):
        days = [
            *(f"08/{day}/2023" for day in range(13, 17)),
            *(f"{day}/08/2023" for day in range(17, 17 + strays)),
        ]
        return save(
            "\n".join(
                [
                    "time,$/MWh",
                    *(f"{day} {hour}:00,5" for day in days for hour in range(24)),
                    "08/21/2023 0:00,5",
                ]
            )
        )

    assert prices(saved(1), start="2023-08-13").usd_per_mwh.tolist() == [5] * 24
    assert (
        "is not month-first, as the other" in refused(prices, saved(1), start="2023-08-17", hours=97).message
    )
    assert "is not month-first, as the other" in refused(prices, saved(3), start="2023-08-13").message


def test_a_number_with_two_readings_refuses_only_the_run_that_needs_it(save):
    path = save(with_row("$/MWh", "2023-08-02 05:00,1.234").replace(",", ";").replace("1.234", "1,234"))
    assert prices(path).usd_per_mwh.tolist() == DAY
    assert "could be 1234 or 1.234" in refused(prices, path, start="2023-08-02").message


def test_an_hour_25_on_an_ordinary_day_names_the_clocks(save):
    path = save("\n".join(["date,hour ending,$/MWh", *(f"2023-08-01,{n},5" for n in range(1, 26))]))
    assert "the clocks of America/Chicago do not go back that day" in refused(prices, path, hours=25).message


def test_a_flaw_in_a_green_button_file_refuses_only_the_run_that_needs_it(save):
    path = save(green_button(espi_series([*DAY, "x", *DAY])).replace("\n", ""))
    assert watt_hours(usage(path), count=24, minutes=60)[0] == DAY
    assert "'x' in value is not a number" in refused(usage, path, "2023-08-02").message


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?"])
@pytest.mark.parametrize("as_workbook", [False, True])
def test_an_error_value_in_the_run_is_named_with_its_cell(save, error, as_workbook):
    def saved(title):
        text = with_row(title, f"2023-08-02 05:00,{error}")
        return save(
            workbook({"Data": [row.split(",") for row in text.splitlines()]}) if as_workbook else text
        )

    assert f"'{error}' in cell B31" in refused(prices, saved("$/MWh"), start="2023-08-02").message
    assert f"{error} in cell B31" in " ".join(weather(saved("temp_c"), "2023-08-02").notes)
    assert f"{error} in cell B31" in " ".join(notes(usage(saved("Wh"), "2023-08-02")))
    assert error not in " ".join([*weather(saved("temp_c")).notes, *notes(usage(saved("Wh")))])


def test_a_column_of_energy_that_is_not_used_is_named(save):
    found = usage(save(table("time,usage (kWh),Heating kWh", value=lambda n: "2,1")))
    assert notes(found) == ["has energy in 'Heating kWh' too, which is not used"]


def test_a_register_of_exports_counts_beside_one_of_imports(save):
    path = save(
        table("time,import (Wh),export (Wh)", hours=25, value=lambda n: f"{9000 + 5 * n},{70 + 2 * n}")
    )
    found = usage(path, columns={"register": "import (Wh)"})
    assert watt_hours(found, count=24, minutes=60) == [[5] * 24, [2] * 24]


def test_a_point_for_a_table_of_nothing_but_times_and_prices_is_noted(save):
    (note,) = prices(save(table("time,$/MWh")), "LZ_WEST").notes
    assert "names no point" in note
