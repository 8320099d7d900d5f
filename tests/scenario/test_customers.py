"""A fleet from a customer list."""

import csv
import io
import pickle
import re
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.scenario.customer_lists import read_customers
from testbed.scenario.loader import Overrides, load
from tests.inputs.samples import workbook
from tests.scenario.helpers import mistakes, only_mistake, plan_of
from tests.support import run, write_scenario

ESIIDS = ["1008901023817450120101", "10443720001234567", "10032789471234561"]
HEADER = "esiid,meter,tdsp,floor_area,pool,cooling,insulation"
ROWS = [
    f"{ESIIDS[0]},060000001,,2100sqft,yes,3.5ton,very-good",
    f"{ESIIDS[1]},,,1450sqft,no,none,",
    f"{ESIIDS[2]},60000003,TNMP,,,,little",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
FLEET = "fleets: [{name: city, file: list.csv, agreements: acme}]\n"
FORMS = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "titles as people type them": CLEAN.replace(
        HEADER, "ESI ID,Meter Number,TDU,Floor Area,Pool?,Cooling,INSULATION"
    ),
    "units in the titles": CLEAN.replace("sqft", "")
    .replace("ton", "")
    .replace("2100", '"2,100"')
    .replace("floor_area", "Square Feet")
    .replace("cooling", "Cooling (tons)"),
    "usual other names": CLEAN.replace(
        HEADER, "ESIID,Meter No,TDSP Name,Living Area,Has Pool,AC Size,Insulation Level"
    ),
    "words as people type them": CLEAN.replace("yes", "Y")
    .replace(",no,", ",FALSE,")
    .replace("very-good", "Very good")
    .replace("TNMP,,", "Texas-New Mexico Power,n/a,"),
    "title, blank and repeated rows": "\n".join(
        ["Enrolled", "", HEADER, ROWS[0], ",,", HEADER, *ROWS[1:], "Total,3"]
    ),
    "column order": "\n".join(",".join(row.split(",")[::-1]) for row in [HEADER, *ROWS]),
    "shielded": CLEAN.replace(ESIIDS[0], f"'{ESIIDS[0]}").replace(ESIIDS[1], f'="{ESIIDS[1]}"'),
    "names that look like totals": "\n".join([f"name,{HEADER}", *(f"Total Wine,'{row}" for row in ROWS)]),
    "an area that is a place": "\n".join([f"{HEADER},area", *(f"{row},North" for row in ROWS)]),
    "a meter as a number": CLEAN.replace("60000003", "60000003.0"),
    "workbook": workbook({"Notes": [["None"]], "List": [row.split(",") for row in [HEADER, *ROWS]]}),
}


def saved(folder, content=CLEAN):
    path = folder / "list.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def houses(plan, rows=None):
    return plan.population.residents(
        np.arange(plan.population.size) if rows is None else np.array(rows)
    ).stock


def table_of(stock):
    return np.array([getattr(stock, field.name) for field in fields(stock)]).T.tolist()


def test_a_list_gives_its_homes_their_identifiers_and_houses(tmp_path):
    saved(tmp_path)
    plan = pickle.loads(pickle.dumps(plan_of(tmp_path, FLEET)))
    (tmp_path / "list.csv").unlink()
    population, stock = plan.population, houses(plan)
    assert (population.esiids, population.meters[::2]) == (ESIIDS, ["060000001", "60000003"])
    assert [population.tdsp_of(home) for home in range(3)] == ["CNP", "ONCOR", "TNMP"]
    assert (stock.floor_area_ft2[:2].tolist(), stock.cooling_btu_h[:2].tolist()) == (
        [2100, 1450],
        [42_000, 0],
    )
    assert (stock.pool_kw[:2] > 0).tolist() == [True, False]
    assert plan.notes() == []


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(tmp_path, form):
    assert read_customers(saved(tmp_path, FORMS[form])).digest() == read_customers(saved(tmp_path)).digest()


def test_a_row_comes_before_its_fleet_and_a_blank_takes_the_fleets(tmp_path):
    saved(tmp_path)
    plan = plan_of(
        tmp_path, "fleets: [{name: city, file: list.csv, tdsp: AEP, house: {floor_area: 900sqft}}]"
    )
    assert houses(plan).floor_area_ft2.tolist() == [2100, 1450, 900]
    assert [plan.population.tdsp_of(home) for home in range(3)] == ["AEP", "AEP", "TNMP"]


