"""The price column of a table: which one it is, and its unit."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.cells import key
from testbed.inputs.header import Header
from testbed.inputs.layout import TableLayout
from testbed.inputs.table import Table

HIGHEST_USD_PER_MWH = 100_000

_PRICE = re.compile(r"price|lb?mp|(?<![a-z])(rate|cost|spp|usd|cents|dollars)|[$¢]|/ ?[mk]wh", re.IGNORECASE)
_COMPONENT = re.compile(r"congestion|loss|component|system.?energy|marginal.?energy", re.IGNORECASE)
"""A part of a nodal price, which is never the price of its own accord."""
_POINTS = (r"settlementpoint(name)?|(pricing)?point|p?node(name|id)?", r"location(name)?|zone|hub|name")
_UNIT_WORDS = r"usd|dollars?|cents?|ct?(?=(per)?[mk]wh)|per|[mk]whr?|in$"
_OTHER_MONEY = re.compile(r"[€£¥]|(?<![a-z])(eur(os?)?|gbp|aud|cad)(?![a-z])", re.IGNORECASE)
_MONEY = r"\$|usd|¢|/[mk]wh$"
_SCALES = {"$/MWh": 1, "$/kWh": 1000, "c/kWh": 10, "c/MWh": 0.01}


def value_columns(header: Header, given: Mapping[str, int], point: str | None) -> dict[str, int]:
    """Find the columns of the price and the point, beside those that are `given`. Empty if none is a price."""
    found = dict(given)
    for pattern in _POINTS:
        found = header.find({"point": pattern}, found.values()) | found
    if "price" in found:
        return found
    free = header.others(found.values())
    # A table may have a column for each point.
    own = [
        n for n in free if point and "point" not in found and key(point) in _without_unit(header.titles[n])
    ]
    exact = [column for column in own if _without_unit(header.titles[column]) == key(point or "")]
    prices = exact or [
        column
        for column in free
        if _PRICE.search(header.heading(column))
        and (_unit_of(header, column) or header.holds_numbers(column))
    ]
    if not prices:
        return {}
    prices = [column for column in prices if column in own] or prices
    whole = [column for column in prices if not _COMPONENT.search(header.titles[column])]
    # A cost in dollars is no rival to a price, and nor is the same price in another unit.
    whole = [
        column for column in whole if _unit_of(header, column) or "cost" not in header.keys[column]
    ] or whole
    names = {_without_unit(header.titles[column]) for column in whole}
    if not whole:
        message = f"has only parts of a price; if one is wanted, set {header.setting('price', prices[0])}"
        raise header.error(message)
    if len(names) > 1 or len({_unit_of(header, column) for column in whole}) < len(whole):
        raise header.rivals("price", whole)
    return found | {"price": whole[0]}


def _without_unit(title: str) -> str:
    return re.sub(_UNIT_WORDS, "", key(title))


def _unit_of(header: Header, column: int) -> str | None:
    return _unit_in(header.heading(column))


def _unit_in(text: str) -> str | None:
    """Return the unit of price that a title or a remark gives."""
    name = key(text)
    if _OTHER_MONEY.search(text) or not (energy := re.search("[mk]wh", name)):
        return None
    in_cents = re.search("cents|cent(per)?[mk]wh|^c[mk]wh", name) or re.search(
        r"(?<![a-z])ct?[/_ ]", text.lower()
    )
    return f"{'c' if in_cents else '$'}/{'kWh' if energy[0] == 'kwh' else 'MWh'}"


def _unit_in_rate(text: str) -> str | None:
    """Return the unit of price in a cell or a remark, where `kWh` alone says nothing of the money."""
    found = re.search(r"(\$|¢|\b(usd|dollars|cents?|ct?))[\d.,\s]*(/|per)\s*[mk]wh", text, re.IGNORECASE)
    return _unit_in(re.sub(r"[\d.,]", "", found[0])) if found else None


def usd_per_mwh(layout: TableLayout, table: Table) -> NDArray[np.float64]:
    """Read the prices in dollars a MWh, with NaN for a blank."""
    heading, in_rows = table.heading("price"), [*table.cells["price"][:20], *set(table.cells.get("unit", ()))]
    if _OTHER_MONEY.search(heading) and not layout.settings.unit:
        raise layout.error(
            f"the column {layout.title('price')} is not in dollars; to take it as if it were, set `unit: $/MWh` or "
            "`unit: $/kWh`"
        )
    typed = set(map(_unit_in_rate, in_rows)) - {None}
    if len(typed) > 1:
        raise layout.error("gives its prices in several units; use one")
    unit = _unit_in(heading) or layout.unit("price", _unit_in_rate, *typed)
    if unit is None:
        raise layout.error(
            f"the column {layout.title('price')} does not give its unit; set `unit: $/MWh`, `unit: $/kWh` or "
            "`unit: c/kWh`"
        )
    prices, scale = table.numbers("price", _MONEY), _SCALES[unit]
    absurd = np.abs(prices) > HIGHEST_USD_PER_MWH / scale
    table.flag("price", absurd, f"is beyond ${HIGHEST_USD_PER_MWH:,}/MWh; check the unit, which is {unit}")
    prices = np.where(absurd, np.nan, prices)
    return prices if scale == 1 else (prices * scale).round(8)
