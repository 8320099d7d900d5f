"""`Trust.verify`, on requests that the product's own signer did not make."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from testbed.security.trust import SignatureError, Trust
from testbed.soap import envelope, wrapping
from tests.security import messages as m
from tests.security.messages import replaced, signed, timestamp


@pytest.fixture(scope="module")
def trust(certs):
    return Trust(certs, m.ACCOUNTS)


def verify(trust, data, account="acme", now=None):
    trust.verify(envelope.read(data), account, now or datetime.now(UTC))


def refused(reason):
    return pytest.raises(SignatureError, match=re.escape(reason))


@pytest.mark.parametrize("soap", [m.SOAP_11, m.SOAP_12])
@pytest.mark.parametrize("key_form", ["issuer-serial", "binary-token"])
@pytest.mark.parametrize(
    ("method", "digest"), [(m.RSA_SHA1, m.SHA1), (m.RSA_SHA256, m.SHA256), (m.RSA_SHA1, m.SHA256)]
)
def test_7_4_2_and_6_3_4_both_algorithms_in_both_key_forms(trust, certs, method, digest, key_form, soap):
    verify(trust, signed(certs, method=method, digest=digest, key_form=key_form, soap=soap))


@pytest.mark.parametrize("attribute", ["ID", "AssertionID"])
def test_7_1_1_a_saml_assertion_is_signed_in_the_tokens_place(trust, certs, attribute):
    token = m.assertion(attribute=attribute)
    verify(trust, signed(certs, "CNP", token=token), "CNP")
    with refused("not cover the Assertion"):
        verify(trust, signed(certs, "CNP", token=token, covers=("#body", "#time")), "CNP")


def test_7_1_1_an_assertion_beside_a_signed_username_token_is_refused(trust, certs):
    with refused("2 UsernameToken or SAML"):
        verify(trust, replaced(signed(certs), "<wsu:Timestamp", m.assertion() + "<wsu:Timestamp"))


def test_8_1_1_an_assertion_holds_only_within_its_conditions(trust, certs):
    def limited(start, end):
        conditions = f'<Conditions NotBefore="{m.at(start)}" NotOnOrAfter="{m.at(end)}"/>'
        return signed(certs, "CNP", token=m.assertion(more=conditions))

    verify(trust, limited(-60, 60), "CNP")
    with refused("assertion expired"):
        verify(trust, limited(-120, -60), "CNP")
    with refused("assertion is in the future"):
        verify(trust, limited(600, 900), "CNP")


HABITS = {
    "plain Id": {"edit": lambda text: text.replace("wsu:Id", "Id")},
    "colons in an id": {"edit": lambda text: text.replace('token"', 'Token-2023-08-01T17:00:00.5Z"')},
    "mustUnderstand": {
        "edit": lambda text: text.replace("<wsse:Security ", '<wsse:Security s:mustUnderstand="1" ')
    },
    "other prefixes": {"edit": lambda text: text.replace("wsse:", "o:").replace("xmlns:wsse", "xmlns:o")},
    "comments and references": {"edit": lambda text: text.replace(">H<", "><!-- &#xE9; -->&#x48;<")},
    "enveloped-signature": {
        "transforms": f'<Transform Algorithm="{m.DS}enveloped-signature"/><Transform Algorithm="{m.C14N}"/>'
    },
    "PrefixList": {
        "transforms": f'<Transform Algorithm="{m.C14N}">'
        f'<InclusiveNamespaces xmlns="{m.C14N}" PrefixList="s wsse"/></Transform>'
    },
    "password, nonce and an old Created in the token": {
        "token": m.username_token(
            more="<wsse:Password>x</wsse:Password><wsse:Nonce>eA==</wsse:Nonce>"
            "<wsu:Created>2010-01-19T21:33:16Z</wsu:Created>"
        )
    },
    "a namespace declared on each of many elements": {"headers": '<h xmlns:n="urn:x"/>' * 200},
    "a padded user name": {"token": m.username_token("\n  acme\n")},
    "more is signed": {
        "headers": '<To xmlns="http://www.w3.org/2005/08/addressing" wsu:Id="to">here</To>',
        "key_form": "binary-token",
        "covers": ("#to", "#key", "#token", "#body", "#time"),
    },
}


@pytest.mark.parametrize("habit", HABITS)
def test_7_4_2_what_clients_really_send(trust, certs, habit):
    verify(trust, signed(certs, **HABITS[habit]))


@pytest.mark.parametrize("order", list(permutations(["time", "signature", "token"])), ids="-".join)
def test_7_4_2_security_children_in_any_order(trust, certs, order):
    verify(trust, signed(certs, order=order))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_7_4_2_a_signature_outlasts_the_encoding(trust, certs, encoding):
    verify(trust, signed(certs).decode().encode(encoding))


@pytest.mark.parametrize("ending", [".123Z", ".123456+00:00", ".1234567Z", ""])
def test_7_4_2_forms_of_time(trust, certs, ending):
    verify(trust, signed(certs, time=timestamp(m.at(0)[:-1] + ending, m.at(60)[:-1] + ending)))


@pytest.mark.parametrize("case", m.BAD_SIGNATURES)
def test_7_4_2_a_bad_signature_is_refused_with_its_reason(trust, certs, case):
    make, reason = m.BAD_SIGNATURES[case]
    data = make(certs)
    with refused(reason):
        verify(trust, data)


@pytest.mark.parametrize("splitter", ["<!---->", "<?x?>"])
def test_7_4_1_the_user_name_is_read_whole(trust, certs, splitter):
    with refused("names the account 'acme"):
        verify(trust, replaced(m.comment_split(certs), "<!---->", splitter))


def test_7_1_1_the_token_names_an_account_on_file_in_its_own_case(trust, certs):
    data = signed(certs, token=m.username_token("ACME"))
    with refused("names the account 'ACME', not 'acme'"):
        verify(trust, data)
    with refused("No certificate is on file for the account 'ACME'"):
        verify(trust, data, "ACME")
    with refused("names no account"):
        verify(trust, signed(certs, token=m.username_token("")))
    with refused("has no UsernameToken"):
        verify(trust, signed(certs, token="", covers=("#body", "#time")))
    with refused("not signed"):
        verify(trust, wrapping.write(envelope.SOAP_11, "urn:x", "operation", {}))


def test_7_2_key_info_is_ignored(trust, certs):
    data = signed(certs)
    start, end = data.index(b"<KeyInfo>"), data.index(b"</Signature>")
    fetch = f'<KeyInfo><RetrievalMethod URI="{(certs / "absent").as_uri()}"/></KeyInfo>'
    for key_info in ("", fetch):
        verify(trust, data[:start] + key_info.encode() + data[end:])


@pytest.mark.parametrize(
    ("created", "expires", "reason"),
    [
        (290, 590, None),
        (310, 610, "in the future"),
        (-60, -2, None),
        (-60, -10, "expired"),
        (-290, None, None),
        (-320, None, "expired"),
        (100, 50, "Expires is before its Created"),
        (None, 300, "no Created"),
        ("yesterday", 300, "Created is 'yesterday', not a time"),
        (0, "", "Expires is '', not a time"),
        ("0001-01-01T00:00:00+05:00", 300, "not a time"),
        ("9999-12-31T23:59:59Z", None, "in the future"),
    ],
)
def test_7_4_2_the_timestamps_limits(trust, certs, created, expires, reason):
    now = datetime.now(UTC)
    data = signed(certs, time=timestamp(created, expires))
    if reason is None:
        verify(trust, data, now=now)
    else:
        with refused(reason):
            verify(trust, data)


def test_7_4_2_skew_is_a_setting_and_does_not_extend_expiry(certs):
    lenient = Trust(certs, ["acme"], skew_seconds=3600)
    verify(lenient, signed(certs, time=timestamp(3000, 3300)))
    with refused("expired"):
        verify(lenient, signed(certs, time=timestamp(-330, -30)))


@pytest.mark.parametrize(("days", "reason"), [(-2, "is not valid until"), (3700, "expired at")])
def test_7_2_the_certificate_must_be_in_date(trust, certs, days, reason):
    data = signed(certs, time=timestamp(days * 86400, days * 86400 + 300))
    with refused(f"certificate on file for acme {reason}"):
        verify(trust, data, now=datetime.now(UTC) + timedelta(days=days))


INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
NO_SET_POINT = (
    '<Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116">'
    f'<XPath>not(ancestor-or-self::CoolingTemperatureSetPoint)</XPath></Transform><Transform Algorithm="{m.C14N}"/>'
)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": m.RSA_SHA256.replace("256", "512")}, "SignatureMethod"),
        ({"digest": m.SHA256.replace("256", "512")}, "DigestMethod"),
        ({"c14n": INCLUSIVE}, "CanonicalizationMethod"),
        ({"transforms": NO_SET_POINT}, "REC-xpath-19991116' is not accepted"),
        ({"transforms": ""}, "must have the one Transform"),
        ({"transforms": f'<Transform Algorithm="{m.C14N}"/>' * 3}, "must have the one Transform"),
        ({"covers": ("#token", "#body", "#time", "")}, "URI is ''"),
        ({"covers": ("#token", "#time", "#xpointer(id('body'))")}, "it must be # and"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_7_4_2_sound_arithmetic_outside_the_profile_is_refused(trust, certs, options, reason):
    data = signed(certs, **options)
    with refused(reason):
        verify(trust, data)


def spelt(pattern, count):
    return " ".join(pattern.format(n) for n in range(count))


def inclusive(prefixes):
    listed = f'<InclusiveNamespaces xmlns="{m.C14N}" PrefixList="{spelt("n{}", prefixes)}"/>'
    return {"transforms": f'<Transform Algorithm="{m.C14N}">{listed}</Transform>'}


@pytest.mark.parametrize(
    ("limit", "noun", "options"),
    [
        (16, "references", lambda size: {"covers": ("#token", "#time", *["#body"] * (size - 2))}),
        (1000, "ids", lambda size: {"headers": spelt('<h Id="h{}"/>', size - 3)}),
        (64, "prefixes", inclusive),
        (64, "attributes", lambda size: {"headers": "<h " + spelt('a{}=""', size) + "/>"}),
        (128, "namespaces", lambda size: {"headers": "<h " + spelt('xmlns:n{}="urn:x"', size - 2) + "/>"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_on_size_holds_from_both_sides(trust, certs, limit, noun, options):
    """The envelope has three ids and two namespaces of its own."""
    verify(trust, signed(certs, **options(limit)))
    with refused(f"limit of {limit:,} {noun}"):
        verify(trust, signed(certs, **options(limit + 1)))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (m.RSA_SHA256, f"{m.DS}hmac-sha1", "hmac-sha1' is not accepted"),
        (m.RSA_SHA256, m.RSA_SHA1.replace("xmldsig", "xmlsig"), f"use {m.RSA_SHA1}"),
        ('URI="#body"', 'URI="absent.xml"', "it must be # and"),
        ('URI="#body"', 'URI="#gone"', "no element has that id"),
        ("</Signature>", "<Object><Manifest/></Object></Signature>", "may not hold an Object"),
        ("<s:Header>", '<s:Header><h xml:id="body"/>', "more than one element"),
        ("<s:Header>", '<s:Header><h ID="token"/>', "more than one element"),
        ("<SignatureValue>", "<SignatureValue>!", "malformed"),
        (
            'c14n#"/>',
            f'c14n#"><InclusiveNamespaces PrefixList="{"p " * 65}"/></CanonicalizationMethod>',
            "64",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_7_4_2_a_damaged_signature_is_refused(trust, certs, old, new, reason):
    data = replaced(signed(certs), old, new)
    with refused(reason):
        verify(trust, data)


@given(data=st.data())
def test_7_4_2_no_change_to_the_signed_parts_passes_or_crashes(trust, certs, data):
    root = etree.fromstring(signed(certs))
    parts = [root.find(f".//{{*}}{name}") for name in ("SignedInfo", "Timestamp", "UsernameToken")]
    nodes = [node for part in (*parts, root.find(".//LCMessageBlock")) for node in part.iter()]
    node = nodes[data.draw(st.integers(0, len(nodes) - 1))]
    match data.draw(st.sampled_from(["remove", "repeat", "text", "attribute"])):
        case "remove":
            node.getparent().remove(node)
        case "repeat":
            node.addnext(etree.fromstring(etree.tostring(node, with_tail=False)))
        case "text":
            node.text = f"{node.text or ''}1"
        case "attribute":
            node.set("Id", "body")
    with pytest.raises(SignatureError):
        verify(trust, etree.tostring(root))


def test_7_4_4_threads_share_one_store(trust, certs):
    def passes(data):
        try:
            verify(trust, data)
        except SignatureError:
            return False
        return True

    with ThreadPoolExecutor(8) as pool:
        assert (
            list(pool.map(passes, [signed(certs), signed(certs, key="rival")] * 200)) == [True, False] * 200
        )
