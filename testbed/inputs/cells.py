"""Reads one cell of a table as a name, an identifier, a blank or a number, and quotes one in a message."""

import json
import math
import re
import unicodedata

ERROR_VALUE = re.compile(r"#[a-z][a-z/0_]*[!?]?|err:5\d\d", re.IGNORECASE)
"""What a spreadsheet shows for a formula that failed, such as `#DIV/0!`."""
_BLANK = re.compile(rf"|-+|\?|\*|m|<?n/?a>?|nan|null|none|missing|{ERROR_VALUE.pattern}")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?"),
}
"""Numbers by their decimal mark."""
_AS_TEXT = re.compile(r"""=?"([^"]*)"|['`\u2018\u2019]?(.*?)['\u2019]?""", re.DOTALL)
"""The ways in which digits are kept from being taken for a number."""
_NOISE = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", " ": None, "'": None})


def key(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case: `Dry-bulb (°C)` is `drybulbc`."""
    name = name.replace("\N{MASCULINE ORDINAL INDICATOR}", "").replace("¢", "cents")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", name.replace("€", "eur")).lower())


def bare(cell: str) -> str:
    """Strip an identifier of the apostrophe or the formula that shields it from a spreadsheet."""
    if cell.isascii() and cell.isalnum():
        return cell
    found = _AS_TEXT.fullmatch(unicodedata.normalize("NFKC", cell).strip(" \t\r\n\ufeff\u200b"))
    assert found
    return (found[1] or found[2] or "").strip()


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or holds a word or code for no value, such as `n/a` or `#DIV/0!`."""
    return bool(_BLANK.fullmatch(cell.strip().lower()))


def shown(cell: str) -> str:
    """Quote a cell for a message, cut short if it is long."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def quoted(text: str) -> str:
    """Spell a title or a name as it must be typed in a scenario."""
    plain = re.fullmatch(r"[\w.][\w./ -]{0,99}", text) and text.lower() != "null"
    return text if plain else json.dumps(text[:100], ensure_ascii=False)


def number_readings(cell: str, unit: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that fits it: `1,234` is 1234 or 1.234.

    `unit` is a pattern for what may be typed beside the number.
    """
    text = unicodedata.normalize("NFKC", cell.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = text.strip().lower().translate(_NOISE)
    if _BLANK.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, math.nan)
    if len(text) > 60:
        return {}
    text = re.sub(unit, "", text)
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    plain = {".": text.replace(",", ""), ",": text.replace(".", "").replace(",", ".")}
    return {
        mark: float(plain[mark])
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text) and _PLAIN.fullmatch(plain[mark])
    }
