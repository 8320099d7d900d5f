"""A day of corrections for 500 assets, against what lxml alone takes to parse and validate the same bytes.

    python benchmarks/corrections.py [--assets N] [--rounds N]

The request goes over HTTP to a server with a state folder, so its time includes the commit. Exits with 1 if the
median is not under 5 times lxml's.
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import requests
from lxml import etree

import testbed

TARGET = 5
NAMESPACE = "http://www.markets.iso-ne.com/MUI/DR/Messages"
SCENARIO = """
start: 2023-07-19 00:00
duration: 1d
timezone: America/New_York
weather: {constant: 75F}
homes: [{name: oak}]
markets:
  users: [{name: trader, roles: {Acme: DDE Read Write}}]
  dr:
    assets:
"""


def envelope(body: str) -> bytes:
    soap = "http://schemas.xmlsoap.org/soap/envelope/"
    return f'<s:Envelope xmlns:s="{soap}"><s:Body xmlns="{NAMESPACE}">{body}</s:Body></s:Envelope>'.encode()


def submission(assets: int, seed: int) -> bytes:
    draw, lines = random.Random(seed), ['<SubmitTelemetryCorrections day="2023-07-18T00:00:00-04:00">']
    for asset in range(assets):
        lines.append(f'<AssetTelemetryCorrection assetId="{asset}">')
        lines += [
            f'<TelemetryCorrection time="2023-07-18T{minute // 60:02}:{minute % 60:02}:00-04:00"'
            f' loadMW="{draw.uniform(-50, 0):.3f}" genMW="{draw.uniform(0, 5):.3f}"'
            ' genMWQuality="Good" loadMWQuality="Good"/>'
            for minute in range(0, 1440, 5)
        ]
        lines.append("</AssetTelemetryCorrection>")
    return envelope("\n".join([*lines, "</SubmitTelemetryCorrections>"]))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    session = requests.Session()
    session.trust_env, session.auth = False, ("trader", "")
    floors, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "assets.yaml")
        path.write_text(
            SCENARIO + "".join(f"      - {{id: {n}, dde: Acme}}\n" for n in range(options.assets))
        )
        with testbed.Server(path, state=Path(folder, "state")) as server:
            url = f"{server.url}/dr/mui"
            schema = etree.XMLSchema(etree.fromstring(session.get(f"{url}?xsd").content))
            for seed in range(options.rounds):
                data = submission(options.assets, seed)
                began = time.perf_counter()
                tree = etree.fromstring(data)
                schema.assertValid(tree[0][0])
                floors.append(time.perf_counter() - began)
                began = time.perf_counter()
                session.post(url, data).raise_for_status()
                times.append(time.perf_counter() - began)
                sent = tree.xpath("//@loadMW")
                del tree
            stored = session.post(url, envelope('<QueryTelemetryCorrections day="2023-07-18"/>')).content
    if [*map(float, etree.fromstring(stored).xpath("//@loadMW"))] != [*map(float, sent)]:
        sys.exit("The service does not hold what was sent")
    ratio = median(times) / median(floors)
    print(f"{len(sent):,} points, {len(data) / 2**20:.1f} MiB, median of {options.rounds}")
    print(f"lxml parses and validates: {median(floors):.2f} s")
    print(
        f"accepted and committed:    {median(times):.2f} s, {ratio:.1f} times that (target: under {TARGET})"
    )
    return int(ratio >= TARGET)


if __name__ == "__main__":
    sys.exit(main())
