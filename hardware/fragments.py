"""Fragmentation as EZSP has it: the host does the work, and a block's place travels in the group id."""

import time
from typing import Any

from devices.air.channel import ACK_WAIT, TRIES, split
from devices.air.messages import MAX_MESSAGE_BYTES, ApsMessage
from devices.keys.establishment import SECOND
from hardware.layouts import Option, aps_frame, route_of

_WHOLE_WINDOW = 0xFF00
_REMEMBERED_SECONDS = 2 * TRIES * ACK_WAIT / SECOND


def blocks(message: ApsMessage) -> list[tuple[Any, bytes]]:
    """Return the APS frame and the payload of each transmission. The sender fills in their sequence number."""
    parts = split(message)
    options = Option.APS_OPTION_RETRY | Option.APS_OPTION_ENABLE_ROUTE_DISCOVERY
    if message.secured:
        options |= Option.APS_OPTION_ENCRYPTION
    if len(parts) == 1:
        return [(aps_frame(message.route, options), message.data)]
    options |= Option.APS_OPTION_FRAGMENT
    return [(aps_frame(message.route, options, len(parts) << 8 | at), part) for at, part in enumerate(parts)]


def is_block(frame: Any) -> bool:
    return bool(frame.options & Option.APS_OPTION_FRAGMENT)


def is_secured(frame: Any) -> bool:
    return bool(frame.options & Option.APS_OPTION_ENCRYPTION)


def acknowledgement(block: Any) -> Any:
    """Return the frame for `sendReply`. It has the block's own endpoints, which the stack swaps."""
    return aps_frame(route_of(block), block.options, _WHOLE_WINDOW | block.groupId, block.sequence)


class Assembly:
    """The reassembly of one sender's fragmented messages, with a window of one block."""

    def __init__(self) -> None:
        self._identity: object = None
        self._count = 0
        self._parts: list[bytes] = []
        self._heard_at = 0.0

    def take(self, frame: Any, payload: bytes) -> tuple[bool, ApsMessage | None]:
        """Take a frame, and return whether it is to be acknowledged and the message that it completes."""
        route, secured = route_of(frame), is_secured(frame)
        if not is_block(frame):
            return True, ApsMessage(route, bytes(payload), secured)
        count, index = divmod(frame.groupId, 256)
        identity, now = (frame.sequence, route, secured), time.monotonic()
        if identity != self._identity or now > self._heard_at + _REMEMBERED_SECONDS:
            if index or not count:
                return False, None
            self._identity, self._count, self._parts = identity, count, []
        self._heard_at = now
        if index < len(self._parts):
            return True, None
        too_long = sum(map(len, self._parts)) + len(payload) > MAX_MESSAGE_BYTES
        if index > len(self._parts) or index >= self._count or too_long:
            return False, None
        self._parts.append(bytes(payload))
        whole = len(self._parts) == self._count
        return True, ApsMessage(route, b"".join(self._parts), secured) if whole else None
