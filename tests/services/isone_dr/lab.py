"""A DR MUI to talk to with stock zeep: over HTTP, or in this process where each test needs settings of its own."""

import io
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
import requests
import zeep
from zeep.exceptions import Fault

from testbed.scenario.loader import load
from testbed.server.session import Session
from testbed.services.isone_dr import operations, parse
from testbed.services.isone_dr.service import DemandResources
from tests.server.support import http
from tests.support import write_scenario

EASTERN = ZoneInfo("America/New_York")
NAMESPACE = "http://www.markets.iso-ne.com/MUI/DR/Messages"
TODAY = date(2023, 7, 18)
"""A Tuesday."""

USERS = """[
    {name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}},
    {name: auditor, roles: {Acme: [DDE Read Only, External EEM Viewer]}},
    {name: outsider, roles: {Rival: DDE Read Write}}]"""
ASSETS = "[{id: 1, resource: 501, dde: Acme}, {id: 2, resource: 501, dde: Acme}, {id: 9, resource: 509, dde: Rival}]"
FLEETS = """[
  {name: north, homes: 14, agreements: acme, devices: {thermostat: 100%}, house: {solar: 6kW}},
  {name: south, homes: 9, agreements: acme, devices: {thermostat: 100%}}]"""
METERED = "[{id: 1, homes: north, resource: 501, dde: Acme}, {id: 2, homes: south, resource: 501, dde: Acme}]"


def scenario(folder, dr="", *, assets=ASSETS, users=USERS, feeds="[]", name="dr.yaml", **keys):
    keys = {"start": "2023-07-18 09:00", "timezone": "America/New_York", "fleets": FLEETS} | keys
    markets = f"markets:\n  users: {users}\n  feeds: {feeds}\n  dr: {{assets: {assets}, {dr}}}\n"
    return write_scenario(folder, markets + "".join(f"{key}: {value}\n" for key, value in keys.items()), name)


def at(day, clock="00:00"):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=EASTERN)


def mw(value):
    return None if value is None else Decimal(str(value))


def client(url, user="trader", session=None, **options):
    session = session or http()
    session.auth = user and (user, "")
    return zeep.Client(f"{url}/dr/mui?wsdl", transport=zeep.Transport(session=session), **options).service


def envelope(body, soap="http://schemas.xmlsoap.org/soap/envelope/"):
    return f'<s:Envelope xmlns:s="{soap}"><s:Body xmlns="{NAMESPACE}">{body}</s:Body></s:Envelope>'


def refusal(call, *arguments, **fields):
    """The numbers and texts of the MUIFault."""
    with pytest.raises(Fault) as caught:
        call(*arguments, **fields)
    errors = caught.value.detail.findall(f"{{{NAMESPACE}}}MUIFault/{{{NAMESPACE}}}Error")
    return [(int(error.get("number")), error.text) for error in errors]


def offer(service, day, hours, resource=501, **fields):
    """`hours` are pairs of a time and its MW."""
    values = [{"hour": hour, "MW": mw(value)} for hour, value in hours]
    group = {"day": day, "resourceId": resource, "HourlyAvailability": values}
    return service.SubmitResourceAvailability(ResourceAvailability=[group], **fields)


def cap(service, year, months, resource=501, **fields):
    values = [{"month": (month, None), "MW": mw(value)} for month, value in months]
    group = {"year": year and (year, None), "resourceId": resource, "MonthlyHourlyMaximum": values}
    return service.SubmitMaximumHourlyDemandReduction(ResourceDemandReduction=[group], **fields)


def correct(service, day, loads, asset=1, quality="Good", **fields):
    """`loads` are pairs of a time, or a time of day, and its MW."""
    points = [
        {
            "time": at(day, time) if isinstance(time, str) else time,
            "loadMW": mw(value),
            "loadMWQuality": quality,
        }
        for time, value in loads
    ]
    group = {"assetId": asset, "TelemetryCorrection": points}
    return service.SubmitTelemetryCorrections(day=day, AssetTelemetryCorrection=[group], **fields)


def telemetry(service, day, asset=1, **fields):
    return service.QueryTelemetry(day=day, assetId=asset, **fields).AssetTelemetry[0].TelemetryPoint


def intervals(service, day, asset=1):
    """By time of day."""
    points = (
        service.QueryAssetIntervalData(day=day, assetId=asset).AssetIntervalData[0].AssetIntervalDataPoint
    )
    return {f"{point.time:%H:%M}": point for point in points}


class Lab:
    def __init__(self, folder, dr="", **keys):
        self.session = Session(load(scenario(folder, dr, **keys)))
        self.service = self.as_user("trader")

    def as_user(self, user):
        lab = self

        class Transport(zeep.Transport):
            def post(self, address, message, headers):
                answer, response = lab.answer(message, user), requests.Response()
                response.status_code, response.raw = (
                    200 if answer.status == "ACK" else 500,
                    io.BytesIO(answer.body()),
                )
                return response

        return zeep.Client(
            io.BytesIO(operations.describe("http://localhost/")), transport=Transport()
        ).service

    def answer(self, message, user="trader"):
        return self.session.simulation.service(DemandResources).submit(
            parse.read(message), user, self.session.now
        )

    def until(self, day, clock):
        while self.session.simulation.work(int(at(day, clock).timestamp())):
            pass

    def step(self, **typed):
        return self.session.do(self.session.checked(typed), typed)
