"""The states of a device's radio, and what moves it between them. An input without an entry is ignored."""

from enum import Enum, auto


class State(Enum):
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


_ATTEMPT = (State.SCANNING, State.ASSOCIATING, State.POLLING, State.AWAITING_KEY, State.COMMISSIONING)

MOVES = {
    (State.SCANNING, Input.TIMER): State.SCANNING,
    (State.SCANNING, Input.OPEN_BEACON): State.ASSOCIATING,
    (State.ASSOCIATING, Input.TIMER): State.POLLING,
    (State.POLLING, Input.ADDRESS): State.AWAITING_KEY,
    (State.AWAITING_KEY, Input.NETWORK_KEY): State.COMMISSIONING,
    (State.COMMISSIONING, Input.COMMISSIONED): State.JOINED,
    (State.RESTING, Input.TIMER): State.SCANNING,
    (State.RESTING, Input.GIVE_UP): State.IDLE,
    (State.INTERRUPTED, Input.POWER_ON): State.SCANNING,
    (State.JOINED, Input.POWER_OFF): State.DORMANT,
    (State.JOINED, Input.LOST_TRUST_CENTRE): State.REJOINING,
    (State.DORMANT, Input.POWER_ON): State.REJOINING,
    (State.REJOINING, Input.TIMER): State.REJOINING,
    (State.REJOINING, Input.REJOINED): State.JOINED,
    (State.REJOINING, Input.POWER_OFF): State.DORMANT,
    **{(state, Input.START): State.SCANNING for state in State},
    **{(state, Input.FAILURE): State.RESTING for state in _ATTEMPT},
    **{(state, Input.POWER_OFF): State.INTERRUPTED for state in (*_ATTEMPT, State.RESTING)},
    **{
        (state, Input.DISMISSED): State.IDLE
        for state in (State.COMMISSIONING, State.RESTING, State.JOINED, State.REJOINING)
    },
}
