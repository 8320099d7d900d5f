"""The payload layouts of docs/device-protocol.md."""

import re
from random import Random

import pytest

from docs import payloads
from testbed.scenario.frames import name_of


def test_the_layouts_are_current():
    assert payloads.PAGE.read_text(encoding="utf-8") == payloads.page(), "run: python -m docs.payloads"
    explained = {key.split()[-1] for key in payloads.MEANINGS}
    assert explained <= {field.name for kind in payloads.commands() for field in kind.fields}


@pytest.mark.parametrize("kind", payloads.commands(), ids=name_of)
def test_a_payload_built_from_the_page_alone_is_read_back_by_zigpy(kind):
    section = (
        payloads.PAGE.read_text(encoding="utf-8").partition(f"### `{name_of(kind)}`\n")[2].partition("###")[0]
    )
    draw, data, values, n = Random(1), b"", {}, 3
    for offset, shifted, name, form in re.findall(
        r"^\| (\d+)( \+ n)? \| `(\w+)` \| ([^|]+) \|", section, re.MULTILINE
    ):
        assert len(data) == int(offset) + n * bool(shifted)
        if whole := re.fullmatch(r"(u?)int(\d+)", form):
            part = b"\xff" + draw.randbytes(int(whole[2]) // 8 - 1)
            values[name] = int.from_bytes(part, "little", signed=not whole[1])
        elif form == "uint8 n, then n bytes":
            values[name] = draw.randbytes(n)
            part = bytes([n]) + values[name]
        elif form == "uint8 n, then n of uint24":
            values[name], part = [1] * n, bytes([n]) + b"\x01\x00\x00" * n
        else:
            values[name] = part = draw.randbytes(int(form.removesuffix(" bytes")))
        data += part
    read, rest = kind.deserialize(data)
    assert (read.as_dict(), rest) == (values, b"")
