"""A page of EEM search results over 100,000 measure details, against the same page over 10,000.

    python benchmarks/eem_search.py [--details N] [--page N] [--rounds N]

Two services in this process are asked by turns. A time is CPU time from the query's text to the XML's bytes: HTTP
would add the same to both, and flatter the ratio. Exits with 1 if any search takes more than twice as long.
"""

import argparse
import random
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from urllib.parse import parse_qsl

from testbed.engine.simulation import Simulation
from testbed.scenario.loader import Plan, load
from testbed.services.isone_eem import operations
from testbed.services.isone_eem.service import EfficiencyMeasures
from testbed.services.markets import calendar

TARGET = 2
SCENARIO = """
start: 2023-07-18 00:00
duration: 1d
timezone: America/New_York
weather: {constant: 75F}
homes: [{name: oak}]
markets:
  users: [{name: trader, roles: {Acme: External EEM Maintainer}}]
  eem:
    participants: [{id: 1, name: Acme}]
    measures:
      - {id: 1, name: North, lead: Acme, asset: 10, resource: 100, load_zone: VT}
      - {id: 2, name: South, lead: Acme, asset: 20, resource: 200, load_zone: CT}
"""
SEARCHES = {
    "all, by id": "search?",
    "the tenth page": "search?start=900",
    "by summer kW, falling": "search?sortBy=SummerKw&sortDirection=DESC",
    "by customer": "search?sortBy=RetailCustomerName",
    "one city of 20": "search?city=town 7",
    "a state and a zone, by date": "search?state=MA&loadZoneID=4004&sortBy=InstallationDate",
    "installed in a quarter, by kW": (
        "search?minInstallationDate=2022-01-01T00:00:00&maxInstallationDate=2022-03-31T00:00:00&sortBy=WinterKw"
    ),
    "in the market in a month": "search?marketMonth=2030-01-01T00:00:00",
    "as of an earlier moment": "search?asOf=2023-07-18T00:30:00",
    "a rare code, by street": "search?referenceCode=R7&sortBy=Street&limit=20",
    "one key": "search?lpMeasureID=key 4321",
    "no match": "search?retailCustomerName=nobody",
    "pending": "pending/search?",
}


def filled(plan: Plan, size: int) -> EfficiencyMeasures:
    """Through the service's own rules. A tenth of the details are then updated, and half of those wait."""
    service, draw = Simulation(plan).service(EfficiencyMeasures), random.Random(size)
    caller = service.caller("trader")
    for number in range(size):
        detail = {
            "MeasureId": draw.choice("12"),
            "LpMeasureId": f"key {number}",
            "AggregationFlag": "false",
            "InstallationDate": f"{date(2021, 1, 1) + timedelta(draw.randrange(900))}T00:00:00",
            "Lifespan": str(draw.randint(1, 30)),
            "ReferenceDocumentName": "Reference Manual",
            "ReferenceCode": f"R{draw.randrange(200)}",
            "SummerKw": f"{draw.uniform(0, 9):.3f}",
            "WinterKw": f"{draw.uniform(0, 9):.3f}",
            "ProgramName": "Home Energy",
            "SectorType": "RESIDENTIAL",
            "EndUseType": "RES_HVAC",
            "RetailCustomerName": f"Customer {draw.randrange(10**9)}",
            "City": f"Town {draw.randrange(20)}",
            "State": draw.choice(["CT", "MA", "ME", "NH", "RI", "VT"]),
        }
        id_ = service.submit(caller, None, list(detail.items()), plan.start, set()).id
        if number % 10 == 0:
            detail |= {"Comments": "Corrected"} | ({"SummerKw": "9.5"} if number % 20 else {})
            service.submit(caller, id_, list(detail.items()), plan.start + 3600, set())
    return service


def timed(service: EfficiencyMeasures, url: str, page: int, now: int) -> tuple[float, int]:
    """Milliseconds, and how many details the page has."""
    began = time.process_time()
    path, _, query = url.partition("?")
    parameters = {"asOf": calendar.stamp(now), "limit": str(page)} | dict(parse_qsl(query))
    request = operations.EemRequest(service.caller("trader"), now, query=list(parameters.items()))
    offered, _ = operations.at(f"measure_detail/{path}")
    body = b"".join(operations.perform(offered["GET"], service, request).pieces)
    return (time.process_time() - began) * 1000, body.count(b"<MeasureDetail>")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--details", type=int, default=100_000)
    parser.add_argument("--page", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=21)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "eem.yaml")).write_text(SCENARIO)
        plan = load(path)
    sizes = options.details // 10, options.details
    services, ratios = [filled(plan, size) for size in sizes], []
    print(f"CPU ms for a page of {options.page}, median of {options.rounds}; a first time may build an index")
    print(f"{'':30}{'found':>6}{sizes[0]:>9,}{sizes[1]:>9,}{'ratio':>7}{'first':>8}{'first':>8}")
    for name, url in SEARCHES.items():
        first, *turns = [
            [timed(service, url, options.page, plan.start + 7200) for service in services]
            for _ in range(options.rounds + 1)
        ]
        (first_small, found_small), (first_large, found) = first
        if found != found_small:
            sys.exit(f"{name}: pages of {found_small} and {found} details cannot be compared")
        small, large = (median(turn[side][0] for turn in turns) for side in (0, 1))
        ratios.append(large / small)
        print(
            f"{name:30}{found:6}{small:9.2f}{large:9.2f}{ratios[-1]:7.2f}{first_small:8.1f}{first_large:8.1f}"
        )
    print(f"The worst ratio is {max(ratios):.2f} (target: at most {TARGET})")
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
