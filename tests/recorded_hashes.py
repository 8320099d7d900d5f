"""Hashes of every output of the bundled scenarios, the ZigFest suite and the random scenarios.

Scaffolding for the restructuring: `python -m tests.recorded_hashes record|check [quick]`.
"""

import hashlib
import json
import re
import sys
import tempfile
import zipfile
from pathlib import Path

from testbed.batch.cluster import local
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.drawn import scenario_file

RECORD = Path(__file__).with_suffix(".json")
_WALL_TIME = re.compile(rb' (time|timestamp)="[^"]*"')


def _hash(path, scratch):
    data = path.read_bytes()
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            data = b"".join(book.read(name) for name in book.namelist() if "docProps" not in name)
    elif path.suffix == ".parquet":  # Row groups follow the order in which the workers finish.
        import pyarrow.parquet as pq

        table = pq.read_table(path).sort_by([("esiid", "ascending"), ("time", "ascending")])
        data = b"".join(table[name].to_numpy().astype(str).tobytes() for name in table.column_names)
    elif path.name == "junit.xml":
        data = _WALL_TIME.sub(b"", data)
    return hashlib.sha256(data.replace(bytes(scratch), b"").replace(bytes(support.ROOT), b"")).hexdigest()[
        :16
    ]


def hashes(quick):
    found = {}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def note(label):
            files = sorted(p for p in (scratch / label).rglob("*") if p.is_file() and p.name[0] != ".")
            found.update({str(p.relative_to(scratch)): _hash(p, scratch) for p in files})

        sources = {path.stem: path.stem for path in sorted((support.ROOT / "scenarios").glob("*.yaml"))}
        for seed in range(8):
            (folder := scratch / f"source-{seed}").mkdir()
            sources[f"random-{seed}"] = scenario_file(folder, seed)
        for label, source in sources.items():
            small = 13 if label.startswith("random") else 300
            for size in (16_384, small):
                run_plan(load(source), scratch / f"{label}-{size}", shard_size=size)
                note(f"{label}-{size}")
        if not quick:
            with local(2) as workers:
                for label, source in sources.items():
                    run_plan(load(source), scratch / f"{label}-workers", lambda _: None, 16_384, workers)
                    note(f"{label}-workers")
        support.command("zigfest", "--out", scratch / "zigfest")
        note("zigfest")
    return found


if __name__ == "__main__":
    found = hashes("quick" in sys.argv)
    if sys.argv[1] == "record":
        RECORD.write_text(json.dumps(found, indent=0) + "\n")
    wanted = {
        k: v
        for k, v in json.loads(RECORD.read_text()).items()
        if "quick" not in sys.argv or "-workers" not in k
    }
    changed = sorted(key for key in found | wanted if found.get(key) != wanted.get(key))
    print(*changed, f"{len(found)} files, {len(changed)} changed", sep="\n")
    sys.exit(bool(changed))
