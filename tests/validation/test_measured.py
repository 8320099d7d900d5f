from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.validation.measured import ZONE, midnight, read_load


def table(folder, rows, header="time,COAST"):
    path = folder / "load.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def ending(start):
    """As ERCOT spelt it in 2023."""
    return f"{start:%m/%d/%Y} {start.hour + 1:02}:00{' DST' * start.fold}"


def ending_of_2016(start):
    end = (start.astimezone(UTC) + timedelta(hours=1)).astimezone(ZONE)
    return f"{end + timedelta(hours=end.fold):%Y-%m-%d %H:%M}" if not start.fold else f"{end:%Y-%m-%d %H:%M}"


SPELLINGS = {
    "ercot": ("Hour Ending,COAST", ending),
    "ercot 2016": ("Hour_End,COAST", ending_of_2016),
    "local": ("time,Coast (MW)", lambda start: f"{start:%Y-%m-%d %H:%M}"),
    "offset": ("time,coast", lambda start: start.isoformat()),
    "utc": ("time,coast", lambda start: start.astimezone(UTC).isoformat()),
    "utc by name": ("time_utc,coast", lambda start: f"{start.astimezone(UTC):%Y-%m-%d %H:%M}"),
    "hours from 1": ("date,hour,COAST", lambda start: f"{start:%Y-%m-%d},{start.hour + 1}"),
}


@given(
    st.sampled_from([date(2023, 3, 11), date(2023, 11, 4), date(2016, 11, 5)])
    | st.dates(date(2010, 1, 1), date(2010, 12, 28)),
    st.sampled_from(list(SPELLINGS)),
    st.booleans(),
)
def test_three_days_are_read_back(tmp_path_factory, first, spelling, backwards):
    header, spell = SPELLINGS[spelling]
    times = range(midnight(first), midnight(first + timedelta(days=3)), 3600)
    rows = [f"{spell(datetime.fromtimestamp(time, ZONE))},{number}" for number, time in enumerate(times)]
    path = table(tmp_path_factory.getbasetemp(), rows[::-1] if backwards else rows, header)
    (read,) = read_load(path, "COAST")
    assert (read.start, read.mw.tolist()) == (times[0], list(range(len(times))))


def test_quarter_hours_are_averaged_and_a_gap_is_no_zero(tmp_path):
    rows = [f"2023-07-01 {n // 4:02}:{n % 4 * 15:02},{'' if n in (0, 9, 95) else n}" for n in range(96)]
    (read,) = read_load(table(tmp_path, rows), "COAST")
    np.testing.assert_equal(read.mw[[0, 1, 2, 3, 23]], [np.nan, 5.5, np.nan, 13.5, np.nan])


def test_years_are_split_and_broken_days_dropped(tmp_path):
    start = datetime(2022, 12, 30, 20, tzinfo=ZONE)
    rows = [f"{start + timedelta(hours=n):%Y-%m-%d %H:%M},{n}" for n in range(60)]
    old, new = read_load(table(tmp_path, rows), "COAST")
    assert (old.year, old.mw.tolist()) == (2022, list(range(4, 28)))
    assert (new.year, new.mw.tolist()) == (2023, list(range(28, 52)))


@pytest.mark.parametrize(
    ("rows", "column", "message"),
    [
        (
            ["2023-07-01 00:00,1"],
            "EAST",
            r"no column 'EAST'; it has 'time', 'COAST'\n.*--column",
        ),
        (
            ["2023-07-01 00:00,1", "2023-07-01 00:00,2", "2023-07-01 01:00,2"],
            "COAST",
            r"load.csv:3: gives 2 MW",
        ),
        (["2023-07-01 00:00,1", "2023-07-01 01:00,lots"], "COAST", r"load.csv:3: 'lots' under 'COAST'"),
        (["2023-03-12 01:00,1", "2023-03-12 02:00,2"], "COAST", r"load.csv:3: .* the clocks .* skip"),
        (["2023-07-01 00:00,1", "2023-07-02 00:00,2"], "COAST", r"for each hour"),
        (["2023-07-01 00:00,", "2023-07-01 01:00,"], "COAST", r"has no load from"),
        (["2023-07-01 00:00,1", "2023-07-01 01:00,2"], "COAST", r"less than a day"),
        (["2023-07-01 00:00,1", "2023-07-01 01:00,1e300"], "COAST", r"load.csv:3: .* is not a load in MW"),
    ],
)
def test_refusals(tmp_path, rows, column, message):
    with pytest.raises(InputError, match=message):
        read_load(table(tmp_path, rows), column)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("year", "column", "hours", "peak", "ending", "gaps"),
    [
        (2016, "COAST", 8784, 19_826.18, "08-09 16", ["11-07 00"]),
        (2016, "ERCOT", 8784, 71_092.61, "08-11 17", None),
        (2023, "COAST", 8760, 23_963.42, "08-14 17", []),
        (2023, "ERCOT", 8760, 85_464.12, "08-10 18", []),
    ],
)
def test_ercots_workbooks_give_their_check_values(shared, year, column, hours, peak, ending, gaps):
    """An hour misplaced at a clock change would leave a gap, or be refused."""
    (read,) = read_load(shared / f"data/usage/ercot-native-load-{year}.xlsx", column)

    def end_of(hour):
        return f"{datetime.fromtimestamp(read.start + 3600 * (int(hour) + 1), ZONE):%m-%d %H}"

    assert (read.year, read.whole_year, len(read.mw)) == (year, True, hours)
    assert (np.nanmax(read.mw), end_of(np.nanargmax(read.mw))) == (pytest.approx(peak, abs=0.006), ending)
    assert gaps is None or list(map(end_of, np.flatnonzero(np.isnan(read.mw)))) == gaps
