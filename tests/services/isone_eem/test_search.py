"""Search: its parameters, its order and its pages, the CSV, and what a page costs the database."""

import random
import re
from itertools import islice

import pytest
from sqlalchemy import event

from testbed.engine.simulation import Simulation
from testbed.scenario.loader import load
from testbed.services.isone_eem import paging
from testbed.services.isone_eem.fields import OPEN
from testbed.services.isone_eem.service import EfficiencyMeasures
from tests.services.isone_eem.lab import DETAIL, SITE, START, scenario

HEADING = (
    "Lead Participant ID,Measure Detail ID,Record Begin Date,Record End Date,Lead Participant Measure Detail ID,"
    "Measure Detail Name,Measure ID,Distribution Company ID,Aggregation Flag,Aggregation Count,Installation Date,"
    "First Month in Market,Measure Life,Measure Expiration Date,Program Name,Sector,End Use,Custom End Use,Asset ID,"
    "Resource ID,Load Zone ID,Retail Customer Name,Street,City,State,Zip,Reference Document Name,"
    "Measure Reference Code,Monthly kW Summer,Monthly kW Winter,Updated By,Updated Date,Comments"
)
COLUMNS = HEADING.split(",")


def ids(answer):
    return [int(one["MeasureDetailId"]) for one in answer.items]


@pytest.fixture
def three(eem, as_user):
    """And a fourth, which is another participant's."""
    eem.create(**SITE, SummerKw="10.5", InstallationDate="2023-03-15", Lifespan=1)
    second = {
        "MeasureId": 2,
        "City": "chicopee",
        "State": "CT",
        "ProgramName": "Shops",
        "EndUseType": "RES_HVAC",
    }
    eem.create(**second, LpMeasureId="A-2", SummerKw="-2", InstallationDate="2023-04-15", ReferenceCode="R2")
    eem.create(LpMeasureId="a-1", SummerKw="9", City="HOLYOKE", InstallationDate="2023-05-15", Lifespan=10)
    as_user("outsider").create(**SITE, MeasureId=9)
    return eem


def test_every_parameter_selects(three):
    for query, found in {
        "": [1, 2, 3],
        "measureDetailID=2": [2],
        "measureDetailID=4": [],
        "leadParticipantID=50051": [1, 2, 3],
        "lpMeasureID=A-1": [1],
        "retailCustomerName=corner shop": [1],
        "retailCustomerName=Corner": [],
        "assetID=20": [2],
        "resourceID=88889": [1, 3],
        "loadZoneID=4006": [2],
        "programName=Shops": [2],
        "referenceCode=R1": [1, 3],
        "city=Holyoke": [1, 3],
        "city=Holyoke&state=MA": [1],
        "city=&state=CT": [2],
        "endUseType=RES_HVAC": [2],
        "marketMonth=2023-03-31T00:00:00": [],
        "marketMonth=2023-04-01T00:00:00": [1],
        "marketMonth=2024-02-01T00:00:00": [1, 2, 3],
        "marketMonth=2024-03-01T00:00:00": [2, 3],
        "minInstallationDate=2023-04-15T00:00:00": [2, 3],
        "minInstallationDate=2023-04-16T00:00:00": [3],
        "maxInstallationDate=2023-04-15T00:00:00": [1, 2],
        "maxInstallationDate=2023-04-14T00:00:00": [1],
        "minExpirationDate=2033-05-01T00:00:00": [2, 3],
        "minExpirationDate=2033-05-02T00:00:00": [2],
        "maxExpirationDate=2033-05-01T00:00:00": [1, 3],
        "maxExpirationDate=2033-04-30T00:00:00": [1],
        "asOf=2023-07-18T08:59:59": [],
        "asOf=2023-07-18T09:00:00": [1, 2, 3],
        "asOf=2023-07-18T12:59:59.9Z": [],
        "asOf=2023-07-18T15:00:00 02:00": [1, 2, 3],
        "sortBy=SummerKw": [2, 3, 1],
        "sortBy=Monthly kW Summer&sortDirection=desc": [1, 3, 2],
        "sortBy=city": [2, 1, 3],
        "sortBy=city&sortDirection=DESC": [3, 1, 2],
        "sortDirection=DESC": [3, 2, 1],
        "start=0&limit=2": [1, 2],
        "start=2&limit=2": [3],
        "start=1": [2, 3],
        "start=3": [],
    }.items():
        parameters = dict(pair.split("=") for pair in query.split("&") if pair)
        assert ids(three.search(**parameters)) == found, query
        assert [int(row["Measure Detail ID"]) for row in three.csv(**parameters)] == found, query


def test_pending_changes_are_searched_by_what_they_propose(three):
    three.update(1, City="Salem", Lifespan=2)
    assert ids(three.search("pending/search", city="Salem")) == [1]
    assert ids(three.search("pending/search", city="Holyoke")) == ids(three.search(city="Salem")) == []


