"""The Time cluster: what the ESI serves, and the local clock that a device keeps from it."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from zigpy.time import TimeSnapshot
from zigpy.zcl.clusters.general import Time, TimeStatus
from zigpy.zcl.foundation import TypeValue

from devices.sep import zcl
from devices.sep.command import EPOCH

CLUSTER = int(Time.cluster_id)

_DAY_SECONDS = 24 * 3600
_DEFS = Time.AttributeDefs
_RULE = (_DEFS.time_zone, _DEFS.dst_start, _DEFS.dst_end, _DEFS.dst_shift)
_ASKED = (_DEFS.time, _DEFS.time_status, *_RULE)
_SERVED = (*_ASKED, _DEFS.standard_time, _DEFS.local_time)
_QUESTION = zcl.ReadAttributes([attribute.id for attribute in _ASKED]).serialize()


class LocalRule(NamedTuple):
    """A rule that gives local time from UTC. The daylight-saving bounds are wire times, both inclusive."""

    time_zone: int = 0
    dst_start: int = 0
    dst_end: int = 0
    dst_shift: int = 0

    def offset(self, now: int) -> int:
        return self.time_zone + (self.dst_shift if self.dst_start <= now - EPOCH <= self.dst_end else 0)


@lru_cache(maxsize=16)
def _snapshot(zone: tzinfo, now: int) -> TimeSnapshot:
    return TimeSnapshot.compute(zone, datetime.fromtimestamp(now, UTC))


@lru_cache(maxsize=16)
def local_rule(zone: tzinfo, now: int) -> LocalRule:
    """Return the rule that a device has after reading the ESI's Time cluster."""
    return LocalRule(*(int(getattr(_snapshot(zone, now), attribute.name)) for attribute in _RULE))


def question(sequence: int) -> zcl.Frame:
    return zcl.general(CLUSTER, 0, sequence, zcl.ReadAttributes, _QUESTION)


def attributes(zone: tzinfo, now: int) -> dict[int, TypeValue]:
    """Return all the attributes of the ESI's Time cluster."""
    known = {
        **vars(_snapshot(zone, now)),
        "time_status": TimeStatus.Master | TimeStatus.Master_for_Zone_and_DST,
    }
    return {int(a.id): TypeValue(a.zcl_type, a.type(known[a.name])) for a in _SERVED}


@lru_cache(maxsize=16)
def serve(zone: tzinfo, now: int, ids: tuple[int, ...]) -> bytes:
    """Return the payload of the ESI's answer to Read Attributes."""
    return zcl.read_response(list(ids), attributes(zone, now))


def updated(rule: LocalRule, response: Any) -> LocalRule:
    """Return the rule after the ESI's answer. Attributes that it lacks, or that make no sense, stay as they were."""
    seen = {record.attrid: record.value.value for record in response.status_records if record.value}
    new = rule._replace(**{a.name: int(seen[a.id]) for a in _RULE if isinstance(seen.get(a.id), int)})
    return new if abs(new.time_zone) + abs(new.dst_shift) < _DAY_SECONDS else rule
