"""The public surface as a flat list of facts. `python -m tests.promises.surface` adds the new ones to `surface.json`.

It never removes or changes a fact. A fact's last word says how it may change without breaking a user: see `KEEPS`.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.promises import surface_declared, surface_observed

SNAPSHOT = Path(__file__).with_name("surface.json")

KEEPS = {
    "requires": lambda then, now: set(now) <= set(then),
    "takes": lambda then, now: now is None or (then is not None and set(then) <= set(now)),
    "has": lambda then, now: set(then) <= set(now),
    "in-order": lambda then, now: now[: len(then)] == then,
    "least": lambda then, now: now is None or (then is not None and now <= then),
    "most": lambda then, now: now is None or (then is not None and now >= then),
}
"""None stands for no limit. A fact that ends in another word must stay as it is."""


def current(folder):
    facts = [*surface_declared.facts(), *surface_observed.facts(folder)]
    assert len(dict(facts)) == len(facts), "two facts have one name"
    return json.loads(json.dumps(dict(facts), default=str))


def kept():
    return json.loads(SNAPSHOT.read_text(encoding="utf-8"))


def breaks(then, now):
    found = []
    for name, value in then.items():
        if name not in now:
            found.append(f"{name}: is gone")
        elif not KEEPS.get(name.rpartition(" ")[2], lambda a, b: a == b)(value, now[name]):
            found.append(f"{name}: was {json.dumps(value)}, and is {json.dumps(now[name])}")
    return found


def main():
    with tempfile.TemporaryDirectory() as folder:
        then, now = kept() if SNAPSHOT.exists() else {}, current(Path(folder))
    if broken := breaks(then, now):
        sys.exit("\n".join(["Nothing was added, because the promise is broken:", *broken]))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(now.items()))
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    print(f"{sum(name not in then or then[name] != now[name] for name in now)} facts added or widened")


if __name__ == "__main__":
    main()
