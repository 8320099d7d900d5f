import random

import pytest

from devices.keys.certificates import FOREIGN_AUTHORITY, TEST_AUTHORITY, Authority
from devices.keys.curve import ORDER
from devices.keys.establishment import SECOND, TRANSIT, Initiator, Reason, Responder
from devices.sep import key_establishment as cluster
from devices.sep import zcl
from devices.sep.command import NEVER
from devices.sep.key_establishment import TerminateStatus

DEVICE, ESI = 2, 1


def pair(device=None, esi=None):
    return (
        Initiator(device or TEST_AUTHORITY.issue(DEVICE), ESI, 12345),
        Responder(esi or TEST_AUTHORITY.issue(ESI), DEVICE, 67890),
    )


def exchange(device, esi, spoil=None, change=None):
    """Carries frames until there are none. The one numbered `spoil` is changed, or lost."""
    sent = device.start(0)
    for turn, (number, data) in enumerate(sent):
        if turn == spoil and change is None:
            break
        sent += (device if turn % 2 else esi).receive(0, (number, change(data) if turn == spoil else data))
    return sent


def ended(device, esi, sent):
    assert device.link_key is esi.link_key is None
    assert device.wake_at == esi.wake_at == NEVER
    return zcl.decode(sent[-1]).body.status, device.failure.reason, esi.failure.reason


@pytest.mark.parametrize("seed", range(25))
def test_both_sides_agree_over_random_keys(seed):
    draw = random.Random(seed)
    authority = Authority(draw.randbytes(8), draw.randrange(1, ORDER))
    u, v = draw.getrandbits(64), draw.getrandbits(64)
    device = Initiator(authority.issue(u, draw.randrange(1, ORDER)), v, draw.randrange(1, ORDER))
    esi = Responder(authority.issue(v, draw.randrange(1, ORDER)), u, draw.randrange(1, ORDER))
    assert len(exchange(device, esi)) == 6
    assert device.link_key == esi.link_key
    assert len(device.link_key) == 16
    assert device.wake_at == esi.wake_at == NEVER


def test_unknown_issuer():
    sides = pair(device=FOREIGN_AUTHORITY.issue(DEVICE))
    assert ended(*sides, exchange(*sides)) == (TerminateStatus.UNKNOWN_ISSUER, *[Reason.UNKNOWN_ISSUER] * 2)


def test_wrong_subject_is_a_bad_message_to_the_other_side():
    sides = pair(device=TEST_AUTHORITY.issue(9))
    assert ended(*sides, exchange(*sides)) == (3, Reason.BAD_MESSAGE, Reason.WRONG_SUBJECT)
    sides = pair(esi=TEST_AUTHORITY.issue(9))
    assert ended(*sides, exchange(*sides)) == (3, Reason.WRONG_SUBJECT, Reason.BAD_MESSAGE)


def test_a_forged_certificate_fails_the_confirmation():
    sides = pair(device=Authority(TEST_AUTHORITY.issuer, 99).issue(DEVICE))
    assert ended(*sides, exchange(*sides)) == (2, *[Reason.BAD_CONFIRMATION] * 2)


CHANGES = {
    "suite": ((0, 1), lambda data: data[:3] + b"\2" + data[4:], 5, Reason.UNSUPPORTED_SUITE),
    "issuer": ((0, 1), lambda data: data[:37] + b"?" + data[38:], 1, Reason.UNKNOWN_ISSUER),
    "certificate point": ((0, 1), lambda data: data[:7] + b"\7" + data[8:], 3, Reason.BAD_MESSAGE),
    "ephemeral point": ((2, 3), lambda data: data[:4] + bytes(21), 3, Reason.BAD_MESSAGE),
    "confirmation": ((4, 5), lambda data: data[:3] + bytes(16), 2, Reason.BAD_CONFIRMATION),
    "cut off": (range(6), lambda data: data[:-1], 3, Reason.BAD_MESSAGE),
    "out of turn": (range(4), lambda data: data[:2] + b"\2" + data[3:], 3, Reason.BAD_MESSAGE),
}


@pytest.mark.parametrize(("name", "turn"), [(name, turn) for name in CHANGES for turn in CHANGES[name][0]])
def test_a_spoilt_frame_ends_both_sides(name, turn):
    _, change, status, reason = CHANGES[name]
    sides = pair()
    assert ended(*sides, exchange(*sides, turn, change)) == (status, reason, reason)


@pytest.mark.parametrize(("lost", "side", "seconds"), [(0, 0, 0), (2, 0, 3), (4, 0, 6), (1, 1, 3), (3, 1, 6)])
def test_timeouts_allow_what_the_peer_asked_for(lost, side, seconds):
    sides = pair()
    exchange(*sides, lost)
    waiting = sides[side]
    assert waiting.wake_at == TRANSIT + seconds * SECOND
    assert waiting.wake(waiting.wake_at - 1) == []
    [terminate] = waiting.wake(waiting.wake_at)
    assert waiting.failure.reason is Reason.TIMEOUT
    sides[1 - side].receive(0, terminate)
    assert sides[1 - side].failure.reason is Reason.NO_RESOURCES


def test_a_late_terminate_does_not_take_the_key_back():
    device, esi = pair()
    exchange(device, esi)
    esi.receive(60 * SECOND, zcl.encode(cluster.TerminateFromClient.of(status=2), 0))
    assert esi.link_key == device.link_key


def test_the_suite_can_be_read():
    [reply] = pair()[1].receive(0, (cluster.CLUSTER, bytes.fromhex("0007000000")))
    assert reply[1].hex() == "180701" + "000000310100"
