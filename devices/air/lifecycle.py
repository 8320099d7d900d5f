"""The states of a device's radio, and what moves it between them. An input without an entry is ignored."""

from enum import Enum, auto


class RadioState(Enum):
    IDLE = auto()
    SCANNING = auto()
    ASSOCIATING = auto()
    POLLING = auto()
    AWAITING_KEY = auto()
    COMMISSIONING = auto()
    RESTING = auto()
    """After a failed attempt. It keeps the network key until its last frames have gone out."""
    INTERRUPTED = auto()
    """Without power, and wanting to join."""
    JOINED = auto()
    DORMANT = auto()
    """Off the network, but with its keys."""
    REJOINING = auto()


class Input(Enum):
    START = auto()
    TIMER = auto()
    OPEN_BEACON = auto()
    ADDRESS = auto()
    NETWORK_KEY = auto()
    COMMISSIONED = auto()
    FAILURE = auto()
    GIVE_UP = auto()
    POWER_OFF = auto()
    POWER_ON = auto()
    LOST_TRUST_CENTRE = auto()
    REJOINED = auto()
    DISMISSED = auto()


_ATTEMPT = (
    RadioState.SCANNING,
    RadioState.ASSOCIATING,
    RadioState.POLLING,
    RadioState.AWAITING_KEY,
    RadioState.COMMISSIONING,
)

MOVES = {
    (RadioState.SCANNING, Input.TIMER): RadioState.SCANNING,
    (RadioState.SCANNING, Input.OPEN_BEACON): RadioState.ASSOCIATING,
    (RadioState.ASSOCIATING, Input.TIMER): RadioState.POLLING,
    (RadioState.POLLING, Input.ADDRESS): RadioState.AWAITING_KEY,
    (RadioState.AWAITING_KEY, Input.NETWORK_KEY): RadioState.COMMISSIONING,
    (RadioState.COMMISSIONING, Input.COMMISSIONED): RadioState.JOINED,
    (RadioState.RESTING, Input.TIMER): RadioState.SCANNING,
    (RadioState.RESTING, Input.GIVE_UP): RadioState.IDLE,
    (RadioState.INTERRUPTED, Input.POWER_ON): RadioState.SCANNING,
    (RadioState.JOINED, Input.POWER_OFF): RadioState.DORMANT,
    (RadioState.JOINED, Input.LOST_TRUST_CENTRE): RadioState.REJOINING,
    (RadioState.DORMANT, Input.POWER_ON): RadioState.REJOINING,
    (RadioState.REJOINING, Input.TIMER): RadioState.REJOINING,
    (RadioState.REJOINING, Input.REJOINED): RadioState.JOINED,
    (RadioState.REJOINING, Input.POWER_OFF): RadioState.DORMANT,
    **{(state, Input.START): RadioState.SCANNING for state in RadioState},
    **{(state, Input.FAILURE): RadioState.RESTING for state in _ATTEMPT},
    **{(state, Input.POWER_OFF): RadioState.INTERRUPTED for state in (*_ATTEMPT, RadioState.RESTING)},
    **{
        (state, Input.DISMISSED): RadioState.IDLE
        for state in (RadioState.COMMISSIONING, RadioState.RESTING, RadioState.JOINED, RadioState.REJOINING)
    },
}
