from zoneinfo import ZoneInfo

import pytest
from zigpy.zdo.types import MultiAddress, Status, ZDOCmd

from devices.air.commissioning import Commissioning
from devices.air.events import Delivery, FailureCause, JoinStep, NoticeKind, Side
from devices.air.messages import ENDPOINT, ApsMessage, eui64, zdo_message, zdo_values
from devices.air.network import SECOND
from devices.air.node import ATTEMPTS
from devices.air.quirks import Quirks
from devices.air.trust import Member
from devices.display import Display
from devices.esi import Esi
from devices.keys.establishment import Reason
from devices.sep import clock
from devices.sep.command import NEVER
from tests.devices.air.homes import (
    CLUSTERS,
    CODE,
    ESI,
    MAC,
    OTHER_CODE,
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


def test_a_whole_join():
    network = home(joined=False)
    events = join(network)
    assert kinds(events, Side.ESI) == [NoticeKind.KEY_ESTABLISHED, *[NoticeKind.BOUND] * 3]
    assert kinds(events, Side.DEVICE) == [NoticeKind.KEY_ESTABLISHED, NoticeKind.JOINED]
    assert network.now < START + SECOND // 4
    assert network.bindings(MAC) == CLUSTERS
    assert network.wake_at == NEVER
    assert [line.text for line in network.trace if line.sent and line.side is Side.DEVICE] == [
        "Beacon Request",
        "Association Request",
        "Data Request",
        "Device Announce",
        "Match Descriptor Request",
        "Initiate Key Establishment",
        "Ephemeral Data",
        "Confirm Key",
        *["Match Descriptor Request", "Bind Request"] * 3,
    ]
    assert works(network)


def test_five_devices_join_within_a_second():
    network = home(joined=False, devices=5)
    for mac in network.nodes:
        network.admit(START, mac, CODE)
    assert kinds(run(network, 0.999), Side.DEVICE).count(NoticeKind.JOINED) == 5
    assert len({node.short for node in network.nodes.values()}) == 5


def test_the_seed_decides_the_capture():
    networks = [home(seed, joined=False, loss=0.2) for seed in (1, 1, 2)]
    for network in networks:
        join(network)
    first, again, other = networks
    assert (first.records, first.keys()) == (again.records, again.keys())
    assert first.keys()["network"] != other.keys()["network"]
    assert first.keys()["link"][-1] != other.keys()["link"][-1]


def test_a_joined_device_starts_silently():
    network = home()
    assert join(network) == network.records == []
    assert network.is_joined(MAC)
    assert network.bindings(MAC) == CLUSTERS
    assert works(network)


def test_joining_under_loss():
    for seed in range(40):
        network = home(seed, joined=False, loss=0.2)
        assert kinds(join(network), Side.DEVICE).count(NoticeKind.JOINED) == 1, seed
        assert network.bindings(MAC) == CLUSTERS
        assert works(network)


def test_a_wrong_install_code_and_then_the_right_one():
    network = home(joined=False)
    events = join(network, OTHER_CODE)
    assert kinds(events, Side.DEVICE) == [*[NoticeKind.FAILED] * ATTEMPTS, NoticeKind.GAVE_UP]
    assert set(failures(events, Side.DEVICE)) == {(JoinStep.TRANSPORT_KEY, FailureCause.WRONG_INSTALL_CODE)}
    assert failures(events, Side.ESI) == [(JoinStep.TRANSPORT_KEY, FailureCause.NO_ANSWER)] * ATTEMPTS
    assert network.wake_at == NEVER
    assert NoticeKind.JOINED in kinds(join(network), Side.DEVICE)


@pytest.mark.parametrize(
    ("quirks", "reason"),
    [
        (Quirks(unknown_issuer=True), Reason.UNKNOWN_ISSUER),
        (Quirks(wrong_confirmation=True), Reason.BAD_CONFIRMATION),
    ],
)
def test_failed_key_establishment(quirks, reason):
    network = home(joined=False, quirks=quirks)
    events = join(network)
    assert failures(events, Side.ESI) == [(JoinStep.KEY_ESTABLISHMENT, reason)] * ATTEMPTS
    assert failures(events, Side.DEVICE) == [(JoinStep.KEY_ESTABLISHMENT, reason)] * (ATTEMPTS + 1)
    assert not network.is_joined(MAC)
    network.send_to_device(network.now, MAC, event(1))
    assert kinds(run(network, 1500), Side.ESI) == [NoticeKind.UNDELIVERED, NoticeKind.EXPELLED]
    assert network.wake_at == NEVER


def test_nobody_answers():
    events = join(home(joined=False, loss=1))
    assert set(failures(events, Side.DEVICE)) == {(JoinStep.SCAN, FailureCause.NO_ANSWER)}
    assert kinds(events, Side.ESI) == []


@pytest.mark.parametrize(("expecting", "step"), [(False, JoinStep.SCAN), (True, JoinStep.ASSOCIATION)])
def test_a_device_that_was_not_provisioned(expecting, step):
    network = home(joined=False)
    if expecting:
        network.admit(START, MAC + 50, CODE)
    network.join(START, MAC)
    assert set(failures(run(network), Side.DEVICE)) == {(step, FailureCause.NOT_PERMITTED)}


def _interrupt(network, moment):
    network.admit(START, MAC, CODE)
    run(network, moment / 1000)
    return START + moment * 1000


def test_silence_at_any_step_is_named_and_the_next_attempt_succeeds():
    steps = set()
    for moment in range(0, 145, 4):
        network = home(joined=False)
        network.set_loss(_interrupt(network, moment), 1)
        network.set_loss(network.now + 9 * SECOND, 0)
        events = run(network)
        steps |= {step for step, _ in failures(events, Side.DEVICE)}
        assert network.is_joined(MAC), moment
        assert works(network)
    assert steps >= set(JoinStep) - {JoinStep.REJOIN, JoinStep.LEAVE, JoinStep.TRANSPORT_KEY}


@pytest.mark.parametrize("whose", [None, MAC, ESI])
def test_a_power_cut_at_any_moment_of_a_join(whose):
    for moment in range(0, 160, 7):
        network = home(joined=False)
        network.set_power(_interrupt(network, moment), False, whose)
        network.set_power(network.now + SECOND, True, whose)
        run(network)
        assert network.bindings(MAC) == CLUSTERS, moment
        assert works(network)


def test_rejoining_keeps_the_keys():
    network = home(joined=False)
    join(network)
    keys = network.keys()
    network.set_power(network.now, False)
    assert network.wake_at == NEVER
    network.set_power(START + 600 * SECOND, True)
    network.send_to_device(network.now, MAC, event(1))
    events = run(network, 0.1)
    assert kinds(events, Side.DEVICE) == kinds(events, Side.ESI) == [NoticeKind.REJOINED]
    assert arrived(events, Side.DEVICE) == [event(1)]
    assert works(network)
    assert network.keys() == keys


def test_a_device_keeps_trying_to_rejoin():
    network = home()
    network.set_power(START, False)
    network.set_power(START, True, MAC)
    assert failures(run(network, 600), Side.DEVICE) == [(JoinStep.REJOIN, FailureCause.NO_ANSWER)]
    network.set_power(network.now, True)
    assert kinds(run(network, 61), Side.DEVICE) == [NoticeKind.REJOINED]


def test_a_device_that_never_rejoins():
    network = home(quirks=Quirks(never_rejoins=True))
    network.set_power(START, False)
    network.set_power(START, True)
    network.send_to_device(START, MAC, event(1))
    assert [e.kind for e in run(network)] == [NoticeKind.UNDELIVERED]


def test_removal_and_joining_again():
    network = home()
    network.remove(START, MAC)
    events = run(network)
    assert kinds(events, Side.DEVICE) == kinds(events, Side.ESI) == [NoticeKind.LEFT]
    assert not network.is_joined(MAC)
    assert not network.bindings(MAC)
    join(network)
    assert works(network)
    network.remove(network.now, MAC)
    join(network)
    assert works(network)
    assert len(network.keys()["link"]) == 4


def test_a_device_that_was_removed_during_a_power_cut():
    network = home()
    network.set_power(START, False, MAC)
    network.remove(START, MAC)
    network.set_power(START + 60 * SECOND, True)
    assert kinds(run(network), Side.DEVICE) == [NoticeKind.LEFT]


def test_a_device_that_ignores_leave_is_not_served():
    network = home(quirks=Quirks(ignores_leave=True))
    network.remove(START, MAC)
    assert failures(run(network), Side.ESI) == [(JoinStep.LEAVE, FailureCause.NO_ANSWER)]
    network.send_to_esi(network.now, MAC, clock.question(1))
    assert [e.kind for e in run(network)] == [NoticeKind.UNDELIVERED]
    assert network.is_joined(MAC)


def test_a_display_joins_and_catches_up_within_one_second():
    second, zone = START // SECOND, ZoneInfo("America/Chicago")
    esi, display = Esi(zone), Display(MAC, clock.LocalRule())
    network = home(joined=False)
    network.admit(START, MAC, CODE)
    while events := network.advance(START + SECOND - 1):
        for e in events:
            up, down = [], []
            if isinstance(e, Delivery) and e.side is Side.ESI:
                down = esi.receive(second, MAC, e.frame)
            elif isinstance(e, Delivery):
                up = display.receive(second, e.frame)
            elif e.kind is NoticeKind.JOINED:
                esi.bound[MAC] = network.bindings(MAC)
                up = display.power_on(second)
            for frame in up:
                network.send_to_esi(START, MAC, frame)
            for mac, frame in down:
                network.send_to_device(START, mac, frame)
    assert display.rule == clock.local_rule(zone, second)
    assert network.wake_at == NEVER


def test_commissioning_needs_no_radio():
    device, member = Commissioning(MAC, CLUSTERS, seed=1), Member(ESI, MAC, seed=2)
    outputs = [(member, output) for output in device.start(0, ESI, 0x1234)]
    for receiver, output in outputs:
        if isinstance(output, ApsMessage):
            other = device if receiver is member else member
            outputs += [(other, answer) for answer in receiver.receive(0, output)]
    assert outputs[-1][1].kind is NoticeKind.JOINED
    assert device.link_key == member.link_key
    assert member.bindings.keys() == CLUSTERS
    assert device.receive(0, member.wrap(0, text(b"hi"))) == [Delivery(0, MAC, Side.DEVICE, text(b"hi"))]


def test_nothing_is_served_before_key_establishment():
    device, member = Commissioning(MAC, CLUSTERS, seed=1), Member(ESI, MAC, seed=2)
    assert member.receive(0, device.wrap(clock.question(1))) == []


def test_a_device_cannot_bind_before_key_establishment():
    member, here = Member(ESI, MAC, seed=2), MultiAddress(addrmode=3, ieee=eui64(MAC), endpoint=ENDPOINT)
    request = zdo_message(ZDOCmd.Bind_req, 1, eui64(ESI), ENDPOINT, min(CLUSTERS), here)
    (answer,) = member.receive(0, request)
    assert (zdo_values(answer), member.bindings) == ([Status.NOT_AUTHORIZED], {})
    member.resume(bytes(16), {})
    assert zdo_values(member.receive(0, request)[-1]) == [Status.SUCCESS]


def test_a_device_that_has_joined_is_not_sent_the_network_key_again_while_another_is_awaited():
    network = home()
    network.admit(network.now, MAC + 1, CODE)
    network.join(network.now, MAC)
    assert (JoinStep.ASSOCIATION, FailureCause.NOT_PERMITTED) in failures(run(network), Side.ESI)
    assert "Transport Key" not in [line.text for line in network.trace]
