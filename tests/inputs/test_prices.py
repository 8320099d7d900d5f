import pickle
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.inputs.samples import CENTRAL, HOUR, prices, refused, table, unix, workbook, zipped

LAYOUTS = {
    "day-ahead": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        '{t:%m/%d/%Y},{hour:02}:00,{flag},{point},"{price:,}"',
    ),
    "day-ahead report": (
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        "{t:%m/%d/%Y},{hour:02}:00,{point}, {price},{flag}",
    ),
    "api": (
        "deliveryDate,hourEnding,settlementPoint,settlementPointPrice,DSTFlag",
        "{t:%Y-%m-%d},{hour:02}:00,{point},{price},{repeated}",
    ),
    "real-time": (
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
        "Settlement Point Type,Settlement Point Price",
        "{t:%m/%d/%Y},{hour},{quarter},{flag},{point},{kind},{price}",
    ),
}


def ercot(layout="day-ahead", start="2023-08-01", hours=24, price=float):
    """The lines of a file in which LZ_WEST's n-th price is `price(n)`, and every other price is 7."""
    header, row = LAYOUTS[layout]
    step = HOUR // 4 if layout == "real-time" else HOUR
    rows = []
    for n in range(hours * HOUR // step):
        t = datetime.fromtimestamp(unix(start) + n * step, CENTRAL)
        when = {
            "hour": t.hour + 1,
            "quarter": t.minute // 15 + 1,
            "flag": "NY"[t.fold],
            "repeated": t.fold > 0,
        }
        entries = [("HB_NORTH", "HU", 7), ("LZ_WEST", "LZ", price(n))]
        entries += [("LZ_WEST", "LZEW", 7)] * (layout == "real-time")
        rows += [row.format(t=t, point=name, kind=kind, price=value, **when) for name, kind, value in entries]
    return [header, *rows]


def text(lines):
    return "\n".join(lines)


@given(
    layout=st.sampled_from(list(LAYOUTS)),
    day=st.sampled_from([("2023-03-12", 23), ("2023-08-01", 24), ("2023-11-05", 25), ("2023-12-31", 48)]),
    cents=st.lists(st.integers(-25_000, 950_000), min_size=1, max_size=7),
    random=st.randoms(use_true_random=True),
)
def test_every_layout_reads_back_in_central_time_in_any_row_order(save, layout, day, cents, random):
    start, hours = day
    header, *rows = ercot(layout, start, hours, lambda n: cents[n % len(cents)] / 100)
    random.shuffle(rows)
    found = prices(save(text([header, *rows])), "lz_west", start, hours, ZoneInfo("Asia/Tokyo"))
    step = 900 if layout == "real-time" else HOUR
    assert found.point == "LZ_WEST"
    assert found.starts.tolist() == list(range(unix(start), unix(start) + hours * HOUR, step))
    assert (found.ends == found.starts + step).all()
    assert found.usd_per_mwh.tolist() == [cents[n % len(cents)] / 100 for n in range(len(found.starts))]


def test_only_the_intervals_that_the_run_touches_are_returned(save):
    found = pickle.loads(pickle.dumps(prices(save(text(ercot())), "LZ_WEST", "2023-08-01 02:30", 1.5)))
    assert (found.starts[0], found.usd_per_mwh.tolist()) == (unix("2023-08-01 02:00"), [2, 3])


def test_a_zipped_yearly_workbook_is_read_only_where_the_run_is(save):
    def sheet(start, price=float):
        return [line.split(",") for line in ercot("api", start, price=price)]

    months = {"Jan_1": sheet("2023-01-01"), "Feb_2": sheet("2023-02-01", lambda n: "junk")}
    months |= {"Jul_7": sheet("2023-07-31"), "Aug_8": sheet("2023-08-01"), "Dec_12": sheet("2023-12-31")}
    path = save(zipped({"year.xlsx": workbook(months)}))
    assert prices(path, "LZ_WEST", "2023-07-31 22:00", 4).usd_per_mwh.tolist() == [22, 23, 0, 1]
    message = refused(prices, path, "LZ_WEST", "2024-08-01").message
    assert "from 2023-01-01 00:00 CST to 2024-01-01 00:00 CST" in message


def test_a_zip_of_daily_reports_is_one_series(save):
    days = {f"{day}.csv": text(ercot("day-ahead report", day)) for day in ("2023-08-02", "2023-08-01")}
    assert prices(save(zipped(days)), "LZ_WEST", hours=48).usd_per_mwh.tolist() == [*range(24)] * 2


def test_a_point_may_be_left_out_only_if_there_is_one(save):
    assert "several points (HB_NORTH, LZ_WEST)" in refused(prices, save(text(ercot()))).message
    assert prices(save(text(line for line in ercot() if "HB_" not in line))).point == "LZ_WEST"


def test_an_unknown_point_gets_the_nearest_and_the_rest(save):
    message = refused(prices, save(text(ercot())), "LZ_WETS").message
    assert "did you mean `point: LZ_WEST`? It holds HB_NORTH, LZ_WEST" in message


def test_a_missing_interval_matters_only_inside_the_run(save):
    path = save(text(line for line in ercot() if ",06:00," not in line))
    message = refused(prices, path, "LZ_WEST").message
    assert "from 2023-08-01 00:00 CDT to 2023-08-02 00:00 CDT" in message
    assert "2023-08-01 05:00 CDT to 2023-08-01 06:00 CDT are missing" in message
    assert len(prices(path, "LZ_WEST", hours=5).starts) == 5


def test_duplicates_must_agree(save):
    lines = ercot()
    assert len(prices(save(text(lines + lines)), "LZ_WEST").starts) == 24
    mistake = refused(prices, save(text([*lines, "08/01/2023,01:00,N,LZ_WEST,5"])), "LZ_WEST")
    assert (mistake.line, "line 3 gives $0/MWh" in mistake.message) == (50, True)


@pytest.mark.parametrize(
    ("title", "expected"),
    [("Central price ($/MWh)", 0.07), ("Price $/kWh", 70), ("usd_per_kwh", 70), ("rate (¢/kWh)", 0.7)],
)
def test_a_plain_table_states_its_unit_and_is_in_the_runs_zone(save, title, expected):
    path = save(table(f"time,{title}", value=lambda n: 0.07))
    found = prices(path, None, "2023-08-01 00:00-04:00", zone=ZoneInfo("America/New_York"))
    assert found.usd_per_mwh.tolist() == [expected] * 24


@pytest.mark.parametrize(
    "lines",
    [
        ["date,hour,$/MWh", *(f"2023-08-01,{n + 1},{n}" for n in range(24))],
        ["date,hour,$/MWh", *(f"2023-08-01,{n},{n}" for n in range(24))],
        table("Hour Ending,$/MWh", "2023-08-01 01:00", value=int).splitlines(),
        table("time_utc,$/MWh", "2023-08-01 05:00", value=int).splitlines(),
        ["date,start,end,$/MWh", *(f"2023-08-01,{n}:00,{(n + 1) % 24}:00,{n}" for n in range(24))],
    ],
    ids=["1 to 24", "0 to 23", "hour ending", "utc", "start and end"],
)
def test_what_a_plain_tables_times_label(save, lines):
    assert prices(save(text(lines))).usd_per_mwh.tolist() == list(range(24))


def test_a_plain_table_with_ends_may_have_uneven_intervals(save):
    rows = ["start,end,$/kWh", "2023-08-01 0:00,2023-08-01 14:00,.1", "2023-08-01 14:00,2023-08-02 0:00,.3"]
    found = prices(save(text(rows)))
    assert ((found.ends - found.starts) // HOUR).tolist() == [14, 10]


@pytest.mark.parametrize("title", ["time,$/MWh", "start,end,$/MWh"])
@pytest.mark.parametrize(("start", "hours"), [("2023-03-12", 23), ("2023-11-05", 25)])
def test_a_plain_table_through_a_clock_change(save, title, start, hours):
    times = [f"{datetime.fromtimestamp(unix(start) + 900 * n, CENTRAL):%F %R}" for n in range(4 * hours + 1)]
    rows = [",".join([*times[n : n + title.count(",")], str(n)]) for n in range(4 * hours)]
    found = prices(save(text([title, *rows])), None, start, hours)
    assert (found.usd_per_mwh == np.arange(4 * hours)).all()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table("time,price"), "does not give its unit"),
        (table("time,price (€/MWh)"), "is not in dollars"),
        (table("time,buy $/MWh,sell $/MWh", value=lambda n: "1,2"), "several columns for price"),
        (table("time,$/MWh", value=lambda n: "NaN" if n == 3 else 1), "is not a price"),
        (table("time,$/kWh", value=lambda n: 900), "check the unit"),
        (table("time,$/MWh", hours=23), "but the run is from"),
        (table("time,$/MWh", hours=1), "how long its value holds"),
        (table("time,$/MWh", hours=0), "no prices"),
        (table("time,$/MWh", "2023-03-12"), "the clocks of America/Chicago skip"),
        (table("time,kWh"), "is not a known file of prices"),
        (table("time,generated_kwh"), "is not a known file of prices"),
        (text(ercot()[:2]).replace("HB_NORTH", ""), "should name the point"),
        (text(ercot()[:2]).replace("08/01", "01/08"), "`date_order: day-first`"),
        (table(), "is not a known file of prices"),
        (text(ercot()[:2]).replace(",N,", ",maybe,"), "should be Y or N"),
        (text(ercot()[:2]).replace("01:00", "00:00"), "from 01:00 to 24:00"),
    ],
    ids=lambda content: content[-20:],
)
def test_refusals(save, content, words):
    assert words in refused(prices, save(content)).message
