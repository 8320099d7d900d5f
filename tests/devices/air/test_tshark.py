import pytest

from devices.air.capture import FILE_HEADER, packets
from devices.air.quirks import Quirks
from devices.keys.certificates import TEST_AUTHORITY
from devices.sep import clock
from tests import tshark
from tests.devices.air.homes import (
    CLUSTERS,
    CODE,
    ESI,
    MAC,
    OTHER_CODE,
    START,
    confirmation,
    event,
    home,
    join,
    run,
    text,
)

WORDS = "".join(f"{n:03d}," for n in range(63)) + "!!"
FIELDS = {
    "time": "frame.time_epoch",
    "fcs": "wpan.fcs_ok",
    "key": "zbee_aps.cmd.key",
    "command": "zbee_nwk.cmd.id",
    "cluster": "zbee_aps.cluster",
    "secured": "zbee_aps.security",
    "bound": "zbee_zdp.cluster",
    "subject": "zbee_zcl_se.ke.cert.subject",
    "issuer": "zbee_zcl_se.ke.cert.issuer",
    "event": "zbee_zcl_se.drlc.issuer_id",
    "minutes": "zbee_zcl_se.drlc.duration_in_minutes",
    "text": "zbee_zcl_se.msg.message",
}


def save(folder, *networks):
    path = folder / "air.pcap"
    path.write_bytes(
        FILE_HEADER + packets(sorted(record for network in networks for record in network.records))
    )
    keys = {
        kind: [key for network in networks for key in network.keys()[kind]] for kind in ("network", "link")
    }
    return path, keys


def talk(network, number):
    for mac in network.nodes:
        network.send_to_device(network.now, mac, event(number))
        network.send_to_device(network.now, mac, text(WORDS.encode(), number))
        network.send_to_esi(network.now, mac, confirmation(number))
        network.send_to_esi(network.now, mac, clock.question(number))
    run(network)


def live(network):
    for mac in network.nodes:
        network.admit(START, mac, CODE)
    run(network)
    talk(network, 1)
    network.set_power(network.now, False)
    network.set_power(network.now + 5_000_000, True)
    run(network)
    talk(network, 2)
    network.remove(network.now, MAC)
    run(network)
    return network


@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_whole_life(tmp_path, loss):
    network = live(home(joined=False, loss=loss))
    capture, keys = save(tmp_path, network)
    assert tshark.flagged(capture, keys) == []
    rows = tshark.read(capture, keys, list(FIELDS.values()))

    def seen(name):
        return {row[FIELDS[name]] for row in rows} - {""}

    assert [int(row[FIELDS["time"]].replace(".", "")) // 1000 for row in rows] == [
        t for t, _ in network.records
    ]
    assert seen("fcs") <= {"1", "True"}
    assert seen("key") == {keys["network"][0].lower()}
    assert seen("command") == {"0x04", "0x06", "0x07"}
    assert {int(cluster, 16) for cluster in seen("bound")} == CLUSTERS
    assert {int(subject.replace(":", ""), 16) for subject in seen("subject")} == {ESI, MAC}
    assert {issuer.replace(":", "") for issuer in seen("issuer")} == {TEST_AUTHORITY.issuer.hex()}
    assert (seen("event"), seen("minutes")) == ({"0x00000001", "0x00000002"}, {"30"})
    assert seen("text") == {WORDS}
    secured = {row[FIELDS["cluster"]] for row in rows if row[FIELDS["secured"]] in ("1", "True")}
    plain = {row[FIELDS["cluster"]] for row in rows if row[FIELDS["secured"]] in ("0", "False")}
    assert (secured - {""}, plain - {""}) == ({"0x000a", "0x0701", "0x0703"}, {"0x0800"})


def test_without_the_established_key_tshark_objects(tmp_path):
    capture, keys = save(tmp_path, live(home(joined=False)))
    assert tshark.flagged(capture, {**keys, "link": keys["link"][:1]})


def test_many_homes_and_failures_in_one_capture(tmp_path):
    networks = [live(home(n, joined=n % 2 == 0, loss=0.2, devices=3, number=n)) for n in range(6)]
    for number, (quirks, code) in enumerate(
        [(Quirks(), OTHER_CODE), *((Quirks(**{name: True}), CODE) for name in Quirks._fields)], start=6
    ):
        network = home(number, joined=False, quirks=quirks, number=number)
        join(network, code)
        talk(network, 1)
        network.remove(network.now, MAC)
        run(network)
        networks.append(network)
    assert tshark.flagged(*save(tmp_path, *networks)) == []
