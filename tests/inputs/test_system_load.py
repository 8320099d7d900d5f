"""A system's load is read whole, with its gaps left open."""

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.scenario.loader import load
from tests.inputs.samples import HOUR, refused, system_load, table, unix

SCENARIO = "start: 2023-08-02\nduration: 1d\nweather: {constant: 20C}\nhomes: [{name: oak}]\n"


def plan(folder, key):
    (folder / "load.csv").write_text(table("time,COAST,Texas (GW)", hours=72, value=lambda n: f"1,{n}"))
    (folder / "scenario.yaml").write_text(SCENARIO + key)
    return load(folder / "scenario.yaml")


def test_the_plan_holds_the_whole_file_and_lists_it(tmp_path):
    found = plan(tmp_path, "system_load: {file: load.csv, column: Texas}")
    assert found.system_load.mw.tolist() == [1000 * n for n in range(72)]
    assert found.system_load.starts.tolist() == [unix("2023-08-01") + n * HOUR for n in range(72)]
    assert set(found.system_load.ends - found.system_load.starts) == {HOUR}
    assert (found.files[1:], found.notes()) == ((tmp_path / "load.csv",), [])
    assert plan(tmp_path, "").system_load is None


def test_a_column_that_is_named_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="keep one of them"):
        plan(tmp_path, "system_load: {file: load.csv, column: Texas, columns: {load: COAST}}")


def test_a_gap_is_left_out_and_named_if_it_is_in_the_run(save):
    cells = {3: "", 4: "#REF!", 30: "lots", 31: "5\n2023-08-02 07:00,6", 32: "5\n2023-08-02 08:00,5"}
    found = system_load(save(table("time,MW", hours=48, value=lambda n: cells.get(n, 9))))
    assert sorted({*range(48)} - {*((found.starts - unix("2023-08-01")) // HOUR)}) == [3, 4, 30, 31]
    assert len(found.mw) == 44
    assert found.notes == (
        "The load file has 1 gap in the run, from 2023-08-01 03:00 CDT to 2023-08-01 05:00 CDT.",
        "The load file has 1 error value of a spreadsheet, read as blank: #REF! in cell B6.",
    )


def test_energy_in_each_quarter_hour_becomes_power(save):
    path = save("time,Load (MWh),Load Forecast (MWh)\n2023-08-01 00:00,10,1\n2023-08-01 00:15,20,1")
    assert system_load(path, hours=0.5).mw.tolist() == [40, 80]


def test_a_file_of_another_time_is_refused_with_its_span(save):
    message = refused(system_load, save(table("time,MW")), "2024-08-01").message
    assert "holds load from 2023-08-01 00:00 CDT to 2023-08-02 00:00 CDT, but the run" in message


@pytest.mark.realdata
def test_ercots_workbook_gives_its_total_unless_a_column_is_named(shared):
    found = system_load(shared / "data/usage/ercot-native-load-2023.xlsx")
    assert (found.name, round(found.mw.max(), 2)) == ("ERCOT", 85_464.12)
    assert found.ends[found.mw.argmax()] == unix("2023-08-10 18:00")
    assert np.array_equal(found.starts, unix("2023-01-01") + HOUR * np.arange(8760))
