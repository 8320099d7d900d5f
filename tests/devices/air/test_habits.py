"""The trust centre with devices that behave as other vendors' stacks do."""

from itertools import pairwise

import pytest
from zigpy.zdo.types import ZDOCmd

from devices.air import mac
from devices.air.aps import Route
from devices.air.commissioning import Commissioning
from devices.air.endpoints import SPLIT
from devices.air.events import Delivery, NoticeKind, Side
from devices.air.messages import SMART_ENERGY, ApsMessage, zdo_message, zdo_values
from devices.air.network import SECOND
from devices.air.quirks import Quirks
from devices.air.trust import Member
from devices.sep import clock, drlc, keep_alive, key_establishment, metering, price, zcl
from devices.sep.command import NEVER
from tests import tshark
from tests.devices.air.homes import (
    CLUSTERS,
    ESI,
    MAC,
    START,
    arrived,
    event,
    failures,
    home,
    join,
    kinds,
    run,
    text,
    works,
)
from tests.devices.air.test_tshark import live, save

HABITS = ("never_binds", "split_endpoints", "keeps_alive", "sleepy")
ALL_HABITS = Quirks(**dict.fromkeys(HABITS, True))
KEYS = key_establishment.CLUSTER


def converse(device, member, first, lose=lambda message: False):
    """Carries messages both ways from what the device says first, and gives all that came out."""
    outputs = [(member, output) for output in first]
    for receiver, output in outputs:
        if isinstance(output, ApsMessage) and not lose(output):
            other = device if receiver is member else member
            outputs += [(other, answer) for answer in receiver.receive(0, output)]
    return [output for _, output in outputs]


def commissioned(**habits):
    device, member = Commissioning(MAC, CLUSTERS, 1, Quirks(**habits)), Member(ESI, MAC, seed=2)
    converse(device, member, device.start(0, ESI, 0x1234))
    return device, member


def request(cluster, data, endpoint=7, *, secured=True):
    return ApsMessage(Route(1, cluster, SMART_ENERGY, endpoint), bytes.fromhex(data), secured)


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("quirks", [*(Quirks(**{habit: True}) for habit in HABITS), ALL_HABITS])
def test_a_device_with_any_habit_joins_is_served_and_leaves(quirks, loss):
    network = home(joined=False, quirks=quirks, loss=loss)
    join(network)
    assert network.bindings(MAC) == CLUSTERS
    assert works(network)
    network.remove(network.now, MAC)
    assert NoticeKind.LEFT in kinds(run(network), Side.DEVICE)


def test_tshark_reads_the_whole_life_of_a_device_with_every_habit(tmp_path):
    network = live(home(joined=False, quirks=ALL_HABITS))
    assert tshark.flagged(*save(tmp_path, network)) == []


def test_only_the_clusters_that_a_device_has_are_found_on_it():
    network = home(joined=False, quirks=Quirks(never_binds=True), clusters={drlc.CLUSTER})
    assert kinds(join(network), Side.ESI) == [NoticeKind.KEY_ESTABLISHED, NoticeKind.DISCOVERED]
    assert (network.bindings(MAC), network.wake_at) == ({drlc.CLUSTER}, NEVER)


def test_a_first_frame_waits_until_the_clusters_are_known():
    device, member = commissioned(never_binds=True)
    outputs = converse(device, member, [device.wrap(clock.question(1))])
    told = [getattr(output, "kind", Delivery) for output in outputs if not isinstance(output, ApsMessage)]
    assert told == [*[NoticeKind.DISCOVERED] * 3, Delivery]


def test_a_device_that_does_not_answer_discovery_is_still_heard_and_is_asked_again_when_it_is_back():
    device, member = commissioned(never_binds=True)
    asked = member.receive(0, device.wrap(clock.question(1)))
    assert member.wake_at == 2 * SECOND
    assert member.wake(member.wake_at) == [Delivery(2 * SECOND, MAC, Side.ESI, clock.question(1))]
    while member.wake_at != NEVER:
        asked += member.wake(member.wake_at)
    assert (len(asked), member.bindings) == (9, {})
    member.receive(0, device.announce(0x1234))
    converse(member, device, member.wake(member.wake_at))
    assert member.bindings.keys() == member.discovered == CLUSTERS


def test_a_reply_goes_to_the_endpoint_that_asked_and_anything_else_to_the_bound_one():
    _, member = commissioned(split_endpoints=True)
    member.receive(0, request(drlc.CLUSTER, "01 05 01 00000000 00", endpoint=20))
    member.receive(0, request(drlc.CLUSTER, "01 06 01 00000000 00", endpoint=21))
    sent = [(0, event(5)), (0, event(6)), (0, event(7)), (60 * SECOND, event(5)), (0, text(b"hi", 5))]
    assert [member.wrap(*each).route.destination_endpoint for each in sent] == [20, 21, *[SPLIT.commands] * 3]


