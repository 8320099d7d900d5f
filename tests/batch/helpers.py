from datetime import datetime

import pyarrow.parquet as pq


def fleet(homes=40, devices="{thermostat: 100%}", name="city", **keys):
    """One item of `fleets`, on a line. Nobody overrides unless that is asked for, so that counts are exact."""
    more = "".join(f", {key}: {value}" for key, value in ({"overrides": "none"} | keys).items())
    return f"{{name: {name}, homes: {homes}, agreements: [acme], devices: {devices}{more}}}"


def scenario(*steps, fleets=(), **keys):
    """Step n is on line n + 1."""
    lines = ["timeline:", *(f"  - {{{step}}}" for step in steps)]
    lines += [f"fleets: [{', '.join(fleets)}]"] if fleets else []
    return "\n".join(lines + [f"{key}: {value}" for key, value in keys.items()])


def column(run, name, first="00:00", last="24:00"):
    """A column of load.csv, between two times of day."""
    return [float(row[name]) for row in run.rows("load.csv") if first <= row["time"][11:16] < last]


def saved_kw(run, first="00:00", last="24:00"):
    pairs = zip(column(run, "no_event_kw", first, last), column(run, "load_kw", first, last), strict=True)
    return [no_event - load for no_event, load in pairs]


def readings(run):
    return pq.read_table(run.out / "meters.parquet").to_pylist()


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def statuses(run):
    """The log's codes, each with its time of day."""
    return [(row["StatusCode"], row["StatusTimestamp"][11:19]) for row in run.rows("message-log.csv")]


def all_held(run, count):
    assert run.summary["expectations"] == {"passed": count, "failed": 0}, (run.out / "junit.xml").read_text()


def write_prices(folder, *usd_per_mwh):
    """An hour each, from noon."""
    rows = [f"2023-08-01 {hour}:00,{price}\n" for hour, price in enumerate(usd_per_mwh, start=12)]
    (folder / "prices.csv").write_text("time,price ($/MWh)\n" + "".join(rows))
