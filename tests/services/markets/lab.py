"""A market to look at, and its pages over plain HTTP."""

import json
from datetime import date

from lxml import html

from tests.server.support import http
from tests.services.isone_dr import lab

TODAY, TOMORROW, LONG_DAY = date(2023, 11, 3), date(2023, 11, 4), date(2023, 11, 5)
SHORT_DAY = date(2024, 3, 10)
MARKUP = "<img src=x onerror=alert(1)>\"'&amp;"
USERS = f"""[
    {{name: trader, roles: {{Acme: DDE Read Write}}}},
    {{name: agent, roles: {{Acme: DDE Read Only, Metering: Meter Reader Read Write, Idle: DDE Read Write}}}},
    {{name: {json.dumps(MARKUP)}, roles: {{{json.dumps(MARKUP)}: DDE Read Write}}}}]"""
ASSETS = f"""[
    {{id: 1, homes: south, resource: 501, dde: Acme, lead: North, meter_reader: Metering,
      audits: [{{id: {json.dumps(MARKUP)}, start: 2023-11-03 08:00, duration: 10m}}]}},
    {{id: 2, resource: 502, dde: Acme, lead: South}},
    {{id: 3, resource: 503, dde: Acme, lead: South}},
    {{id: 9, resource: 509, dde: {json.dumps(MARKUP)}}}]"""
FLEETS = "[{name: south, homes: 9, agreements: acme, devices: {thermostat: 100%}}]"


def scenario(folder, assets=ASSETS, **keys):
    keys = {"start": "2023-11-03 09:00", "fleets": FLEETS} | keys
    return lab.scenario(folder, "history: 2d", assets=assets, users=USERS, **keys)


def key(id_, day, clock="00:00", name="MW"):
    return f"{id_}_{int(lab.at(day, clock).timestamp())}_{name}"


class Page:
    def __init__(self, response):
        self.response, self.status = response, response.status_code
        self.root = html.fromstring(response.content.decode())

    def texts(self, path):
        return [" ".join(node.text_content().split()) for node in self.root.xpath(path)]

    @property
    def messages(self):
        """The type, the number and the text of each."""
        rows = self.root.xpath("//*[@id='messages']//tbody/tr")
        return [(row[0].text, row[1].text and int(row[1].text), row[2][0].text) for row in rows]

    @property
    def changes(self):
        return json.loads(self.root.xpath("//input[@name='changes']/@value")[0])

    @property
    def rows(self):
        """By their headings, the grid's texts and values."""

        def text(cell):
            return cell[0].value or "" if len(cell) else cell.text or ""

        rows = self.root.xpath("//table[@class='grid']/tbody/tr")
        return {row[0].text_content(): [text(cell) for cell in row[1:]] for row in rows}

    @property
    def columns(self):
        return self.texts("//table[@class='grid']/thead//th")[1:]

    @property
    def empty(self):
        return " ".join(self.texts("//*[contains(@class, 'empty')]"))


def get(url, path, **query):
    return Page(http().get(url + path, params=query))


def post(url, path, do="", changes=None, file=None, headers=None, fields=None, **query):
    fields = {"do": do, "changes": json.dumps(changes or {})} | (fields or {})
    files = {"file": ("sent.xml", file)} if file is not None else None
    return http().post(url + path, fields, files=files, params=query, headers=headers)


def press(*arguments, **options):
    return Page(post(*arguments, **options))
