"""`/openapi.json` against an outside validator and against real answers, and the routes' parameters."""

import json
import re
import socket

import pytest
import yaml

import testbed
from tests.promises.surface_observed import EVERYTHING
from tests.server.support import EVENT_PATH, http
from tests.services.smt.lab import ELM, OAK, comprehensive, event, message, table

spec_validator = pytest.importorskip("openapi_spec_validator", reason="needs the dev extra")
schema_validator = pytest.importorskip("openapi_schema_validator", reason="needs the dev extra")


@pytest.fixture(scope="module")
def document(one_server):
    with http() as session:
        return session.get(f"{one_server.url}/openapi.json").json()


def operations(document):
    return [
        (method.upper(), path, one)
        for path, methods in document["paths"].items()
        for method, one in methods.items()
    ]


def closed(node):
    """The schemas with no room for a key that they do not name, which the document leaves for later releases."""
    if isinstance(node, dict):
        shut = (
            {"additionalProperties": False} if node.get("type") == "object" and "properties" in node else {}
        )
        return shut | {key: closed(value) for key, value in node.items()}
    return [*map(closed, node)] if isinstance(node, list) else node


def errors(document, schema, value):
    kind = schema_validator.OAS31Validator
    whole = schema | {"components": closed(document["components"])}
    return [
        f"{one.json_path}: {one.message}"
        for one in kind(whole, format_checker=kind.FORMAT_CHECKER).iter_errors(value)
    ]


def test_the_document_passes_a_validator_and_has_every_route(document, call):
    spec_validator.validate(document)
    listed = re.findall(r"  (\w+) (/api/\S+)", call("GET", "/").text)
    assert sorted(listed) == sorted(one[:2] for one in operations(document))


def with_every_answer(folder, feed_url):
    """A scenario that fills each list and each optional part of the answers."""
    scenario = yaml.load(EVERYTHING.read_text(encoding="utf-8"), yaml.BaseLoader)
    (folder / "system.csv").write_text("time,MW\n2023-07-18 12:00,900\n2023-07-18 13:00,800\n")
    scenario |= {
        "baselines": ["meter-before-after", "10-in-10"],
        "system_load": {"file": "system.csv", "column": "MW"},
    }
    scenario["markets"]["feeds"] = [{"service": "dr", "url": feed_url}]
    scenario["timeline"].append(
        {"at": "12:40", "when": {"outdoor_above": "20C"}, "disconnect": {"to": "north", "duration": "10m"}}
    )
    (folder / "all.yaml").write_text(json.dumps(scenario))
    return folder / "all.yaml"


def test_every_route_s_real_answers_match_its_schemas(document, tmp_path):
    met = set()

    def ask(method, path, query="", body=None, status=200, **names):
        response = session.request(method, server.url + path.format(**names) + query, json=body)
        assert response.status_code == status, response.text
        operation = document["paths"][path][method.lower()]
        ((media_type, content),) = operation["responses"][str(status)]["content"].items()
        assert response.headers["Content-Type"].partition(";")[0] == media_type
        answer = {"application/json": json.loads, "application/yaml": yaml.safe_load}.get(media_type, str)(
            response.text
        )
        assert errors(document, content["schema"], answer) == []
        if body:
            schema = operation["requestBody"]["content"]["application/json"]["schema"]
            assert bool(errors(document, schema, body)) == (status == 422), body
        met.add((method, path))
        return answer

    with socket.socket() as deaf:  # bound and not listening, so that the feed fails at once
        deaf.bind(("127.0.0.1", 0))
        scenario = with_every_answer(tmp_path, f"http://127.0.0.1:{deaf.getsockname()[1]}/dr/mui")
        with testbed.Server(scenario) as server, http() as session:
            ask("POST", "/api/clock/advance", body={"seconds": 900})
            ask("PUT", "/api/clock", body={"speed": 0})
            ask("PUT", "/api/clock", body={"speed": -1}, status=422)
            for step in (
                {"load_control": {"start": "+2h", "duration": "5m", "duty_cycle": 0, "to": ["oak"]}},
                {"cancel_message": {"id": 99}},
                {"expect": {"home": "oak", "device": "display", "joined": True}},
                {"press": {"home": "oak", "device": "display", "button": "confirm"}},
                {"fault": {"kind": "http_error", "count": 1, "rate": "100%", "retry_after": 5}},
            ):
                ask("POST", "/api/steps", body=step)
            for step in (
                {"soap": {"file": "a.xml"}},
                {"move_out": {}},
                {"cancel_all": {}, "move_out": {"home": "oak"}},
            ):
                ask("POST", "/api/steps", body=step, status=422)
            for text in (event(), "junk", comprehensive()):
                session.post(f"{server.url}/smt", text)
            server.advance(3600)
            for method, path, _ in operations(document):
                if method == "GET" and "{" not in path:
                    answer = ask(method, path)
                    assert isinstance(answer, str) or answer.get("items") != [], path
            assert all(
                map(ask("GET", "/api/summary").get, ("baselines", "monthly_peaks", "triggers", "events"))
            )
            assert ask("GET", "/api/homes", "?limit=1")["next"] == "oak"
            assert ask("GET", "/api/requests", "?limit=1")["next"] == 1
            for path in ("/api/homes/{name}", "/api/homes/{name}/usage"):
                ask("GET", path, name="oak")
                ask("GET", path, name="nobody", status=404)
            (report,) = ask("GET", "/api/reports")["items"]
            ask("GET", "/api/reports/{report_id}", report_id=report["id"])
            ask("GET", "/api/homes", "?limit=0", status=422)
            ask("POST", "/api/reset")
            ask("GET", "/api/summary")
    assert met == {one[:2] for one in operations(document)}


