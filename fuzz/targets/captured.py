"""A folder of captured requests, for `testbed new --from-soap`. The scenario that comes of it must load."""

import shutil
from collections.abc import Iterator
from random import Random

from fuzz import files, mutations
from testbed.captured.draft import draft
from testbed.scenario.loader import load
from tests.scenario.test_captured import answer, stamped
from tests.services.smt import lab

BETWEEN_FILES = b"\f"


def seeds() -> Iterator[bytes]:
    event, later = lab.event([lab.OAK, lab.ELM], DutyCycle=0), "2023-08-01T15:00:00"
    for texts in (
        [stamped(lab.provision(), "19:00:00.250"), stamped(event, "19:10:07")],
        [event, answer("processLoadControlEvent", "a81", invalid=lab.ELM[0]), lab.cancel(LCRequestID="a81")],
        [lab.message(by="cnp", StartTime=later), lab.cancel_message(by="cnp"), lab.cancel_all()],
        [lab.price(to=(), group="987654321", by="rival", StartTime=later), lab.comprehensive()],
        [lab.set_group(), lab.deprovision(), lab.incremental()],
    ):
        yield BETWEEN_FILES.join(map(str.encode, texts))


def mutate(data: bytes, draw: Random) -> bytes:
    parts = data.split(BETWEEN_FILES)
    at = draw.randrange(len(parts))
    parts[at] = mutations.xml(parts[at], draw) or b""
    return BETWEEN_FILES.join(parts)


def check(data: bytes) -> None:
    scenario = files.written("replay.yaml", b"")
    shutil.rmtree(folder := scenario.with_name("captured"), ignore_errors=True)
    folder.mkdir()
    for number, part in enumerate(data.split(BETWEEN_FILES)[:10]):
        (folder / f"{number}.xml").write_bytes(part)
    drafted = None
    with files.refusing():
        drafted = draft(folder, scenario)
    if drafted:
        for path, text in drafted.files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        load(scenario)
