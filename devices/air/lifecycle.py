"""The states of a device's radio, and what moves it between them. An input without an entry is ignored."""

from enum import Enum, auto


class RadioState(Enum):
    """The state of a simulated device's radio."""

    IDLE = auto()
    SCANNING = auto()
    ASSOCIATING = auto()
    POLLING = auto()
    AWAITING_KEY = auto()
    COMMISSIONING = auto()
    RESTING = auto()
    """The radio waits after a failed attempt. It keeps the network key until its last frames have gone out."""
    INTERRUPTED = auto()
    """The radio lost power while joining, and will start again."""
    JOINED = auto()
    DORMANT = auto()
    """The radio is off the network, but has its keys."""
    REJOINING = auto()


class RadioInput(Enum):
    """Something that can move a device's radio to another state."""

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
    (RadioState.SCANNING, RadioInput.TIMER): RadioState.SCANNING,
    (RadioState.SCANNING, RadioInput.OPEN_BEACON): RadioState.ASSOCIATING,
    (RadioState.ASSOCIATING, RadioInput.TIMER): RadioState.POLLING,
    (RadioState.POLLING, RadioInput.ADDRESS): RadioState.AWAITING_KEY,
    (RadioState.AWAITING_KEY, RadioInput.NETWORK_KEY): RadioState.COMMISSIONING,
    (RadioState.COMMISSIONING, RadioInput.COMMISSIONED): RadioState.JOINED,
    (RadioState.RESTING, RadioInput.TIMER): RadioState.SCANNING,
    (RadioState.RESTING, RadioInput.GIVE_UP): RadioState.IDLE,
    (RadioState.INTERRUPTED, RadioInput.POWER_ON): RadioState.SCANNING,
    (RadioState.JOINED, RadioInput.POWER_OFF): RadioState.DORMANT,
    (RadioState.JOINED, RadioInput.LOST_TRUST_CENTRE): RadioState.REJOINING,
    (RadioState.DORMANT, RadioInput.POWER_ON): RadioState.REJOINING,
    (RadioState.REJOINING, RadioInput.TIMER): RadioState.REJOINING,
    (RadioState.REJOINING, RadioInput.REJOINED): RadioState.JOINED,
    (RadioState.REJOINING, RadioInput.POWER_OFF): RadioState.DORMANT,
    **{(state, RadioInput.START): RadioState.SCANNING for state in RadioState},
    **{(state, RadioInput.FAILURE): RadioState.RESTING for state in _ATTEMPT},
    **{(state, RadioInput.POWER_OFF): RadioState.INTERRUPTED for state in (*_ATTEMPT, RadioState.RESTING)},
    **{
        (state, RadioInput.DISMISSED): RadioState.IDLE
        for state in (RadioState.COMMISSIONING, RadioState.RESTING, RadioState.JOINED, RadioState.REJOINING)
    },
}