def test_every_mistake_in_a_search_is_named(eem):
    query = {"citty": "x", "sortBy": "Colour", "sortDirection": "UP", "limit": 0, "start": -1, "assetID": "a"}
    query |= {"state": ["MA", "CT"], "marketMonth": "July", "leadParticipantID": 50052}
    for path in ("search", "search/csv", "pending/search"):
        answer = eem.get(f"measure_detail/{path}", **query)
        assert answer.status == 400
        assert [re.match("[^;]*", text)[0] for text in answer.texts] == [
            "'citty' is not a search parameter",
            "sortBy 'Colour' is not a column to sort by",
            "sortDirection 'UP' is not ASC or DESC",
            "limit '0' is not from 1 to 2,147,483,647",
            "start '-1' is not from 0 to 2,147,483,647",
            "assetID 'a' is not a number",
            "state is given more than once",
            "marketMonth 'July' is not a date",
            "asOf is required",
            "leadParticipantID 50052 is not the caller's own",
        ]
        assert answer.texts[0].endswith("did you mean 'city'?")
    assert "'limit'" in eem.get("measure", limit=1).texts[0]
    assert eem.get("measure_detail/search?city=%FF").texts == ["The query is not percent-encoded UTF-8"]


def test_the_journal_warns_of_an_as_of_that_hides_today(server, eem):
    eem.create()
    assert eem.search(asOf="2023-07-18T00:00:00").items == []
    assert "what has changed since is left out" in str(server.requests()[-1]["notes"])


def test_the_csv_is_the_specifications(server, eem):
    eem.create(**SITE, SummerKw="-1.5")
    server.advance(61)
    eem.update(1, SummerKw="-1.5")
    heading, row, end = eem.csv_text(asOf=START).split("\r\n")
    assert (heading, len(COLUMNS), end) == (",".join(f'"{title}"' for title in COLUMNS), 33, "")
    assert row == (
        '50051,1,"2023-07-18T09:00:00-04:00","2023-07-18T09:01:01-04:00","A-1","",88888,77,"true",8,"06/15/2023",'
        '"07/01/2023",20,"06/01/2043","Home Energy","RESIDENTIAL","RES_BEHAVIOR","",88887,88889,4004,"Corner Shop",'
        '"1 Main Street","Holyoke","MA","01040","Reference Manual 2023","R1",-1.5,9,"trader(100000001)",'
        '"07/18/2023 09:00:00",""'
    )
    assert eem.csv()[0]["Record End Date"] == ""
    assert eem.csv_text(city="Nowhere") == f"{heading}\r\n"


TEXTS = {
    "LpMeasureId": "Lead Participant Measure Detail ID",
    "MeasureDetailName": "Measure Detail Name",
    "ProgramName": "Program Name",
    "CustomEndUse": "Custom End Use",
    "RetailCustomerName": "Retail Customer Name",
    "Street": "Street",
    "City": "City",
    "ReferenceDocumentName": "Reference Document Name",
    "ReferenceCode": "Measure Reference Code",
    "Comments": "Comments",
}


def test_text_survives_in_the_csv_and_cannot_run(eem):
    harmless = ["007", 'a, "b"', "one\ntwo\r\nthree\rfour", "Zoë <&> 家", "1+1=2"]
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", '=A1&","&"\n=2"', "\N{FULLWIDTH EQUALS SIGN}1"]
    for text in harmless + formulas:
        id_ = eem.create(**dict.fromkeys(TEXTS, text)).id
        (row,), in_xml = eem.csv(lpMeasureID=text), eem.detail(id_)
        assert {in_xml[name] for name in TEXTS} == {text}
        assert {row[title] for title in TEXTS.values()} == {f"'{text}" if text in formulas else text}
    for text in ("\t=1", " =1", "\n@x", "\r1"):
        (row,) = eem.csv(measureDetailID=eem.create(LpMeasureId=repr(text), Comments=text).id)
        assert row["Comments"] == f"'{text}"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return load(scenario(tmp_path_factory.mktemp("search")))


def filled(plan, size):
    """Copies of one detail, which differ in a few columns. A quarter are Rival's, and a fifth have ended."""
    service, draw = Simulation(plan).service(EfficiencyMeasures), random.Random(1)
    service.submit(service.caller("trader"), None, list(DETAIL.items()), plan.start, set())
    (model,) = service.register.versions_of(1)
    rows = [
        model
        | {"Number": number, "MeasureDetailId": number, "LpMeasureId": f"k{number}"}
        | {
            "LeadParticipantId": 50052 if number % 4 == 0 else 50051,
            "City": draw.choice(["a", "A", "b", None]),
        }
        | {"SummerKw": draw.randrange(50) / 4, "DateExpires": plan.start if number % 5 == 0 else OPEN}
        | {"InstallationDate": model["InstallationDate"] - 86_400 * draw.randrange(30)}
        for number in range(1, size + 1)
    ]
    service.register.write(rows)
    return service, rows


def search(service, user="trader", **query):
    pairs = [(name, str(value)) for name, value in ({"asOf": START} | query).items()]
    found = service.search(service.caller(user), pairs, 0, set(), pending=False)
    return [one["MeasureDetailId"] for one in found.versions]


