"""Masking passwords in the bytes of a request, with lxml as the judge of what a password is."""

import gzip
from pathlib import Path
from urllib.parse import quote_plus
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from testbed.services.smt import parse
from testbed.soap.masking import mask_body

SECRET = "Made-up-Pa55"
REQUEST = Path(__file__).with_name("with-password.xml").read_text(encoding="utf-8")
ELEMENT = f"<wsse:Password>{SECRET}</wsse:Password>"


def test_only_the_password_changes():
    request = parse.read(REQUEST.encode())
    assert (request.fault, request.account) == (None, "acme")
    assert request.data.decode() == REQUEST.replace(SECRET, "***")
    assert request.envelope.header.findtext(".//{*}Password") == SECRET  # A signature covers it.


@pytest.mark.parametrize(
    "element",
    [
        f"<wsse:Password>a&{SECRET};</wsse:Password>",
        f"<wsse:Password>a<{SECRET}>b</wsse:Password>",
        f"<wsse:Password>a</{SECRET}>b</wsse:Password>",
        f"<wsse:Password><![CDATA[{SECRET}</wsse:Password>",
        f"<wsse:Password><!--{SECRET}--{SECRET}--></wsse:Password>",
        f"<wsse:Password>{SECRET}<wsse:Password>",
        f"<wsse:Password>{SECRET}</wsse:Pasword>",
        f"<wsse:Pasword>{SECRET}</wsse:Password>",
        f'<wsse:Password Type="text"{SECRET}</wsse:Password>',
        f'<wsse:Password Type="text>{SECRET}</wsse:Password>',
        f"<undeclared:Password>{SECRET}</undeclared:Password>",
    ],
)
def test_a_malformed_password_is_refused_without_being_quoted(element):
    request = parse.read(REQUEST.replace(ELEMENT, element).encode())
    assert "not well-formed" in str(request.fault)
    assert SECRET not in f"{request.fault}{request.data}"


@pytest.mark.parametrize(
    "element",
    [
        f"<!-- {ELEMENT} -->",
        f"<!-- <wsse:Password>{SECRET} -->",
        f"<![CDATA[{ELEMENT}]]>",
        escape(ELEMENT),
        f'<password xmlns="urn:x" Type="a>b">\n{SECRET}\n</password >',
        f"<wsse:Password><![CDATA[</wsse:Password>{SECRET}]]></wsse:Password>",
        f"<wsse:Password>{ELEMENT}{SECRET}</wsse:Password>",
        f"<wsse:Password/>{ELEMENT}<?note <wsse:Password> ?>",
    ],
)
def test_an_accepted_request_is_read_the_same_once_masked(element):
    sent = parse.read(REQUEST.replace(ELEMENT, element).encode())
    replayed = parse.read(sent.data)
    assert SECRET.encode() not in sent.data
    assert (replayed.fault, replayed.block, replayed.data) == (None, sent.block, sent.data)


def test_a_password_inside_the_user_name_is_no_part_of_the_account():
    nested = REQUEST.replace(f"</wsse:Username>{ELEMENT}", f"{ELEMENT}</wsse:Username>")
    assert parse.read(nested.encode()).account == "acme"


def test_a_request_cut_anywhere_keeps_no_part_of_its_password():
    for end in range(len(REQUEST)):
        assert b"Made" not in parse.read(REQUEST[:end].encode()).data


@pytest.mark.parametrize(
    "body",
    [
        *(REQUEST.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "latin-1")),
        f'<!DOCTYPE a [<!ENTITY p "{SECRET}">]><a><Password>&p;</Password></a>'.encode(),
        quote_plus(REQUEST).encode(),
        f"user=a&password={SECRET}&day=1".encode(),
        f'{{"api_key": "{SECRET}"}}'.encode(),
        f"POST / HTTP/1.1\r\nAuthorization: Bearer {SECRET}\r\n\r\n".encode(),
    ],
    ids=range(9),
)
def test_bodies_in_other_forms(body):
    masked = mask_body(body)
    assert SECRET.encode() not in masked.replace(b"\0", b"")
    assert b"***" in masked
    assert mask_body(masked) == masked


@pytest.mark.parametrize("body", [gzip.compress(REQUEST.encode()), REQUEST.encode("cp037")], ids=range(2))
def test_a_body_that_cannot_be_searched_is_not_kept(body):
    assert mask_body(body).startswith(b"(not kept")


@pytest.mark.parametrize(
    "body",
    [
        b"<Message>Your &lt;password&gt; has expired</Message>",
        b"<Message><![CDATA[Your <password> has expired]]></Message>",
        b"<PasswordHint>blue</PasswordHint>",
        "<a>é</a>".encode("utf-16"),
        "party=Société&day=1".encode(),
    ],
)
def test_what_is_no_password_stays(body):
    assert mask_body(body) == body


PIECES = st.sampled_from(
    ["<", ">", "&", "]]>", "<!--", "?>", '"', "\n", "é", "<p:Password>", "</p:Password>"]
)
TEXTS = st.lists(PIECES, max_size=5).map("".join)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from([None, "wsse", "o", "é.1"]), TEXTS, TEXTS, st.booleans())
def test_any_well_formed_document_keeps_all_but_its_password(prefix, password, other, cdata):
    root = etree.Element("root", nsmap={prefix: "urn:x"})
    etree.SubElement(root, "before", note=other).tail = "kept"
    text = f"{password}{SECRET}{password}"
    node = etree.SubElement(root, "{urn:x}Password", Type=other.replace("</", ""))
    node.text = etree.CDATA(text) if cdata and "]]>" not in text else text
    etree.SubElement(root, "after").text = "kept"
    masked = etree.fromstring(mask_body(etree.tostring(root, encoding="utf-8")))
    assert [masked[0].tail, masked[1].text.strip(), masked[2].text] == ["kept", "***", "kept"]
