"""A device's regular check that its trust centre is there, in the manner of Smart Energy 1.1 and of 1.2b."""

from enum import Enum, auto

from zigpy.zdo.types import Status, ZDOCmd

from devices.air import messages
from devices.air.aps import Route
from devices.air.endpoints import Endpoints
from devices.air.messages import ANY_PROFILE, ENDPOINT, SMART_ENERGY, ApsMessage
from devices.air.nwk import COORDINATOR
from devices.air.wire import AirError
from devices.keys.establishment import SECOND
from devices.sep import keep_alive, key_establishment, zcl
from devices.sep.command import NEVER

FAILURE_LIMIT = 3

_ANSWER_WAIT = 5 * SECOND
_INTERVAL = 600 * SECOND
_ALL_ATTRIBUTES = zcl.DiscoverAttributes(0, 0xFF).serialize()
_SUITE = zcl.ReadAttributes([key_establishment.SUITE_ATTRIBUTE]).serialize()
_PERIOD = zcl.ReadAttributes(list(keep_alive.ATTRIBUTES)).serialize()


class _Question(Enum):
    """The parts of one check, in order."""

    DISCOVER_ATTRIBUTES = auto()
    READ_SUITE = auto()
    FIND_CLUSTER = auto()
    READ_PERIOD = auto()


class TrustCentreCheck:
    """A check every ten minutes, and another at once after one that fails.

    It fails unless each of its questions gets the right answer in time, secured if the question was.
    """

    def __init__(self, endpoints: Endpoints) -> None:
        self.wake_at = NEVER
        self.passes = 0
        self.failures = 0
        """The number of checks that have failed in a row. At `FAILURE_LIMIT` they stop, and the device is to rejoin."""
        self._endpoints = endpoints
        self._question: _Question | None = None
        self._request = ApsMessage(Route(), b"")
        self._sequence = 0x80

    def start(self, now: int) -> None:
        self.wake_at, self.failures, self._question = now, 0, None

    def stop(self) -> None:
        self.wake_at, self.failures, self._question = NEVER, 0, None

    def wake(self, now: int) -> list[ApsMessage]:
        if now < self.wake_at:
            return []
        if self._question:
            self.failures += 1
        if self.failures == FAILURE_LIMIT:
            self.wake_at, self._question = NEVER, None
            return []
        return [self._ask(now, _Question.DISCOVER_ATTRIBUTES)]

    def awaits(self, message: ApsMessage) -> bool:
        request = self._request
        if self._question is _Question.FIND_CLUSTER:
            matches = message.route.cluster == ZDOCmd.Match_Desc_rsp and message.data[:1] == request.data[:1]
            return message.is_zdo and matches
        return bool(self._question) and not message.is_zdo and zcl.is_reply(message.frame, request.frame)

    def take(self, now: int, answer: ApsMessage) -> list[ApsMessage]:
        """Take a message that `awaits` has accepted. After a wrong answer, the check fails when its time is up."""
        question = self._question
        if question is _Question.FIND_CLUSTER:
            try:
                status, _, found = messages.zdo_values(answer)
            except AirError:
                return []
            offered = status == Status.SUCCESS and found
            return [self._ask(now, _Question.READ_PERIOD, int(found[0]))] if offered else []
        if question is _Question.DISCOVER_ATTRIBUTES:  # a server may lack the command, and say so
            return [self._ask(now, _Question.READ_SUITE)] if zcl.general_kind(answer.frame) else []
        body = zcl.take_in(answer.frame)[1].body
        read = isinstance(body, zcl.ReadAttributesResponse) and all(r.value for r in body.status_records)
        if not (read and answer.secured):
            return []
        if question is _Question.READ_SUITE:
            return [self._ask(now, _Question.FIND_CLUSTER)]
        self.wake_at, self.failures, self._question = now + _INTERVAL, 0, None
        self.passes += 1
        return []

    def _ask(self, now: int, question: _Question, endpoint: int = ENDPOINT) -> ApsMessage:
        self._question, self.wake_at = question, now + _ANSWER_WAIT
        self._sequence = sequence = (self._sequence + 1) & 0xFF
        if question is _Question.FIND_CLUSTER:
            values = COORDINATOR, ANY_PROFILE, [keep_alive.CLUSTER], list[int]()
            self._request = messages.zdo_message(ZDOCmd.Match_Desc_req, sequence, *values)
            return self._request
        cluster, kind, payload = {
            _Question.DISCOVER_ATTRIBUTES: (
                key_establishment.CLUSTER,
                zcl.DiscoverAttributes,
                _ALL_ATTRIBUTES,
            ),
            _Question.READ_SUITE: (key_establishment.CLUSTER, zcl.ReadAttributes, _SUITE),
            _Question.READ_PERIOD: (keep_alive.CLUSTER, zcl.ReadAttributes, _PERIOD),
        }[question]
        frame = zcl.general(cluster, 0, sequence, kind, payload)
        route = Route(endpoint, cluster, SMART_ENERGY, self._endpoints.source_of(frame))
        self._request = ApsMessage(route, frame[1], secured=kind is zcl.ReadAttributes)
        return self._request