@pytest.mark.parametrize("pending", [False, True])
@pytest.mark.parametrize("read_first", [0, 1])
def test_a_long_answer_is_the_same_whatever_is_written_while_it_is_read(plan, pending, read_first):
    service, _ = filled(plan, 500)
    trader, later = service.caller("trader"), plan.start + 60

    def change(id_, now, **values):
        service.submit(trader, id_, list((DETAIL | {"LpMeasureId": f"k{id_}"} | values).items()), now, set())

    def found():
        query = [("asOf", "2030-01-01T00:00:00"), ("sortDirection", "DESC")]
        return service.search(trader, query, 0, set(), pending=pending)

    for id_ in (1, 2):
        change(id_, plan.start, SummerKw="0.1")
    undisturbed, (size, reading) = list(found().versions), found()
    first = list(islice(reading, read_first))
    service.review(1, later, approve=True)
    service.cancel(trader, 2, later)
    change(3, later, SummerKw="0.1")
    change(1, later + 60, SummerKw="0.1", City="Salem")
    distinct = {one["MeasureDetailId"] for one in undisturbed}
    assert len(undisturbed) == len(distinct) == size == (2 if pending else 300)
    assert [*first, *reading] == undisturbed != list(found().versions)


def test_text_reaches_the_database_only_as_bound_values(plan):
    service, statements = filled(plan, 1000)[0], []
    event.listen(
        service.register._connection, "before_cursor_execute", lambda *call: statements.append(call[2])
    )
    for text in ("zzz' OR '1'='1", 'zzz"; DROP TABLE versions; --', "%", "_", "zzz\0"):
        for name in ("lpMeasureID", "retailCustomerName", "programName", "referenceCode", "city", "state"):
            assert search(service, **{name: text}) == []
        for name in ("sortBy", "sortDirection", "limit", "assetID"):
            with pytest.raises(Exception, match=f"^{name} "):
                search(service, **{name: f"City, {text}"})
    assert len(search(service, sortBy="c_i_t_y")) == 600
    assert statements
    assert not [one for one in statements if re.search("zzz|c_i_t_y|%", one)]


def test_pages_of_any_length_leave_no_more_prepared_statements(plan):
    service, statements = filled(plan, 100)[0], set()
    event.listen(service.register._connection, "before_cursor_execute", lambda *call: statements.add(call[2]))
    assert len(search(service, limit="1")) == 1
    first = set(statements)
    assert [len(search(service, limit=str(limit))) for limit in range(2, 30)] == [*range(2, 30)]
    assert statements == first


def test_every_way_to_a_page_gives_what_sorting_in_python_does(plan, monkeypatch):
    monkeypatch.setattr(paging, "FEW", 20)
    monkeypatch.setattr(paging, "MOST_PASSED_OVER", 2)
    monkeypatch.setattr(paging, "MOST_MADE_TO_ORDER", 2)
    service, rows = filled(plan, 300)
    newest = max(row["InstallationDate"] for row in rows)
    filters = [
        ({}, lambda row: True),
        ({"city": "a"}, lambda row: row["City"] in ("a", "A")),
        ({"minInstallationDate": "2023-06-15"}, lambda row: row["InstallationDate"] == newest),
        ({"maxInstallationDate": "2023-06-14"}, lambda row: row["InstallationDate"] < newest),
    ]
    for user, leads in (("trader", [50051]), ("Pat Agent", [50051, 50052])):
        own = [row for row in rows if row["LeadParticipantId"] in leads and row["DateExpires"] == OPEN]
        for query, wanted in filters:
            for column, key in (
                ("SummerKw", float),
                ("AggregationCount", int),
                ("City", lambda city: (city or "").lower()),
            ):
                ordered = sorted((key(row[column]), row["MeasureDetailId"]) for row in own if wanted(row))
                for direction, step in (("ASC", 1), ("DESC", -1)):
                    asked = query | {"sortBy": column, "sortDirection": direction, "limit": 90}
                    pages = [id_ for n in (0, 90, 180) for id_ in search(service, user, start=n, **asked)]
                    assert pages == [id_ for _, id_ in ordered[::step]] != []
                    assert search(service, user, **asked | {"limit": ""}) == pages


def test_a_page_takes_no_more_of_sqlites_instructions_in_a_larger_table(plan, monkeypatch):
    monkeypatch.setattr(paging, "FEW", 40)
    queries = [
        {},
        {"sortBy": "SummerKw", "sortDirection": "DESC"},
        {"city": "b", "sortBy": "InstallationDate"},
    ]
    queries += [
        {"sortBy": "Street"},
        {"lpMeasureID": "k7"},
        {"city": "none"},
        {"asOf": "2020-01-01"},
        {"marketMonth": "2024-01-01"},
    ]
    work = []
    for size in (400, 4000):
        service, ticks = filled(plan, size)[0], []
        work.append([])
        driver = service.register._connection.connection.driver_connection
        driver.set_progress_handler(lambda ticks=ticks: ticks.append(1), 10)
        for query in queries:
            search(service, limit=20, **query)
            ticks.clear()
            search(service, limit=20, **query)
            work[-1].append(len(ticks))
    assert [
        query for query, small, large in zip(queries, *work, strict=True) if not 0 < large < 1.5 * small
    ] == []