def test_an_answer_with_a_wrong_or_an_unknown_key_would_be_caught(document, server):
    home, schema = server.home("oak"), {"$ref": "#/components/schemas/Home"}
    assert errors(document, schema, home) == []
    for key, value in (("relay", 1), ("clock", "noon"), ("colour", "red")):
        assert errors(document, schema, home | {"devices": [home["devices"][0] | {key: value}]})


def test_every_route_refuses_an_unknown_parameter_and_does_nothing(document, server, call):
    now = server.advance(60)
    for method, path, operation in operations(document):
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("example")
        response = call(method, re.sub("{.*?}", "oak", path) + "?colour=red", data=body and json.dumps(body))
        assert (response.status_code, "has no parameter 'colour'" in response.json()["detail"]) == (
            422,
            True,
        ), path
    assert (server.advance(0), server.requests()) == (now, [])


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ("message-log?requestid=1", "did you mean 'request_id'?"),
        ("message-log?request_id=one", "request_id: Input should be a valid integer"),
        ("message-log?request_id=", "request_id: "),
        ("message-log?esiid=", "esiid: "),
        (
            "message-log?esiid=oka",
            "esiid: There is no home with the name or ESIID 'oka'; did you mean 'oak'?",
        ),
        ("message-log?esiid=oak&esiid=10000000000000009", "name or ESIID '10000000000000009'"),
        ("message-log?status=DONE", "status: 'DONE' is not one of RQA, ACK"),
        ("homes?limit=1&limit=2", "limit: takes one value, and was given 1, 2"),
        ("homes?limit=0", "limit: Input should be greater"),
        ("clock?%ff=1", "it takes none"),
    ],
)
def test_a_bad_parameter_gets_422_with_the_cause_in_words(call, query, why):
    response = call("GET", f"/api/{query}")
    assert (response.status_code, why in response.json()["detail"]) == (422, True), response.text


def test_the_log_of_a_fleet_s_name_gets_422_with_one_of_its_homes(server, call):
    home = next(home for home in server.homes() if home["fleet"])
    response = call("GET", "/api/message-log", params={"esiid": home["fleet"]})
    assert (response.status_code, response.json()["detail"]) == (
        422,
        f"esiid: '{home['fleet']}' is a fleet; give one of its homes, such as '{home['name']}'",
    )


def test_the_log_s_filters_give_just_those_rows_in_order(server, call):
    call("POST", EVENT_PATH, data=event(to=[OAK, ELM]))
    call("POST", "/smt", data=message(to=[OAK, ELM]))
    server.advance(3600)
    whole = server.message_log()
    for query, wanted in {
        "request_id=2": {"RequestID": ["2"]},
        f"esiid={ELM[0]}": {"ESIID": [ELM[0]]},
        "esiid=oak&status=snt": {"ESIID": [OAK[0]], "StatusCode": ["SNT"]},
        "request_id=1&request_id=9&status=STR&status=COM": {"RequestID": ["1"], "StatusCode": ["STR", "COM"]},
    }.items():
        rows = table(call("GET", f"/api/message-log?{query}").content)
        assert (
            []
            != rows
            == [row for row in whole if all(row[key] in values for key, values in wanted.items())]
            != whole
        )
    for query in ("request_id=9", "esiid=oak&request_id=9"):
        assert call("GET", f"/api/message-log?{query}").text == ",".join(whole[0]) + "\n"


def test_another_method_is_told_all_that_the_path_takes(call):
    response = call("DELETE", "/api/clock")
    assert (response.status_code, response.headers["Allow"]) == (405, "GET, PUT")


def test_one_pager_serves_every_list(call):
    first = call("GET", "/api/requesters?limit=3").json()
    rest = call("GET", f"/api/requesters?limit=3&after={first['next']}").json()
    assert call("GET", "/api/requesters").json() == {
        "items": first["items"] + rest["items"],
        "next": rest["next"],
    }
    assert (
        call("GET", "/api/reports?limit=3").json()
        == call("GET", "/api/feeds?after=0").json()
        == {"items": [], "next": None}
    )
