"""The ESI's search for the client clusters of a device that has not bound them."""

from zigpy.zdo.types import Status, ZDOCmd

from devices.air import messages
from devices.air.messages import SMART_ENERGY, ApsMessage
from devices.air.wire import AirError
from devices.keys.establishment import SECOND, TRANSIT
from devices.sep import drlc, messaging, price
from devices.sep.command import NEVER

PUBLISHED_CLUSTERS = frozenset({price.CLUSTER, drlc.CLUSTER, messaging.CLUSTER})
"""The clusters on which the ESI sends commands unasked."""

_BINDING_PAUSE = SECOND // 2
"""How long a device may be silent before it is taken to have stopped binding."""
_ROUNDS = 3


class ClientDiscovery:
    """Match Descriptor requests to one device, a cluster at a time, since an answer names only endpoints."""

    def __init__(self) -> None:
        self.unknown: set[int] = set()
        """The clusters that the device has neither bound nor answered for."""
        self.wake_at = NEVER
        self._rounds = 0
        self._sequence = 0
        self._asked: dict[int, int] = {}
        """The cluster of each request, by its sequence number."""

    @property
    def is_waiting(self) -> bool:
        """Whether there are clusters to ask about, and no request has been sent yet."""
        return bool(self.unknown) and not self._rounds

    def schedule(self, now: int) -> None:
        """Set the first requests for the time at which the device will have stopped binding."""
        self._rounds, self.wake_at = 0, now + _BINDING_PAUSE if self.unknown else NEVER

    def settle(self, cluster: int) -> None:
        """Stop asking about a cluster."""
        self.unknown.discard(cluster)
        if not self.unknown:
            self.wake_at = NEVER

    def ask(self, now: int, short: int) -> list[ApsMessage]:
        """Return one round of requests to the device with that short address."""
        self._rounds += 1
        self.wake_at = now + TRANSIT if self._rounds < _ROUNDS else NEVER
        requests = []
        for cluster in sorted(self.unknown):
            self._sequence = (self._sequence + 1) & 0xFF
            self._asked[self._sequence] = cluster
            values = short, SMART_ENERGY, list[int](), [cluster]
            requests.append(messages.zdo_message(ZDOCmd.Match_Desc_req, self._sequence, *values))
        return requests

    def take(self, response: ApsMessage) -> tuple[int, int] | None:
        """Take a Match Descriptor response, and give the cluster and its endpoint if the device has one."""
        try:
            status, _, endpoints = messages.zdo_values(response)
        except AirError:
            return None
        cluster = self._asked.pop(response.data[0], None)
        if cluster is None or cluster not in self.unknown:
            return None
        self.settle(cluster)
        return (cluster, int(endpoints[0])) if status == Status.SUCCESS and endpoints else None
