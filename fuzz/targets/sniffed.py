"""Captures for `testbed analyze`: the file's bytes, and ZCL frames for the judge of a device's rules."""

from collections.abc import Iterator
from functools import cache
from math import inf

from fuzz import files, records
from testbed.analyze import output, page
from testbed.analyze.analysis import analyze
from testbed.zigfest.rules.conversation import Conversation, Coverage, HeardFrame
from testbed.zigfest.rules.judge import judge
from tests.analyze import captures

CLUSTERS = (0x0701, 0x000A, 0x0703, 0x0800)
FROM_ESI = 4
_FILE_MAGICS = (b"\xd4\xc3", b"\x0a\x0d")


@cache
def _sniffed() -> captures.Sniffed:
    return captures.of_cases(["time-synchronization", "cancel-all-events", "enrollment-groups"], "thermostat")


def mutate(data, draw):
    return None if data.startswith(_FILE_MAGICS) else records.mutate(data, draw)


def seeds() -> Iterator[bytes]:
    folder = files.written("air.pcap", b"").parent
    for device in _sniffed().analyzed(folder).devices:
        yield records.joined(
            (CLUSTERS.index(heard.frame[0]) | FROM_ESI * heard.from_esi, heard.frame[1])
            for heard in device.traffic.conversation().frames
            if heard.frame[0] in CLUSTERS
        )
    # Without an FCS, a changed byte gets past the first check.
    yield _sniffed().save(folder, 230, lambda data: data[:-2]).read_bytes()
    yield _sniffed().save(folder, 283, lambda data: captures.tap(data, 0)).read_bytes()
    yield _sniffed().save(folder, 101, lambda data: captures.zep(data, fcs=False)).read_bytes()


def check(data: bytes) -> None:
    if data.startswith(_FILE_MAGICS):
        with files.refusing():
            analysis = analyze(files.written("air.pcap", data), _sniffed().ring())
            assert output.frames_csv(analysis).count(b"\n") == len(analysis.frames) + 1
            output.junit_xml(analysis)
            page.report_html(analysis)
        return
    heard, now = [], 0
    for number, (way, payload) in enumerate(records.split(data), 1):
        now += 4 ** (way >> 5) - 1
        delivered = None if way & 8 else now
        heard.append(HeardFrame(number, now, bool(way & FROM_ESI), (CLUSTERS[way & 3], payload), delivered))
    judge(Conversation(heard, Coverage([(-inf, now + 9000)])))
