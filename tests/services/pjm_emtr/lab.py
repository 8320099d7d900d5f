"""An eMTR to talk to, in this process or over HTTP, and its files written as the specification's samples are."""

import io
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from lxml import etree

from testbed.scenario.loader import load
from testbed.server.session import Session
from testbed.services.pjm_emtr import codes, dtds, parse
from testbed.services.pjm_emtr.service import MeterAccounts
from tests.support import write_scenario

EASTERN = ZoneInfo("America/New_York")
TODAY = "20230718"
"""A Tuesday."""

USERS = """[{name: trader, roles: {Acme: eMTR}}, {name: rival, roles: {Rival: eMTR}},
    {name: third, roles: {Third: eMTR}}, {name: agent, roles: {Acme: eMTR, Rival: eMTR}},
    {name: stranger, roles: {Stranger: eMTR}}, {name: auditor, roles: {Acme: DDE Read Only}}]"""
ZONES = "[{id: 13, name: Riverside, edc: Acme}, {id: 7, name: Hills, edc: Rival}]"
ACCOUNTS = """[
    {id: 1, name: East & <West>, type: tie, submitter: Acme, counter_party: Rival},
    {id: 2, name: Mill, type: gen, zone: 13, submitter: Acme},
    {id: 3, name: Shared, type: gen, submitter: Acme, owners: {Rival: 66.67%, Third: 33.33%}, bus: B1},
    {id: 4, name: Ridge, type: tie, submitter: Acme, ehv: true, effective: 2001-04-01, terminate: 2023-07-17},
    {id: 9, name: Ford, type: tie, submitter: Rival, counter_party: Acme, control_area: NYISO}]"""


def scenario(folder, emtr="", *, zones=ZONES, accounts=ACCOUNTS, feeds="[]", name="emtr.yaml", **keys):
    fleets = (
        "[{name: north, homes: 6, agreements: acme, devices: {thermostat: 100%}}, {name: south, homes: 2}]"
    )
    keys = {"start": "2023-07-18 09:00", "timezone": "America/New_York", "fleets": fleets} | keys
    markets = f"markets:\n  users: {USERS}\n  feeds: {feeds}\n"
    markets += f"  emtr: {{zones: {zones}, accounts: {accounts}, {emtr}}}\n"
    return write_scenario(folder, markets + "".join(f"{key}: {value}\n" for key, value in keys.items()), name)


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=EASTERN).timestamp())


def value(mwh, hour=9, day=TODAY, zone="EDT", start=None):
    """`start` is an hour of the same day, or a day and an hour."""

    def end(tag, day, hour):
        return f"<{tag}>\n<time_zone>{zone}</time_zone>\n<date>{day}</date>\n<hour>{hour}</hour>\n</{tag}>\n"

    first = "" if start is None else end("interval_start", *start if type(start) is tuple else (day, start))
    interval = f"<interval_definition>\n{first}{end('interval_end', day, hour)}</interval_definition>\n"
    return f"{interval}<mw_values>{mwh}</mw_values>\n"


def _file(root, dtd, group, id_tag, holder, groups):
    text = f'<?xml version="1.0"?>\n<!DOCTYPE {root} SYSTEM "{dtd}">\n<{root}>\n'
    for id_, values in groups.items():
        held = "".join(
            f"<{holder}>\n{one}</{holder}>\n" for one in ([values] if type(values) is str else values)
        )
        text += f"<{group}>\n<{id_tag}>{id_}</{id_tag}>\n{held}</{group}>\n"
    return f"{text}</{root}>\n".encode()


def meter_file(accounts):
    return _file("emtr", "emtr.dtd", "meter_account", "meter_account_id", "meter_values", accounts)


def load_file(zones):
    return _file("emtr_load", "load.dtd", "load", "zone_id", "load_values", zones)


def valid(data, dtd_text=lambda name: dtds.BY_FILE[name].text()):
    """The root of a document, which must fit the DTD that it names."""
    root = etree.fromstring(data)
    etree.DTD(io.BytesIO(dtd_text(root.getroottree().docinfo.system_url))).assertValid(root)
    return root


def results(data):
    """By id, or under None: the descriptions of a failure, or none for a success."""
    found = {}
    for result in valid(data):
        texts = [one.text for one in result.findall("description")]
        assert (result.findtext("upload_status") == "Success") == (texts == ["Successfully Submitted"])
        id_ = result.findtext("meter_account_id") or result.findtext("zone_id")
        found[id_ and int(id_)] = [] if texts == ["Successfully Submitted"] else texts
    return found


def amounts(root, path):
    """The amounts of the hourly values in an element."""
    return [Decimal(one[-1].text) for one in root.xpath(f"{path}/*[interval_definition]")]


def account(id_):
    return f"meter_account[meter_account_id={id_}]"


def texts(node):
    return {child.tag: child.text for child in node if not len(child)}


class Lab:
    def __init__(self, folder, emtr="", **keys):
        self.session = Session(load(scenario(folder, emtr, **keys)))
        self.service = self.session.simulation.service(MeterAccounts)

    def upload(self, data, user="trader", when=None, kind=None):
        kind = kind or (codes.LOAD_VALUES if b"emtr_load" in data else codes.METER_VALUES)
        answer = self.service.submit(parse.read(kind, data), user, at(when) if when else self.session.now)
        return results(answer.body())

    def store(self, data, user="trader", when=None):
        assert not any(self.upload(data, user, when).values())

    def download(self, name, user="trader", **parameters):
        answer = self.service.download(name, parameters, user, self.session.now)
        assert answer.http_status == 200, answer.reason
        return valid(answer.body())

    def stored(self, id_, day=TODAY, **parameters):
        return amounts(self.download("daily-submission", start=day, **parameters), account(id_))

    def until(self, text):
        while self.session.simulation.work(at(text)):
            pass

    def correct(self, **fields):
        typed = {"correct_meter": {"month": "2023-07", "rate": "5.00"} | fields}
        return self.session.do(self.session.checked(typed), typed)
