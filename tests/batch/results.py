"""What a run wrote, in a form that two runs can be compared in."""

import pyarrow.parquet as pq


def results(out):
    names = ["load.csv", "message-log.csv", "homes.csv", "summary.json", "junit.xml", "air.pcap"]
    found = {path.relative_to(out).as_posix(): path.read_bytes() for path in out.glob("feeds/**/*.*")}
    readings = pq.read_table(out / "meters.parquet").sort_by([("esiid", "ascending"), ("time", "ascending")])
    return {**found, **{name: (out / name).read_bytes() for name in names}, "readings": readings.to_pydict()}