KEYS = {
    "floor_area": st.integers(200, 9000).map("{}sqft".format),
    "storeys": st.integers(1, 4),
    "insulation": st.sampled_from(["little", "good"]),
    "cooling": st.sampled_from(["none", "2.5ton", "14kW"]),
    "cop": st.sampled_from([2.5, 4]),
    "heating": st.sampled_from(["gas", "heat-pump"]),
    "water_heater": st.sampled_from(["gas", "electric"]),
    "pool": st.sampled_from(["yes", "no"]),
    "base_load": st.sampled_from([0.4, "900W"]),
    "solar": st.sampled_from([0, "6.5kW"]),
}


@settings(max_examples=15)
@given(
    rows=st.lists(st.fixed_dictionaries({}, optional=KEYS), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t"),
    as_workbook=st.booleans(),
)
def test_a_row_is_the_house_that_the_same_keys_give_in_a_scenario(
    tmp_path_factory, rows, separator, as_workbook
):
    folder = tmp_path_factory.mktemp("list")
    cells = [["esiid", *KEYS], *([f"1044372000000011{n}", *map(row.get, KEYS)] for n, row in enumerate(rows))]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(cells)
    saved(folder, workbook({"List": cells}) if as_workbook else text.getvalue())
    listed = plan_of(folder, FLEET)
    for n, row in enumerate(rows):
        typed = plan_of(folder, f"fleets: [{{name: city, homes: 4, house: {row}}}]")
        assert [table_of(houses(listed))[n]] == table_of(houses(listed, [n])) == table_of(houses(typed, [n]))


def test_esiids_alone_will_do_and_smt_knows_them(tmp_path):
    saved(tmp_path, "\n".join(["Customers", "ESIID", *ESIIDS]))
    text = (
        "fleets: [{name: city, file: list.csv, agreements: acme, devices: {display: 100%}}]\nduration: 10m\n"
    )
    done = run(tmp_path, text + "timeline: [{at: +0s, message: {to: city-2, duration: 5m, text: Hello}}]")
    homes = [(row["home"], row["esiid"], row["tdsp"]) for row in done.rows("homes.csv")]
    assert homes == list(zip(["city-1", "city-2", "city-3"], ESIIDS, ["CNP", "ONCOR", "AEP"], strict=True))
    assert {row["ESIID"] for row in done.rows("message-log.csv")} == {ESIIDS[1]}


@pytest.mark.parametrize(
    "content",
    [
        "esiid\n1.0089E+21\n1.0089E+21",
        "esiid;pool\n1,0089E+21;yes",
        "esiid\n1008901023817450000000",
        workbook({"List": [["esiid"], [1.0089e21]]}),
        workbook({"List": [["esiid"], [10443720001234567]]}),
    ],
    ids=["csv", "decimal comma", "written out", "workbook", "workbook of 17 digits"],
)
def test_an_esiid_that_a_spreadsheet_has_rounded_is_refused_with_the_cause_and_the_cure(tmp_path, content):
    saved(tmp_path, content)
    line, message = only_mistake(tmp_path, FLEET + "timeline: [{at: +0s, move_out: {home: city-2}}]")
    assert (line, "list.csv:2: " in message) == (1, True)
    assert "a spreadsheet took it for a number" in message
    assert "as Text" in message


REFUSALS = {
    f"list.csv:5: esiid: '{ESIIDS[0]}' is already on line 2": CLEAN + ROWS[0],
    "list.csv:3: esiid: is empty": CLEAN.replace(ESIIDS[1], ""),
    "list.csv:3: esiid: '1044372' is not an ESIID": CLEAN.replace(ESIIDS[1], "1044372"),
    "list.csv:4: tdsp: 'Entergy' is not one of": CLEAN.replace("TNMP", "Entergy"),
    "or set `unit: sqft` or `unit: m2`. The same goes for line 3": CLEAN.replace("sqft", ""),
    "list.csv:2: floor_area: '21sqft' is out of range": CLEAN.replace("2100", "21"),
    "list.csv:4: meter: '6.00E+07' has lost digits": CLEAN.replace("60000003", "6.00E+07"),
    "list.csv:2: esiid: 'pending' is not an ESIID": "esiid\npending",
    "several columns for meter": CLEAN.replace("tdsp", "Meter No"),
    "needs a column named esiid; it has 'premise'": CLEAN.replace("esiid", "premise"),
    "a header but no customers": HEADER,
    "list.csv:5: starts a second table": CLEAN + "esiid,pool\n10443720000000009,yes",
    "several lists of ESIIDs ('A', 'B')": workbook({name: [["esiid"], ESIIDS[:1]] for name in "AB"}),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(tmp_path, words):
    saved(tmp_path, REFUSALS[words])
    assert words in only_mistake(tmp_path, FLEET)[1]


def test_the_mistakes_of_every_column_are_told_at_once(tmp_path):
    saved(tmp_path, CLEAN.replace("yes", "maybe").replace("TNMP", "X").replace("3.5ton", "big"))
    assert [message.split(": ")[1] for _, message in mistakes(tmp_path, FLEET)] == ["tdsp", "cooling", "pool"]


def test_an_esiid_is_in_one_home_only(tmp_path):
    saved(tmp_path)
    line, message = only_mistake(tmp_path, f"homes: [{{name: oak, esiid: {ESIIDS[1]}}}]\n{FLEET}")
    assert (line, message) == (
        2,
        f"file: the ESIID '{ESIIDS[1]}' on line 3 of list.csv is already used on line 1",
    )


def test_a_bare_column_of_esiids_needs_no_header(tmp_path):
    (tmp_path / "list.txt").write_text("\r\n".join(ESIIDS), "utf-8-sig")
    assert read_customers(tmp_path / "list.txt").esiids.astype(str).tolist() == ESIIDS


def test_a_few_zeros_after_the_fifteenth_digit_are_chance_and_not_rounding(tmp_path):
    (tmp_path / "list.csv").write_text("esiid\n10443720001234500\n10443720001234600\n")
    assert len(read_customers(tmp_path / "list.csv")) == 2


def test_a_fleet_takes_a_count_or_a_file(tmp_path):
    saved(tmp_path)
    assert "counted from `file`" in only_mistake(tmp_path, "fleets: [{name: a, homes: 3, file: list.csv}]")[1]
    assert "no such file" in only_mistake(tmp_path, "fleets: [{name: a, file: other.csv}]")[1]


def test_the_columns_that_are_not_used_are_listed(tmp_path):
    saved(tmp_path, CLEAN.replace("insulation", "insolation").replace("tdsp", "street"))
    assert plan_of(tmp_path, FLEET).notes() == [
        "list.csv has 2 columns that the run does not use: 'street', "
        "'insolation' (did you mean `columns: {insulation: insolation}`?)."
    ]


def test_our_own_name_comes_before_another_name_for_the_same_column(tmp_path):
    found = read_customers(saved(tmp_path, f"esiid,Has Pool,pool\n{ESIIDS[0]},maybe,yes"))
    assert (found.choices, "'Has Pool'" in found.notes[0]) == ([{"pool": True}], True)


def test_an_error_value_is_named_with_its_cell(tmp_path):
    saved(tmp_path, CLEAN.replace("1450sqft", "#DIV/0!"))
    (note,) = plan_of(tmp_path, FLEET).notes()
    assert "#DIV/0! in cell D3" in note


def test_a_fleets_settings_read_a_list_with_other_titles_and_no_units(tmp_path):
    clean = read_customers(saved(tmp_path)).digest()
    saved(tmp_path, CLEAN.replace("esiid", "Premise").replace("floor_area", "GLA").replace("sqft", ""))
    fleet = "{name: city, file: list.csv, columns: {esiid: Premise, floor_area: GLA}, unit: sqft}"
    assert plan_of(tmp_path, f"fleets: [{fleet}]").population.cohorts[0].listed.digest() == clean


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("esiid", "Premise"),
        CLEAN.replace("sqft", ""),
        CLEAN.replace("floor_area", "Living Area").replace("insulation", "insulation,Home Size"),
    ],
    ids=["another title", "no unit", "two titles"],
)
def test_following_the_advice_of_a_refusal_gives_the_right_list(tmp_path, text):
    clean = read_customers(saved(tmp_path)).digest()
    saved(tmp_path, text)
    with pytest.raises(InputError) as caught:
        plan_of(tmp_path, FLEET)
    advice = re.search(r"`(\w+: [^`]+)`", str(caught.value))[1].replace("TITLE", "Premise")
    plan = plan_of(tmp_path, f"fleets: [{{name: city, file: list.csv, {advice}}}]")
    assert plan.population.cohorts[0].listed.digest() == clean


def test_the_homes_flag_takes_the_first_rows_and_invents_none(tmp_path):
    saved(tmp_path)
    path = write_scenario(tmp_path, FLEET)
    assert load(path, Overrides(homes=2)).population.esiids == ESIIDS[:2]
    with pytest.raises(InputError, match="its file lists only 3"):
        load(path, Overrides(homes=4))
