"""Reads a unit of energy or power from a column's title, a cell or a remark."""

import re
from unicodedata import normalize

KILOS = {"W": 0.001, "kW": 1.0, "MW": 1e3, "GW": 1e6, "Wh": 0.001, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
"""The kW in each unit of power, and the kWh in each unit of energy."""
BESIDE_A_NUMBER = r"[kmg]?wh?$"

_UNIT = re.compile(r"(?<!/ )(?<!per )([kmg]wh|\bwh(?=[rs]*\b)|\b[kmg]?w\b(?! /)|(?<![kmg])wh$)")


def unit_in(text: str) -> str | None:
    """Return the unit that a text gives, as `KILOS` spells it. A rate such as `$/kWh` gives none."""
    text = (
        normalize("NFKC", text).lower().replace("watts", "watt").replace("watt", " w ").replace("hour", " h")
    )
    words = " ".join(re.findall(r"[a-z]+|/", text))
    found = _UNIT.search(re.sub(r"\b([kmg])(?:ilo|ega|iga)? w", r"\1w", words).replace("w h", "wh"))
    return next(unit for unit in KILOS if unit.lower() == found[1]) if found else None


def is_energy(unit: str) -> bool:
    """Return whether a unit of `KILOS` is one of energy, and not of power."""
    return unit.endswith("h")
