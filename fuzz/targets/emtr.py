"""eMTR's uploads, as a body and in a form, and its downloads. What is accepted is downloaded again."""

from collections.abc import Iterator
from random import Random

from fuzz import serving
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from tests.services.pjm_emtr import lab

SCENARIO = f"""
start: 2023-07-18 09:00
duration: 1d
timezone: America/New_York
weather: {{constant: 30C}}
fleets: [{{name: town, homes: 1}}]
markets:
  users: {lab.USERS}
  emtr: {{zones: {lab.ZONES}, accounts: {lab.ACCOUNTS}}}
"""
_FORM = b'--B\r\nContent-Disposition: form-data; name="file"; filename="a.xml"\r\n\r\n%s\r\n--B--\r\n'


def _upload(name: str, body: bytes, kind: str = "") -> bytes:
    return serving.request(f"POST /emeter/upload/{name}", body, "trader", kind)


def _download(name: str, query: str = "start=20230718") -> bytes:
    return serving.request(f"GET /emeter/download/{name}?{query}", user="trader")


served = serving.Served(SCENARIO, afterwards=tuple(map(_download, DOWNLOADS)))
check = served.ask


def mutate(data: bytes, draw: Random) -> bytes | None:
    """The byte mutator takes the form."""
    return None if b"multipart" in data[:200] else serving.mutate(data, draw)


def seeds() -> Iterator[bytes]:
    meters = lab.meter_file({1: [lab.value("1.5", 8), lab.value("-2", 7)], 3: lab.value("10", 8, start=2)})
    yield _upload("meter-values", meters)
    yield _upload("meter-values", _FORM % meters, "multipart/form-data; boundary=B")
    yield _upload(
        "load-values", lab.load_file({13: [lab.value("100.25", 8), lab.value("90", 24, "20230717")]})
    )
    yield from (_download(name, "start=20230717&end=20230718&type=all&party=Acme") for name in DOWNLOADS)
