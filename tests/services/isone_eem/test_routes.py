"""Who may do what, the lists, the descriptions, and requests as clients really send them."""

import gzip
import re

import pytest
import requests
from lxml import etree

import testbed
from tests.services.isone_eem.lab import DETAIL, START, Eem, scenario, xml

WADL = {"w": "http://wadl.dev.java.net/2009/02"}
CREATE = "measure_detail/create"


def test_the_lists_are_the_callers(eem, as_user):
    assert eem.get("lead_participant").items == [
        {"LeadParticipantId": "50051", "LeadParticipantName": "Acme"}
    ]
    assert [one["MeasureId"] for one in eem.get("measure").items] == ["88888", "2", "3"]
    assert eem.get("measure/2/").items == [
        {
            "MeasureId": "2",
            "MeasureName": "Shops",
            "DateEffective": "2014-06-01T00:00:00-04:00",
            "AssetId": "20",
        }
        | {"AssetName": "Shop Asset", "ResourceId": "200", "ResourceName": "Shop Resource"}
        | {"LoadZoneId": "4006", "LoadZoneName": "SEMA"}
    ]
    assert eem.get("measure/9").items == eem.get("measure/10").items == []
    assert eem.get("end_use").items[0] == {
        "EndUseType": "COMPRESSED_AIR",
        "EndUseDesc": "Compressed Air",
        "SectorType": "COMMERCIAL",
        "SectorDesc": "Commercial and Industrial Electric Efficiency Measures",
    }
    people = [as_user(user).get("customer/currentuser").root for user in ("trader", "auditor", "outsider")]
    assert [tuple(map(one.findtext, ("PersonId", "CustomerId", "ReadOnly"))) for one in people] == [
        ("100000001", "50051", "false"),
        ("100000002", "50051", "true"),
        ("100000003", "50052", "false"),
    ]


def test_every_method_of_the_wadl_answers_as_it_says_and_by_role(server, eem, as_user):
    wadl = etree.fromstring(as_user(None).session.get(f"{eem.base}application.wadl").content)
    assert wadl.xpath("w:resources/@base | w:grammars/w:include/@href", namespaces=WADL) == [
        "eem.xsd",
        eem.base,
    ]
    methods = wadl.xpath("//w:method", namespaces=WADL)
    assert len(methods) == 15
    viewer, outsider, other, stranger, nobody = map(as_user, ("auditor", "outsider", "metering", "eve", None))
    for method in methods:
        server.reset()
        eem.update(eem.create().id, Lifespan=5)
        verb, template = method.get("name"), method.getparent().get("path")
        path, query = re.sub(r"\{\w+\}", "1", template), {}
        parameters = method.xpath("w:request/w:param", namespaces=WADL)
        if parameters:
            assert len(parameters) == 22
            query = {one.get("name"): START if one.get("required") == "true" else "" for one in parameters}
        body = xml(LpMeasureId="B") if verb == "POST" else xml(Lifespan=5) if verb == "PUT" else None
        refused = [one.call(verb, path, body, **query).status for one in (other, stranger, nobody)]
        assert refused == [403, 401, 401], path
        (root,) = method.xpath("w:response[@status=200]/w:representation/@element", namespaces=WADL) or [None]
        if root is None:
            assert (len(viewer.csv()), len(outsider.csv())) == (1, 0)
            continue
        assert viewer.call(verb, path, body, **query).status == (200 if verb == "GET" else 403), path
        hidden = outsider.call(verb, path, body, **query)
        if "measureDetailId" in template:
            assert (hidden.status, hidden.texts) == (404, ["Could not find measure detail 1"])
            assert eem.call(verb, path.replace("1", "2"), body).texts == ["Could not find measure detail 2"]
        assert b"Acme" not in etree.tostring(hidden.root)
        answer = eem.call(verb, path, body, **query)
        assert (answer.status, answer.root.tag) == (200, root), path


