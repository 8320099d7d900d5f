"""EEM's details and searches. What is accepted is searched for, and its recording must load."""

from collections.abc import Iterator

from fuzz import serving
from tests.services.isone_eem import lab

SCENARIO = f"""{lab.MARKETS}
start: 2023-07-18 09:00
duration: 1d
timezone: America/New_York
weather: {{constant: 30C}}
fleets: [{{name: town, homes: 1}}]
"""
AS_OF = "asOf=2099-01-01T00:00:00"
SEARCHES = [
    f"search?{AS_OF}&sortBy=SummerKw&sortDirection=DESC&start=0&limit=5&leadParticipantID=50051",
    f"search/csv?{AS_OF}&minInstallationDate=2020-01-01&maxExpirationDate=2060-01-01&marketMonth=2023-09-01",
    f"pending/search?{AS_OF}&measureDetailID=2&lpMeasureID=B&assetID=88887&city=Holyoke&loadZoneID=4004",
    "1/history",
]


def _call(method: str, path: str, body: bytes = b"") -> bytes:
    return serving.request(f"{method} /CAMS/eem/api/measure_detail/{path}", body, "trader")


served = serving.Served(
    SCENARIO,
    _call("POST", "create", lab.xml()),
    _call("POST", "create", lab.xml(LpMeasureId="B", InstallationDate="2019-01-01")),
    afterwards=tuple(_call("GET", path) for path in (*SEARCHES, f"search/csv?{AS_OF}")),
)
mutate = serving.mutate
check = served.ask


def seeds() -> Iterator[bytes]:
    single = {"AggregationFlag": "false", "AggregationCount": None, **lab.SITE}
    yield _call("POST", "create", lab.xml(LpMeasureId="C"))
    yield _call("POST", "create", lab.xml(LpMeasureId="D", **single))
    yield _call("PUT", "1", lab.xml(SummerKw="1.5", Lifespan=3))
    yield _call("POST", "2/pending/cancel")
    yield from (_call("GET", path) for path in (*SEARCHES, "1", "2/pendingmeasuredetails"))
