"""The tables of `--evidence`."""

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.validation.records import read_records
from testbed.validation.vehicles import VehicleTrial, simulated_sessions

MONTHLY = (
    "profile,year,month,kwh\nRESHIWR_COAST,2023,1,1100.5\nRESLOWR_COAST,2023,2,700\nRESLOWR_WEST,2023,2,9\n"
)
COUNTS = (
    "weatherzone,profiletype,records\nCOAST,RESHIWR,10\nCOAST,RESLOWR,25\nCOAST,RESLOWR,5\nWEST,RESLOWR,99\n"
)
INTERVALS = "interval_start,kwh\n2023-07-01 00:00,1\n2023-07-01 00:30,2\n2023-07-01 01:00,4\n"
SESSIONS = "plugin_time,plugout_time,kwh\n2020-01-01 18:30,2020-01-02 07:00,9\n2020-01-03 08:00,,4\n"


def read(folder, *texts):
    for number, text in enumerate(texts):
        (folder / f"{number}.csv").write_text(text)
    return read_records([folder], "COAST")


def test_each_kind_is_known_by_its_columns(tmp_path):
    records = read(tmp_path, SESSIONS, INTERVALS, COUNTS, MONTHLY)
    assert np.nansum(records.monthly_kwh[2023], axis=1).tolist() == [1100.5, 700]
    assert records.class_counts.tolist() == [10, 30]
    assert records.hourly_kwh == {1_688_187_600: 3}  # the second hour is not whole
    assert np.array_equal(records.sessions, [[18.5, 8], [12.5, np.nan], [9, 4]], equal_nan=True)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ((), "holds no .csv"),
        (("a,b\n1,2\n",), "is not evidence"),
        ((MONTHLY,), "needs a table of the homes in each class"),
        ((COUNTS, COUNTS), "the same kind of table"),
        ((MONTHLY.replace(",2,", ",13,"), COUNTS), r"0.csv:3: .*from 1 to 12"),
        ((MONTHLY + "RESHIWR_COAST,2023,1,5\n", COUNTS), "0.csv:5: gives a second figure"),
        ((COUNTS.replace("COAST", "EAST"),), "counts no homes"),
        ((INTERVALS.replace(",2\n", ",-2\n"),), "0.csv:3: .*out of range"),
        ((SESSIONS.replace("2020-01-02", "2019-01-02"),), "before the session's start"),
    ],
)
def test_mistakes(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, *texts)


@pytest.mark.realdata
def test_the_real_tables_give_their_check_values_and_the_vehicles_are_like_theirs(shared):
    records = read_records([shared / "data/evidence"], "COAST")
    assert records.monthly_kwh[2023].sum(axis=1) == pytest.approx([15_323.5, 16_379.9])
    assert records.class_counts.tolist() == [650_559, 1_868_817]
    assert (len(records.hourly_kwh), sum(records.hourly_kwh.values())) == pytest.approx((240, 632.723))
    assert records.savings_kw["CenterPoint Energy"][-1] == pytest.approx(17_817 / 18_203)
    assert (len(records.sessions.kwh), records.sessions.kwh.sum()) == pytest.approx((35_377, 447_735.0))
    checks = VehicleTrial(records.sessions, simulated_sessions(500)).published()
    assert [check for check in checks if not check.met] == []
