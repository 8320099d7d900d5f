"""Settles an event from the meters' readings, as a retailer would. It knows nothing of the testbed but a URL."""

import csv
import io
import time
from collections import Counter
from datetime import timedelta

import requests

TRIES = 8
INTERVAL = timedelta(minutes=15)


class Readings:
    def __init__(self, url, timeout=10):
        self.url, self.timeout, self.session = url, timeout, requests.Session()

    def net_kwh(self, esiid, start, end):
        """Returns a meter's consumption less its surplus by (date, start time), as SMT writes those."""
        kwh = Counter()
        for row in self._rows(esiid, start, end):
            sign = 1 if row["CONSUMPTION_SURPLUSGENERATION"] == "Consumption" else -1
            kwh[row["USAGE_DATE"], row["USAGE_START_TIME"]] += sign * float(row["USAGE_KWH"] or 0)
        return kwh

    def _rows(self, esiid, start, end):
        period, last = {"from": start.isoformat(), "to": end.isoformat()}, label(end - INTERVAL)
        for _ in range(TRIES):
            try:
                answer = self.session.get(
                    f"{self.url}/api/homes/{esiid}/usage", params=period, timeout=self.timeout
                )
            except requests.RequestException:
                continue
            if answer.status_code == 429 or answer.status_code >= 500:
                time.sleep(int(answer.headers.get("Retry-After", 1)))
                continue
            answer.raise_for_status()
            rows = list(csv.DictReader(io.StringIO(answer.text)))
            # A file that was cut short is still CSV, and has status 200.
            if rows and (rows[-1]["USAGE_DATE"], rows[-1]["USAGE_START_TIME"]) == last:
                return rows
        raise ConnectionError(f"No whole file for {esiid} in {TRIES} tries")


def label(start):
    return f"{start:%m/%d/%Y}", f"{start:%H:%M}"


def settled_kw(readings, esiids, start, end, days):
    """Returns an event's mean reduction, against the mean of the same hours on the days before. Times are Central."""
    kwh = Counter()
    for esiid in esiids:
        kwh.update(readings.net_kwh(esiid, start - timedelta(days), end))
    starts = [start + n * INTERVAL for n in range((end - start) // INTERVAL)]
    actual, *before = (sum(kwh[label(one - timedelta(ago))] for one in starts) for ago in range(days + 1))
    return (sum(before) / days - actual) / ((end - start) / timedelta(hours=1))
