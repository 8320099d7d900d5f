"""An EEM service to talk to over HTTP. Every XML answer is validated against the eem.xsd that it serves."""

import csv
import io
from typing import NamedTuple

from lxml import etree

from tests.server.support import http
from tests.support import write_scenario

START = "2023-07-18T09:00:00-04:00"
MARKETS = """
markets:
  users:
    - {name: trader, roles: {Acme: External EEM Maintainer}}
    - {name: auditor, roles: {Acme: External EEM Viewer}}
    - {name: outsider, roles: {Rival: External EEM Maintainer}}
    - {name: Pat Agent, roles: {Acme: External EEM Viewer, Rival: External EEM Maintainer}}
    - {name: metering, roles: {Acme: eMTR}}
  eem:
    participants: [{id: 50051, name: Acme}, {id: 50052, name: Rival}]
    measures:
      - {id: 88888, name: Home Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: 4004}
      - {id: 2, name: Shops, lead: Acme, asset: 20, resource: 200, load_zone: SEMA, type: seasonal-peak,
         asset_name: Shop Asset, resource_name: Shop Resource, effective: 2014-06-01}
      - {id: 3, name: Curtailment, lead: Acme, asset: 30, resource: 300, load_zone: ME, type: real-time}
      - {id: 9, name: Mills, lead: Rival, asset: 90, resource: 900, load_zone: VT}
"""
DETAIL = {
    "MeasureId": "88888",
    "LpMeasureId": "A-1",
    "AggregationFlag": "true",
    "InstallationDate": "2023-06-15T00:00:00-04:00",
    "Lifespan": "20",
    "ReferenceDocumentName": "Reference Manual 2023",
    "ReferenceCode": "R1",
    "AggregationCount": "8",
    "SummerKw": "9.99",
    "WinterKw": "9",
    "ProgramName": "Home Energy",
    "SectorType": "RESIDENTIAL",
    "EndUseType": "RES_BEHAVIOR",
}
SITE = {
    "DistributionCompanyId": "77",
    "RetailCustomerName": "Corner Shop",
    "Street": "1 Main Street",
    "City": "Holyoke",
    "State": "MA",
    "PostalCode": "01040",
}


def scenario(folder, settings="", name="eem.yaml", **keys):
    """`settings` is a line of `markets.eem`."""
    keys = {"start": "2023-07-18 09:00", "timezone": "America/New_York", "homes": "[{name: oak}]"} | keys
    text = f"{MARKETS}    {settings}\n" + "".join(f"{key}: {value}\n" for key, value in keys.items())
    return write_scenario(folder, text, name)


def xml(**changes):
    """Of `DETAIL`. None takes an element out."""
    root = etree.Element("MeasureDetail")
    for name, text in (DETAIL | changes).items():
        if text is not None:
            etree.SubElement(root, name).text = str(text)
    return etree.tostring(root)


class Answer(NamedTuple):
    status: int
    root: etree._Element

    @property
    def items(self):
        assert self.status == 200, self.texts
        return [{field.tag: field.text for field in item} for item in self.root]

    @property
    def texts(self):
        return self.root.xpath("Message/Text/text()")

    @property
    def warnings(self):
        return self.root.xpath("Warning/text()")

    @property
    def id(self):
        assert self.status == 200, self.texts
        return int(self.root.findtext("Message/MeasureDetailId"))


class Eem:
    def __init__(self, url, user="trader", session=None):
        self.base, self.session = f"{url}/CAMS/eem/api/", session or http()
        self.session.auth = user and (user, "")
        self.schema = etree.XMLSchema(etree.fromstring(self.session.get(f"{self.base}eem.xsd").content))

    def call(self, method, path, data=None, headers=None, **query):
        response = self.session.request(method, self.base + path, query, data, headers)
        assert response.headers["Content-Type"] == "application/xml; charset=utf-8"
        root = etree.fromstring(response.content)
        self.schema.assertValid(root)
        if root.tag == "ApiResponse":
            good = response.status_code == 200
            assert root.findtext("Success") == str(good).lower()
            assert set(root.xpath("Message/Code/text()")) == {"0" if good else str(response.status_code)}
        return Answer(response.status_code, root)

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def create(self, **changes):
        return self.call("POST", "measure_detail/create", xml(**changes))

    def update(self, id_, **changes):
        return self.call("PUT", f"measure_detail/{id_}", xml(**changes))

    def cancel(self, id_):
        return self.call("POST", f"measure_detail/{id_}/pending/cancel")

    def detail(self, id_):
        (found,) = self.get(f"measure_detail/{id_}").items
        return found

    def search(self, path="search", **query):
        return self.get(f"measure_detail/{path}", **{"asOf": "2099-01-01T00:00:00"} | query)

    def csv_text(self, **query):
        query = {"asOf": "2099-01-01T00:00:00"} | query
        response = self.session.get(f"{self.base}measure_detail/search/csv", params=query)
        assert (response.status_code, response.headers["Content-Type"]) == (200, "text/csv; charset=utf-8")
        return response.content.decode()

    def csv(self, **query):
        return list(csv.DictReader(io.StringIO(self.csv_text(**query), newline="")))
