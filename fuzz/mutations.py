"""Changes that keep a document well-formed, so that it gets past its parser. Each gives None if it was not."""

import json
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from random import Random
from typing import Any

from lxml import etree

_WIDTHS = (0, 7, 8, 15, 16, 31, 32, 63, 64)
_NUMBERS = (
    "0.0 -0 +1 00 1e3 1e-400 1e308 1e400 nan inf -inf .5 5. 1_0 0x10 1,5 12 13 24 25 29 31 60 99 100 366"
)
_DAYS = """0000-00-00 0001-01-01 1899-12-31 1970-01-01 1999-12-31 2000-01-01 2023-02-29 2023-03-12 2023-11-05
    2024-02-29 2099-12-31 2136-02-07 2262-04-12 8999-12-31 9999-12-31 10000-01-01 -0001-01-01"""

NUMBERS = [str(sign * (2**bits - less)) for bits in _WIDTHS for less in (0, 1) for sign in (1, -1)]
NUMBERS += [*_NUMBERS.split(), "²", "٣", "\uff11", "9" * 30, "9" * 400, "9" * 5000]
NUMBERS += ["0" * 5000 + "1", "0." + "0" * 400 + "1"]
DAYS = _DAYS.split()
CLOCKS = ["00:00:00", "01:30:00", "02:30:00", "23:59:60", "24:00:00", "12:00:00.123456789", "12:00"]
OFFSETS = ["", "", "Z", "-05:00", "+14:00", "-14:00", "+23:59", "+99:99"]
TEXTS = ["", " ", "\n", "\t", "\r", "x", "é", "\U0001f600", "\u2028", "İ", "=1+1", "<&>\"'", "]]>", "%s"]
TEXTS += ["{0}", "{{7}}", "..", "/", "\\", "*", "null", "true", "x" * 300, "x" * 1100]
UNSAFE = ["\0", "\x1b", "\ud800", "\uffff"]
"""What XML cannot hold, and JSON and YAML can."""

_PART = re.compile(r"\d+(?:\.\d+)?|[A-Za-z]+")


def scalar(old: str, draw: Random, others: Sequence[str] = ()) -> str:
    """A value at some edge, often in the old one's form."""
    parts = list(_PART.finditer(old[:200]))
    match draw.randrange(10):
        case 0 | 1 | 2 if parts:
            part = draw.choice(parts)
            return old[: part.start()] + draw.choice(NUMBERS) + old[part.end() :]
        case 3 | 4 if digits := [part for part in parts if part[0].isdecimal()]:
            part = draw.choice(digits)
            near = abs(int(part[0]) + draw.choice((-10, -2, -1, 1, 2, 10)))
            return f"{old[: part.start()]}{near:0{len(part[0])}}{old[part.end() :]}"
        case 5:
            day, clock = draw.choice(DAYS), draw.choice(CLOCKS) + draw.choice(OFFSETS)
            return draw.choice(
                (day, f"{day}T{clock}", f"{day} {clock}", f"{old[:11]}{clock}", day + old[10:])
            )
        case 6 | 7 if others:
            return draw.choice(others)
        case 8:
            return draw.choice((old + draw.choice(TEXTS), draw.choice(TEXTS) + old, old.swapcase()))
    return draw.choice(draw.choice((NUMBERS, TEXTS)))


def _times(draw: Random) -> range:
    return range(draw.choice((1, 1, 1, 2, 3)))