def test_a_user_of_two_participants_writes_only_where_it_may(eem, as_user):
    agent = as_user("Pat Agent")
    eem.create()
    assert agent.detail(agent.create(MeasureId=9).id)["LeadParticipantName"] == "Rival"
    assert [len(agent.search(leadParticipantID=lead).items) for lead in ("", 50051, 50052)] == [2, 1, 1]
    assert [one.status for one in (agent.create(LpMeasureId="B"), agent.update(1), agent.cancel(1))] == [
        403
    ] * 3
    assert agent.update(2).texts == ["MeasureId 88888 is not a measure of Rival"]


def test_wrong_paths_and_methods(server, eem):
    assert eem.get("end_use/COMMERCIAL").texts == [
        f"Could not find resource for relative : /end_use/COMMERCIAL of full path: {eem.base}end_use/COMMERCIAL"
    ]
    for path in (
        "",
        "measure_detail/x",
        f"measure_detail/{2**63}",
        f"measure/{'9' * 5000}",
        "%00%3C",
        "measure/1%0A",
    ):
        assert eem.get(path).status == 404
    response = eem.session.delete(f"{eem.base}measure_detail/1")
    assert (response.status_code, response.headers["Allow"]) == (405, "GET, PUT")
    assert eem.session.head(f"{eem.base}measure").status_code == 200
    assert (
        eem.session.post(eem.base + CREATE, xml(), headers={"Origin": "http://other.test"}).status_code == 403
    )
    assert [one["http_status"] for one in server.requests()][-4:] == [404, 405, 200, 403]


def test_a_detail_means_the_same_however_it_is_written(eem):
    text = xml(City="Montréal", LpMeasureId="KEY").decode().replace("&#233;", "é")
    declared = '<?xml version="1.0" encoding="{}"?>\r\n'.format
    nil = '<Street xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/><Comments/><City>'
    forms = [
        (text, "utf-8", {}),
        ("\n" + declared("UTF-8") + text, "utf-8-sig", {}),
        (declared("UTF-16") + text, "utf-16", {}),
        (declared("windows-1252") + text, "cp1252", {}),
        (text, "latin-1", {"Content-Type": "text/xml; charset=ISO-8859-1"}),
        (re.sub(">([^<]+)<", r">\r\n  \1\r\n<", text), "utf-8", {}),
        (
            text.replace("Montréal", "<![CDATA[Mont]]><!-- x --><?p i?>réal").replace("<City>", nil),
            "utf-8",
            {},
        ),
        (text, "utf-8", {"Content-Encoding": "gzip"}),
    ]
    seen = []
    for number, (form, encoding, headers) in enumerate(forms):
        data = form.replace("KEY", str(number)).encode(encoding)
        data = gzip.compress(data) if "Content-Encoding" in headers else data
        found = eem.detail(eem.call("POST", CREATE, data, headers).id)
        seen.append(found | {"MeasureDetailId": "", "LpMeasureId": ""})
    assert seen == [seen[0] | {"City": "Montréal"}] * len(forms)


def test_what_was_fetched_can_be_sent_back(eem):
    eem.create(Comments=" two\r\nlines ")
    fetched = eem.get("measure_detail/1").root[0]
    eem.schema.assertValid(etree.fromstring(data := etree.tostring(fetched)))
    assert eem.call("PUT", "measure_detail/1", data).warnings == ["Nothing was changed"]


def test_a_body_that_is_no_detail_is_refused(eem):
    def within(more):
        return xml().replace(b"</MeasureDetail>", more + b"</MeasureDetail>")

    for data, status, words in [
        (b"", 400, "empty"),
        (xml()[:-5], 400, "not well-formed"),
        (b'{"MeasureId": 1}', 400, "not well-formed"),
        (b'<!DOCTYPE a [<!ENTITY e "x">]>' + xml(), 400, "DOCTYPE"),
        (b"<MeasureDetails>%b</MeasureDetails>" % xml(), 400, "send one MeasureDetail"),
        (b'<MeasureDetail xmlns="urn:x"/>', 400, "in no namespace"),
        (within(b"<Lifespan>3</Lifespan>"), 400, "Lifespan is given more than once"),
        (within(b"<City><b>x</b></City>"), 400, "City holds elements"),
        (within(b"<Colour/>"), 400, "'Colour' is not an element"),
        (within(b"<a/>" * 300), 400, "313 elements"),
        (within(b" " * 2**20), 413, "1 MiB"),
    ]:
        answer = eem.call("POST", CREATE, data)
        assert (answer.status, len(answer.texts)) == (status, 1)
        assert words in answer.texts[0]
    assert eem.session.post(eem.base + CREATE, files={"file": xml()}).status_code == 415
    assert eem.search().items == []


