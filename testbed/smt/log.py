"""The message log (Table 9): what became of each request at each premise and each device."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from devices.esi import CONFIRMED
from devices.sep.drlc import EventStatus
from testbed.smt.codes import LogStatus
from testbed.smt.registry import Indices

ROW = np.dtype(
    [
        ("time", "i8"),
        ("home", "i4"),
        ("request", "i4"),
        ("code", "i2"),
        ("mac", "u8"),
        ("logged", "i8"),
        ("turn", "i4"),
    ]
)
"""`time` is the status's own stamp. SMT learnt of it at `logged`, when `turn` steps had been played."""

Rows = NDArray[np.void]


class Progress(IntEnum):
    """The codes of rows about a premise. Those of rows about a device are the SEP statuses."""

    ACCEPTED = CONFIRMED + 1
    AT_TDSP = CONFIRMED + 2
    AT_ESI = CONFIRMED + 3
    UNDELIVERABLE = CONFIRMED + 4


MEANINGS: dict[int, tuple[LogStatus, str]] = {
    Progress.ACCEPTED: (LogStatus.RQA, "Request accepted and sent to TDSP"),
    Progress.AT_TDSP: (LogStatus.ACK, "Request acknowledged by TDSP"),
    Progress.AT_ESI: (LogStatus.SNT, "Message sent to ESI"),
    Progress.UNDELIVERABLE: (LogStatus.FLR, "Meter unreachable after retries"),
    CONFIRMED: (LogStatus.CON, "Message confirmed"),
    EventStatus.RECEIVED: (LogStatus.PEN, "Event received"),
    EventStatus.STARTED: (LogStatus.STR, "Event started"),
    EventStatus.OPTED_IN: (LogStatus.STR, "User opted in"),
    EventStatus.OPTED_OUT: (LogStatus.OPT, "User opted out"),
    EventStatus.COMPLETED: (LogStatus.COM, "Event completed"),
    EventStatus.COMPLETED_OPTED_OUT: (LogStatus.COM, "Event partly completed with user opt-out"),
    EventStatus.COMPLETED_OPTED_IN: (LogStatus.COM, "Event partly completed with user opt-in"),
    EventStatus.COMPLETED_NO_PART: (LogStatus.COM, "Event completed with no user participation"),
    EventStatus.CANCELLED: (LogStatus.CAN, "Event cancelled"),
    EventStatus.SUPERSEDED: (LogStatus.CAN, "Event superseded"),
    EventStatus.CANCEL_REFUSED: (LogStatus.FLR, "Cancel rejected"),
    EventStatus.CANCEL_BAD_TIME: (LogStatus.FLR, "Cancel rejected: invalid effective time"),
    EventStatus.CANCEL_UNKNOWN_EVENT: (LogStatus.FLR, "Cancel rejected: unknown event"),
    EventStatus.EXPIRED: (LogStatus.FLR, "Event rejected: already expired"),
    EventStatus.REFUSED: (LogStatus.FLR, "Event rejected"),
}
_BITS = {code: 1 << position for position, code in enumerate(MEANINGS)}
_REOPENS: dict[int, int] = {
    EventStatus.OPTED_IN: _BITS[EventStatus.OPTED_OUT],
    EventStatus.OPTED_OUT: _BITS[EventStatus.OPTED_IN],
}
_BATCH = 20_000


def codes_of(status: str) -> list[int]:
    return [code for code, (word, _) in MEANINGS.items() if word == status]


class MessageLog:
    def __init__(self) -> None:
        self.turn = 0
        self._blocks: list[Rows] = []
        self._recent: list[tuple[int, ...]] = []
        self._seen: dict[int, int] = {}
        self._handed_out = 0

    def add_premises(self, now: int, homes: Indices, request: int, *codes: Progress) -> None:
        if len(homes) < 100:
            self._recent += [
                (now, home, request, code, 0, now, self.turn) for home in homes.tolist() for code in codes
            ]
            return
        self._flush()
        for code in codes:
            block = np.empty(len(homes), ROW)
            block[:] = (now, 0, request, code, 0, now, self.turn)
            block["home"] = homes
            self._blocks.append(block)

    def add_device(self, now: int, home: int, request: int, mac: int, code: int, time: int) -> None:
        """A device repeats itself after a restart, so each status is logged once, unless it opted in between."""
        if self._is_new(home, request, mac, code):
            self._recent.append((time, home, request, code, mac, now, self.turn))
            if len(self._recent) >= _BATCH:
                self._flush()

    def _is_new(self, home: int, request: int, mac: int, code: int) -> bool:
        key = (request << 32 | home) << 64 | mac
        seen, bit = self._seen.get(key, 0), _BITS.get(code, 0)
        if not bit or seen & bit:
            return False
        self._seen[key] = (seen | bit) & ~_REOPENS.get(code, 0)
        return True

    def rows(self) -> Rows:
        """All of them so far, in the order in which they were logged."""
        self._flush()
        return np.concatenate([np.empty(0, ROW), *self._blocks])

    def fresh_rows(self) -> list[Rows]:
        """Those logged since the last call."""
        self._flush()
        fresh = self._blocks[self._handed_out :]
        # A live server asks after every request, which would leave a great many tiny blocks.
        while len(self._blocks) > 1 and len(self._blocks[-2]) <= len(self._blocks[-1]) < _BATCH:
            self._blocks[-2:] = [np.frombuffer(b"".join(block.data for block in self._blocks[-2:]), ROW)]
        self._handed_out = len(self._blocks)
        return fresh

    def restore(self, rows: Rows) -> None:
        """Starts from the rows of an earlier life."""
        self._blocks, self._handed_out = [rows], 1
        for home, request, mac, code in rows[rows["mac"] != 0][["home", "request", "mac", "code"]].tolist():
            self._is_new(home, request, mac, code)

    def _flush(self) -> None:
        if self._recent:
            self._blocks.append(np.array(self._recent, ROW))
            self._recent = []