def xml(data: bytes, draw: Random) -> bytes | None:
    try:
        root = etree.fromstring(data, etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError:
        return None
    for _ in _times(draw):
        elements = list(root.iter("{*}*"))
        slots = [(one, key) for one in elements for key in [*one.attrib, *[None] * (not len(one))]]
        values = [one.get(key) if key else one.text or "" for one, key in slots]
        one, other = draw.choice(elements), draw.choice(elements)
        parent, way = one.getparent(), draw.randrange(16)
        if way == 0 and parent is not None:
            parent.remove(one)
        elif way == 1 and parent is not None:
            one.addnext(deepcopy(one))
        elif way == 2:
            one.insert(draw.randrange(len(one) + 1), deepcopy(other))
        elif way == 3:
            one.insert(0, draw.choice((etree.Comment("c"), etree.PI("p", "i"))))
        elif way == 4:
            one.set("{http://www.w3.org/2001/XMLSchema-instance}nil", "true")
        elif way == 5 and one.attrib:
            del one.attrib[draw.choice(list(one.attrib))]
        elif way == 6:
            one.attrib.update(dict(other.attrib))
        elif slots:
            one, key = draw.choice(slots)
            if key:
                one.set(key, scalar(one.get(key), draw, values))
            else:
                one.text = scalar(one.text or "", draw, values)
    return etree.tostring(root.getroottree(), encoding="utf-8")


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])


def tree(data: bytes, draw: Random, donors: Sequence[Any] = ()) -> bytes | None:
    """Of JSON. `donors` are other documents, whose parts it may be given."""
    try:
        holder = [json.loads(data)]
        spare = list(_places([deepcopy(holder), *draw.sample(donors, min(3, len(donors)))]))
    except (ValueError, RecursionError):
        return None
    words = [node[key] for node, key in spare if isinstance(node[key], str)]
    for _ in _times(draw):
        (node, key), (other, other_key) = draw.choice(list(_places(holder))), draw.choice(spare)
        old, way = node[key], draw.randrange(14)
        if way == 0 and node is not holder:
            del node[key]
        elif way == 1:
            node[key] = deepcopy(other[other_key])
        elif way == 2:
            node[key] = draw.choice(
                ([old], {"name": old}, [], {}, None, True, -1, 1.5, 2**64, 1e400, 10**400)
            )
        elif way == 3:
            node[key] = (old if isinstance(old, str) else "") + draw.choice(UNSAFE)
        elif isinstance(old, dict):
            kin = [one[k] for one, k in spare if isinstance(one[k], dict) and one[k].keys() & old.keys()]
            old.update(deepcopy([draw.choice(list(draw.choice(kin).items()))]) if kin else ())
        elif isinstance(old, list):
            kin = [item for one, k in spare if k == key and isinstance(one[k], list) for item in one[k]]
            old.insert(draw.randrange(len(old) + 1), deepcopy(draw.choice(kin or [None])))
        else:
            node[key] = scalar(str(old), draw, words)
            if not isinstance(old, str) and re.fullmatch(r"-?[0-9]{1,500}", node[key]):
                node[key] = int(node[key])
    return json.dumps(holder[0], indent=1).encode()


def table(data: bytes, draw: Random) -> bytes:
    """Of text with commas."""
    rows = [line.split(",") for line in data.decode(errors="surrogateescape").split("\n")]
    for _ in _times(draw):
        at = draw.randrange(min(len(rows), draw.choice((2, 10, len(rows)))))
        column = draw.randrange(len(rows[at]))
        new = scalar(rows[at][column], draw, draw.choice(rows))
        match draw.randrange(12):
            case 0:
                del rows[max(1, at) : at + draw.choice((1, 2, 5, len(rows)))]
            case 1:
                rows.insert(draw.randrange(len(rows)), list(rows[at]))
            case 2:
                rows = [row[:column] + row[column + 1 :] or [""] for row in rows]
            case 3:
                rows[at:] = [[*row[:column], new, *row[column + 1 :]] for row in rows[at:]]
            case 4:
                rows[at:] = reversed(rows[at:])
            case 5 if part := _PART.search(rows[at][column]):  # such as the year of every row
                number = draw.choice(("0001", "1899", "9999", "0", "99"))
                rows = [[cell.replace(part[0], number) for cell in row] for row in rows]
            case _:
                rows[at][column] = new
    return "\n".join(map(",".join, rows)).encode(errors="surrogateescape")
