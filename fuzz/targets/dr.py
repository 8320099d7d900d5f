"""SOAP requests to each of the DR MUI's operations. What is accepted is queried back."""

from collections.abc import Iterator

from fuzz import serving
from tests.promises.keep import SUBMISSIONS
from tests.services.isone_dr.lab import envelope

SCENARIO = """
start: 2023-07-18 09:00
duration: 1d
timezone: America/New_York
weather: {constant: 30C}
fleets: [{name: north, homes: 2}]
markets:
  users: [{name: trader, roles: {Acme: [DDE Read Write]}}]
  dr:
    assets:
      - {id: 1, homes: north, resource: 501, dde: Acme, audits: [{id: 1, start: 2023-07-18 09:00, duration: 5m}]}
      - {id: 9, resource: 509, dde: Rival}
"""
QUERIES = [
    '<QueryResourceAvailability party="Acme" day="2023-07-20T00:00:00-04:00" resourceId="501"/>',
    '<QueryMaximumHourlyDemandReduction year="2023" resourceId="501"/>',
    '<QueryTelemetry day="2023-07-18" assetId="1"/>',
    '<QueryTelemetryCorrections day="2023-07-18" assetId="1"/>',
    '<QueryResourceIntervalData day="2023-07-18" resourceId="501"/>',
    '<QueryAssetIntervalData day="2023-07-18" assetId="1"/>',
    "<QueryDRCurrentForecast/>",
    "<QueryDR2200Forecast/>",
    "<QueryDRAssetBaselines/>",
]


def _post(body: str) -> bytes:
    return serving.request("POST /dr/mui", envelope(body), "trader")


served = serving.Served(SCENARIO, afterwards=tuple(map(_post, QUERIES[:5])))
mutate = serving.mutate
check = served.ask


def seeds() -> Iterator[bytes]:
    qualified = SUBMISSIONS[-1].replace(
        "loadMW=", 'genMW="0.5" genMWQuality="Bad" loadMWQuality="Good" loadMW='
    )
    return map(_post, [*SUBMISSIONS, qualified, *QUERIES])
