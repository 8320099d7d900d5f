import pytest

from devices.air import aps, mac, nwk
from devices.air.channel import split
from devices.air.messages import ApsMessage, zcl_message, zdo_values
from devices.air.wire import KeyId
from devices.keys import agreement, curve, field, symmetric
from devices.keys.certificates import Authority, Certificate, Credentials, subject_key
from devices.keys.establishment import Initiator, Responder
from devices.sep import key_establishment, zcl

pytestmark = pytest.mark.realdata
raw = bytes.fromhex


def test_hash_and_hmac(vectors):
    for case in vectors["aes_mmo"]:
        assert symmetric.digest(raw(case["message"])) == raw(case["hash"])
    for case in vectors["hmac_mmo"]:
        assert symmetric.hmac(raw(case["key"]), raw(case["message"])) == raw(case["mac"])


def test_install_codes(vectors):
    for case in vectors["install_codes"]:
        if case["valid"]:
            key = symmetric.install_code_key(case["code"])
            assert key == raw(case["link_key"])
            assert symmetric.key_transport_key(key) == raw(case["key_transport_key"])
        else:
            with pytest.raises(ValueError, match="install code"):
                symmetric.install_code_key(case["code"])


def test_curve_constants(vectors):
    given = vectors["sect163k1"]
    assert [field.number(c) for c in curve.GENERATOR] == [int(given["gx"], 16), int(given["gy"], 16)]
    assert (int(given["n"], 16), given["cofactor"]) == (curve.ORDER, curve.COFACTOR)
    top, *rest = given["polynomial_exponents"]
    assert field.number(field.times(field.element(2 ** (top - 1)), field.element(2))) == sum(
        2**e for e in rest
    )


def test_certificate_issue(vectors):
    case = vectors["certificate_issue"]
    wanted = Certificate.parse(raw(case["certificate"]))
    issued = Authority(wanted.issuer, int(case["ca_private"], 16)).issue(wanted.subject, int(case["k"], 16))
    assert issued == (wanted, int(case["static_private"], 16), raw(case["ca_public"]))
    assert wanted.hashed() == int(case["certificate_hash"], 16)
    assert curve.compress(subject_key(wanted, issued.authority_key)) == raw(case["static_public"])


def _party(annex, name):
    side = annex[name]
    certificate = Certificate.parse(raw(side["certificate"]))
    credentials = Credentials(certificate, int(side["static_private"], 16), raw(annex["ca_public"]))
    return credentials, int(side["ephemeral_private"], 16)


@pytest.mark.parametrize(("own", "peer"), [("initiator_u", "responder_v"), ("responder_v", "initiator_u")])
def test_annex_c5_keys(vectors, own, peer):
    annex = vectors["cbke_annex_c5"]
    (credentials, ephemeral), side = _party(annex, own), annex[own]
    assert credentials.certificate.hashed() == int(side["certificate_hash"], 16)
    assert curve.public_key(ephemeral) == raw(side["ephemeral_public"])
    assert curve.public_key(credentials.private_key) == raw(side["static_public"])
    rebuilt = subject_key(credentials.certificate, credentials.authority_key)
    assert curve.compress(rebuilt) == raw(side["static_public"])
    other = _party(annex, peer)[0].certificate
    secret = agreement.shared_secret(credentials, ephemeral, other, raw(annex[peer]["ephemeral_public"]))
    assert secret == raw(annex["shared_secret"])
    assert agreement.derive_keys(secret) == (raw(annex["mac_key"]), raw(annex["key_data"]))


def _key_establishment_frames(vectors):
    return [case for case in vectors["zcl_frames"] if int(case["cluster"], 16) == key_establishment.CLUSTER]


def test_annex_c5_exchange_is_the_published_frames(vectors):
    annex = vectors["cbke_annex_c5"]
    (u, u_ephemeral), (v, v_ephemeral) = _party(annex, "initiator_u"), _party(annex, "responder_v")
    device, esi = Initiator(u, 1, u_ephemeral), Responder(v, 2, v_ephemeral)
    sent = device.start(0)
    for turn, frame in enumerate(sent):
        sent += (device if turn % 2 else esi).receive(0, frame)
    published = [raw(case["hex"]) for case in _key_establishment_frames(vectors)[:6]]
    assert [(data[0], data[2:]) for _, data in sent] == [(data[0], data[2:]) for data in published]
    assert (sent[4][1][3:], sent[5][1][3:]) == (raw(annex["macu"]), raw(annex["macv"]))
    assert device.link_key == esi.link_key == raw(annex["key_data"])


def test_key_establishment_commands(vectors):
    cases = _key_establishment_frames(vectors)
    assert len(cases) == 7
    for case in cases:
        frame = key_establishment.CLUSTER, raw(case["hex"])
        command = zcl.decode(frame).body
        values = [raw(value) if isinstance(value, str) else value for value in case["fields"].values()]
        assert list(command.as_dict().values()) == values
        assert zcl.encode(command, case["sequence"], default_response=True) == frame
        assert type(command).deserialize(frame[1][3:])[0].serialize() == command.payload


def test_radio_frames_decode_and_encode_again(vectors):
    radio = vectors["radio_frames"]
    network_key = raw(radio["network_key"])
    keys = {KeyId.LINK: raw(radio["cbke_link_key"]), KeyId.KEY_TRANSPORT: raw(radio["key_transport_key"])}
    payloads = {}
    for case in radio["frames"]:
        outer = mac.decode(raw(case["hex"]))
        assert mac.encode(outer) == raw(case["hex"])
        payloads[case["name"]] = outer.payload
        if outer.type != mac.FrameType.DATA:
            continue
        middle = nwk.decode(outer.payload, network_key)
        assert nwk.encode(middle) == outer.payload
        if known := case.get("nwk_security"):
            assert (middle.payload, middle.security.counter) == (
                raw(known["plaintext"]),
                known["frame_counter"],
            )
        if middle.is_command:
            continue
        inner = aps.decode(middle.payload, keys, middle.security and middle.security.sender)
        assert aps.encode(inner) == middle.payload
        if known := case.get("aps_security"):
            assert (inner.payload, inner.security.counter) == (
                raw(known["plaintext"]),
                known["frame_counter"],
            )
        if inner.type == aps.ApsType.DATA and inner.route.profile == 0:
            assert zdo_values(ApsMessage(inner.route, inner.payload))
        payloads[case["name"]] = inner.payload
    assert payloads["beacon"] == mac.beacon(1, permits_joining=True)
    assert payloads["transport_network_key"] == aps.transport_key(network_key, 2, 1)
    blocks = [payloads["message_block_0"], payloads["message_block_1"]]
    assert split(zcl_message((0x0703, b"".join(blocks)), 1)) == blocks