def test_a_device_that_discovers_nothing_is_answered_from_the_endpoint_that_it_assumed():
    device, member = Commissioning(MAC, CLUSTERS, 1, Quirks(never_binds=True)), Member(ESI, MAC, seed=2)
    sent = [
        each
        for each in converse(device, member, device.start(0, ESI, 0x1234))
        if isinstance(each, ApsMessage)
    ]
    assert [each.route.cluster for each in sent if each.is_zdo] == [ZDOCmd.Device_annce]
    exchange = [(each.route.source_endpoint, each.route.destination_endpoint) for each in sent[1:]]
    assert exchange == [(1, 9), (9, 1)] * 3


@pytest.mark.parametrize("secured", [False, True])
def test_a_reply_is_secured_if_its_request_was(secured):
    _, member = commissioned()
    (suite,) = member.receive(0, request(KEYS, "00 09 00 0000", secured=secured))
    assert suite == ApsMessage(
        Route(7, KEYS, SMART_ENERGY, 1), bytes.fromhex("180901 0000 00 31 0100"), secured
    )
    member.receive(0, request(0x0000, "00 0a 00 0000", secured=secured))
    assert member.wrap(0, (0x0000, bytes.fromhex("18 0a 01 0000 00 20 01"))).secured is secured


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("00 09 0c 0000 10", "18 09 0d 01 0000 31"),
        ("00 09 0c 0100 10", "18 09 0d 01"),
        ("00 09 11 00 10", "18 09 0b 11 82"),
        ("01 09 7f", "18 09 0b 7f 81"),
    ],
)
def test_other_commands_to_key_establishment_are_answered_and_end_nothing(asked, answer):
    device, member = Commissioning(MAC, CLUSTERS, 1), Member(ESI, MAC, seed=2)

    def interrupt(_):
        (reply,) = member.receive(0, request(KEYS, asked, secured=False))
        assert reply.data == bytes.fromhex(answer)

    outputs = converse(device, member, device.start(0, ESI, 0x1234), lose=interrupt)
    assert outputs[-1].kind is NoticeKind.JOINED


def test_the_keep_alive_cluster_is_found_under_any_profile():
    _, member = commissioned()
    (answer,) = member.receive(0, zdo_message(ZDOCmd.Match_Desc_req, 1, 0, 0xFFFF, [keep_alive.CLUSTER], []))
    assert zdo_values(answer)[2] == [1]


def test_three_failed_checks_start_a_rejoin():
    network = home(quirks=Quirks(keeps_alive=True))
    assert run(network, 1500) == []
    assert network.nodes[MAC]._commissioning.check.passes == 3
    network.set_power(network.now, False, ESI)
    run(network, 700)
    rejoin = next(line.time for line in network.trace if line.text == "Rejoin Request")
    assert round((rejoin - START) / SECOND) == 1800 + 3 * 5


def test_a_new_key_keeps_the_bindings():
    network = home(quirks=Quirks(keeps_alive=True))
    first = network.link_key(MAC)
    network.set_power(START, False)
    network.set_power(START, True)
    events = run(network, 1)
    assert kinds(events, Side.ESI) == [NoticeKind.REJOINED, NoticeKind.KEY_ESTABLISHED]
    assert (network.link_key(MAC) != first, network.bindings(MAC)) == (True, CLUSTERS)
    network.send_to_device(network.now, MAC, event(1))
    assert arrived(run(network, 1), Side.DEVICE) == [event(1)]


def test_a_new_key_that_the_device_refuses_leaves_it_with_the_old_one():
    device, member = commissioned(keeps_alive=True)
    converse(device, member, [device.wrap(clock.question(1))])
    old = member.link_key
    last = lambda message: message.is_key_establishment and message.data[::2][:2] == b"\x09\x02"  # noqa: E731
    converse(device, member, device.rejoined(0, 0x1234), lose=last)
    assert member.link_key != old
    assert failures(converse(device, member, device.wake(device.wake_at)), Side.ESI)
    assert (member.link_key, device.link_key, member.bindings.keys()) == (old, old, CLUSTERS)


def test_a_sleepy_device_gets_its_frames_at_its_next_poll():
    network = home(quirks=Quirks(sleepy=True), clusters={price.CLUSTER, metering.CLUSTER})
    run(network, 30)
    polls = [time for time, data in network.records if mac.decode(data).control == mac.FrameControl.POLL]
    assert {round((later - earlier) / SECOND, 1) for earlier, later in pairwise(polls)} == {7.5}
    frames = [event(1), text(b"m" * 80)]
    for frame in frames:
        network.send_to_device(polls[-1] + SECOND, MAC, frame)
    events = run(network)
    assert arrived(events, Side.DEVICE) == frames
    assert all(7.5 < (each.time - polls[-1]) / SECOND < 8 for each in events)


def test_a_frame_for_a_sleepy_device_that_is_off_is_given_up_after_its_tries():
    network = home(quirks=Quirks(sleepy=True))
    network.set_power(START, False, MAC)
    network.send_to_device(START, MAC, event(1))
    (lost,) = run(network)
    assert (lost.kind, lost.time - START) == (NoticeKind.UNDELIVERED, 4 * 9_280_000)
    assert zcl.decode(lost.frame).body.issuer_event_id == 1