def test_the_schema_holds_a_request_to_the_fields_own_limits(eem):
    eem.schema.assertValid(etree.fromstring(xml(PostalCode="01040")))
    for wrong in (
        {"Lifespan": 31},
        {"Lifespan": 1.25},
        {"State": "NY"},
        {"PostalCode": 1},
        {"City": "x" * 51},
    ):
        assert not eem.schema.validate(etree.fromstring(xml(**wrong)))
    assert [name for name in DETAIL if eem.schema.validate(etree.fromstring(xml(**{name: None})))] == [
        "AggregationCount"
    ]


def test_faults_on_demand_and_the_journal(server, eem):
    for kind, keys in (("smt_error", {}), ("http_error", {"code": 502}), ("lost_response", {"delay": "0s"})):
        server.step(fault={"kind": kind, "service": "eem", "count": 1, **keys})
    failed = eem.create()
    assert (failed.status, failed.texts) == (500, ["2200: a fault step asked for this error"])
    assert eem.session.post(eem.base + CREATE, xml()).status_code == 502
    with pytest.raises(requests.ConnectionError):
        eem.create(AggregationFlag="Y")
    assert "must be unique" in eem.create().texts[0]
    journal = server.requests()
    assert [(one["status"], one["http_status"], one["request_id"]) for one in journal] == [
        ("fault", 500, None),
        ("fault", 502, None),
        ("ACK", None, "1"),
        ("fault", 400, None),
    ]
    assert {(one["operation"], one["account"]) for one in journal} == {("createMeasureDetail", "trader")}
    assert "Y or N was taken" in str(journal[2]["notes"])


@pytest.mark.realdata
def test_the_specifications_samples(shared, tmp_path):
    """Its blanked numbers are filled in, and its scanning noise is taken out."""

    text = (shared / "specs/iso-ne-eem.txt").read_text(encoding="utf-8")
    text = text.replace("#####", "5").replace(">>", ">").replace("```", "").replace("...", "")

    def section(number):
        return text.rpartition(f"\n{number} ")[2].partition("\n3.")[0]

    def samples(number):
        found = re.finditer(r"^<(\w+)>.*?^</\1>", section(number), re.DOTALL | re.MULTILINE)
        return [etree.fromstring(match[0]) for match in found]

    with testbed.Server(scenario(tmp_path, start="2014-12-15 11:03")) as server:
        eem = Eem(server.url)
        for number in (
            "3.1.6",
            "3.2.6",
            "3.3.6",
            "3.4.5",
            "3.5.6",
            "3.6.6",
            "3.8.6",
            "3.9.6",
            "3.11.6",
            "3.12.6",
        ):
            assert samples(number), number
            for sample in samples(number):
                eem.schema.assertValid(sample)
        (created,), (updated,) = samples("3.9.6"), samples("3.11.6")
        assert eem.call("POST", CREATE, etree.tostring(created)).texts == ["Data has been successfully added"]
        server.step(review_measure={"id": 1, "approve": True})
        assert eem.call("PUT", "measure_detail/1", etree.tostring(updated)).warnings == []
        assert eem.detail(1)["AggregationCount"] == "10"
        for number in ("3.5.6", "3.8.6"):
            sample = samples(number)[0][0]
            sample.find("MeasureId").text, sample.find("LpMeasureId").text = "88888", number
            found = eem.detail(eem.call("POST", CREATE, etree.tostring(sample)).id)
            for name in (
                "ProgramEffectiveDate",
                "ProgramExpirationDate",
                "SectorDesc",
                "EndUseDesc",
                "SummerKw",
            ):
                assert found[name] == sample.findtext(name)
        heading = " ".join(section("3.12.6").partition("CSV Results")[2].partition("\n5,")[0].split())
        assert eem.csv_text().partition("\r\n")[0] == heading
