import pytest

pytest.importorskip("bellows", reason="needs the radio extra")

from devices.air.messages import zcl_message
from hardware.fragments import Assembly, acknowledgement, blocks

MESSAGE = zcl_message((0x0703, bytes(range(150))), 10)


def test_blocks_carry_their_count_and_index():
    assert [(frame.groupId, len(part)) for frame, part in blocks(MESSAGE)] == [
        (0x300, 71),
        (0x301, 71),
        (0x302, 8),
    ]
    ack = acknowledgement(blocks(MESSAGE)[1][0])
    assert (ack.groupId, ack.sourceEndpoint, ack.destinationEndpoint) == (0xFF01, 1, 10)  # as in the block


def test_repeats_are_acknowledged_and_delivered_once():
    assembly, (first, second, third) = Assembly(), blocks(MESSAGE)
    second[0].groupId = 1  # only the first block need say how many there are
    taken = [assembly.take(*block) for block in (second, first, first, third, second, third, third, first)]
    assert [acknowledged for acknowledged, _ in taken] == [False, True, True, False, True, True, True, True]
    assert [message for _, message in taken if message] == [MESSAGE]


def test_an_endless_message_is_cut_off():
    assembly = Assembly()
    taken = [assembly.take(*block) for block in blocks(MESSAGE._replace(data=bytes(600)))]
    assert taken[-1] == (False, None)
