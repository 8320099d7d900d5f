"""Reads a fleet's customer list: a table with a row per home."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from testbed.ami.codes import TDSPS
from testbed.errors import InputError, Mistake, counted, listing, refusal
from testbed.inputs.cells import bare, is_blank, key, shown
from testbed.inputs.header import Header, columns_seen, headers
from testbed.inputs.sheets import Sheet, open_sheets
from testbed.inputs.table import Table, error_values_note
from testbed.scenario.customers import Customers
from testbed.scenario.house_keys import House
from testbed.scenario.model import MAX_HOMES, Home

MOST_MISTAKES = 20
"""The most mistakes that are reported for one column."""

_UNITS = {
    "floor_area": {
        "sqft": "sqft|sqfeet|sqfootage|sf|ft2|squarefeet|squarefootage",
        "m2": "m2|sqm|squaremet(er|re)s",
    },
    "storeys": {},
    "cooling": {"ton": "tons?", "btu/h": "btuh?r?", "kW": "kw"},
    "cop": {},
    "base_load": {"kW": "kw", "W": "w"},
    "solar": {"kW": "kw(p|dc)?", "W": "w"},
    "duct_loss": {"%": "percent|pct"},
    "vehicle": {"kW": "kw", "W": "w"},
    "battery": {"kWh": "kwh", "Wh": "wh"},
}
"""The house keys that are numbers, and how a title may give each of their units."""
_OWN_TITLES = {
    "esiid": r"(premise|service|customer)?esiids?(number|no)?",
    "meter": r"meter(serial)?(number|no|id)?",
    "tdsp": r"tdsp|tdu",
    "floor_area": r"floorarea|area(?=.)|(?=sqft$|squaref)",
    "storeys": r"storeys|stories",
}
_OTHER_TITLES = {
    "tdsp": r"(tdsp|tdu)(name|code|duns)|wirescompany",
    "floor_area": r"(living|conditioned|heated|home|house|building)(floor)?(area|size|(?=sq))|(size)?(?=sq)",
    "storeys": r"(num(ber)?|no)?(of)?(floors|storeys|stories|levels)",
    "insulation": r"insulation(level|quality)",
    "cooling": r"(cooling|ac|aircondition(er|ing)|hvac)(capacity|size|(?=ton|btu))",
    "heating": r"heat(ing)?(type|fuel|source|system)",
    "water_heater": r"(waterheat(er|ing)|hotwater)(type|fuel)|waterheating",
    "pool": r"(has)?a?(swimming)?pool(pump)?(yn|flag)?",
    "solar": r"(solar|pv|solarpv)(system)?(size|capacity|(?=k?w))",
    "vehicle": r"(ev|vehicle)?charger(power|size)?",
    "battery": r"(battery|storage)(size|capacity|(?=k?wh))",
}
"""The usual other names for our columns. They count where no column has the name in `_OWN_TITLES`."""
_NAMES = ("esiid", "meter", "tdsp", *House.model_fields)
_TDSP_NAMES = {key(word): code for code, tdsp in TDSPS.items() for word in (code, tdsp.name, tdsp.duns)} | {
    "texasnewmexico": "TNMP"
}
_SHORT_FLAGS = {"y": "yes", "1": "yes", "n": "no", "none": "no", "0": "no"}
_ROUNDED = re.compile(r"\d([.,]\d*)?e\+\d+|\d[.,]\d*e\d+", re.IGNORECASE)
_AMOUNT = re.compile(r"([-+]?[.,]?\d[\d.,'\s]*(?:e[-+]\d+)?)(.*)", re.IGNORECASE)
_KEPT_DIGITS = 15
_LOST_DIGITS = (
    "a spreadsheet took it for a number and kept only its first digits, which cannot be undone. Export the list "
    "again from its source, and import or format that column as Text before you save it"
)


def read_customers(
    path: Path, columns: Mapping[str, str] | None = None, units: Sequence[str] = ()
) -> Customers:
    """Read a customer list with a fleet's settings. Raises InputError, with the mistakes of every column."""
    sheets, columns = open_sheets(path), columns or {}
    found = [header for sheet in sheets if (header := _header(sheet, columns))]
    if not found:
        wanted = f"the columns {listing(map(shown, columns.values()))}, and one" if columns else "a column"
        message = f"needs {wanted} named esiid; {columns_seen(sheets[0])}"
        raise refusal(path, f"{message}. If one of them holds the ESIIDs, set `columns: {{esiid: TITLE}}`")
    readers = [reader for header in found if (reader := _ListReader(header, columns, units)).table.lines]
    if not readers:
        raise refusal(path, "has a header but no customers; it needs a row for each home")
    if len(readers) > 1:
        names = listing(shown(reader.table.sheet.name) for reader in readers)
        raise refusal(
            path, f"has several lists of ESIIDs ({names}); keep one, or give each fleet a file of its own"
        )
    return readers[0].customers()


def _titled(header: Header, name: str, taken: Collection[int] = ()) -> list[int]:
    """The columns that have one of our names, or else a usual other name for it, with or without a unit."""
    unit = f"(in)?({'|'.join(_UNITS.get(name, {}).values())})?"
    own = header.matches(f"({_OWN_TITLES.get(name, key(name))}){unit}", taken)
    return own or (header.matches(f"({_OTHER_TITLES[name]}){unit}", taken) if name in _OTHER_TITLES else [])


def _header(sheet: Sheet, columns: Mapping[str, str]) -> Header | None:
    """Find the header. One over no digits will do if there is no other, so that the bad row is what is reported."""
    top = sheet.top()
    if top and re.fullmatch(r"\d{17,}", bare(top[0][1][0])) and not any(any(cells[1:]) for _, cells in top):
        return Header(sheet, 0, ["esiid"], ["esiid"], [""], [], [])  # Nothing but ESIIDs needs no header.
    plain = (
        Header(sheet, line, titles, list(map(key, titles)), [""] * len(titles), [], [])
        for line, titles in top
    )
    for header in chain(headers(sheet, narrow=True), plain):
        if header.named(columns) is not None and ("esiid" in columns or _titled(header, "esiid")):
            return header
    return None


@cache
def _validator(name: str) -> TypeAdapter[Any]:
    return TypeAdapter((Home.model_fields | House.model_fields)[name].rebuild_annotation())


def _value(name: str, text: str) -> Any:
    """Parse a cell as the key of a home or its house would be parsed in a scenario."""
    try:
        return _validator(name).validate_python(text)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def is_valid(name: str, text: str | None) -> bool:
    """Return whether a home's key would take this text as it stands."""
    try:
        return text is not None and bool(_value(name, text) == text)
    except ValueError:
        return False


def _says_nothing(cell: str) -> bool:
    """Return whether a cell is blank or unknown. `none` is an answer: there is no cooling, no pool or no panel."""
    word = cell.strip().lower()
    return word == "unknown" or (word != "none" and is_blank(word))


def _identifier(name: str, cell: str) -> Any:
    text = bare(cell)
    if not text:
        raise ValueError("is empty; fill it in or remove the row")
    if not text.isalnum():
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"{shown(text)} has lost digits: {_LOST_DIGITS}")
        if digits := re.fullmatch(r"(\d+|\d{1,3}(?:[,. ]\d{3}){2,})([.,]0+)?", text, re.ASCII):
            text = re.sub(r"\D", "", digits[1])
    return _value(name, text)


def _tdsp(cell: str) -> str:
    """Parse a TDSP from a code, a DUNS number, or a name such as `CenterPoint Energy Houston Electric`."""
    name = key(cell)
    for word, code in _TDSP_NAMES.items():
        if name.lstrip("0") == word.lstrip("0") if word.isdigit() else name.startswith(word):
            return code
    raise ValueError(f"{shown(cell)} is not one of {', '.join(TDSPS)}")


class _ListReader:
    """Reads the columns of one table of customers, and gathers their mistakes."""

    def __init__(self, header: Header, columns: Mapping[str, str], units: Sequence[str]) -> None:
        self._header, self._units, found = header, units, header.named(columns) or {}
        for name in [name for name in _NAMES if name not in found]:
            if len(titled := _titled(header, name, found.values())) > 1:
                raise header.rivals(name, titled)
            if titled:
                found[name] = titled[0]
        self._columns = {name: found[name] for name in _NAMES if name in found}
        self.table: Table = header.read(self._columns).alone()
        self._mistakes: list[Mistake] = []

    def customers(self) -> Customers:
        table = self.table
        if len(table.lines) > MAX_HOMES:
            raise table.sheet.error(
                None, f"has {len(table.lines):,} rows, past the limit of {MAX_HOMES:,} homes"
            )
        esiids = self._column("esiid", partial(_identifier, "esiid"))
        if not self._mistakes:
            self._check_esiids(esiids)
        meters = self._column("meter", partial(_identifier, "meter"), "")
        tdsps = self._column("tdsp", _tdsp, "")
        numbers = {name: self._numbers(name) for name in _UNITS if name in table.cells}
        words = {
            name: self._words(name)
            for name in House.model_fields
            if name in table.cells.keys() - _UNITS.keys()
        }
        if self._mistakes:
            raise InputError(*self._mistakes)
        places: dict[tuple[Any, ...], int] = {}
        rows = zip(*words.values(), strict=True) if words else [()] * len(esiids)
        kinds = [places.setdefault(row, len(places)) for row in rows]
        choices = [
            {name: value for name, value in zip(words, row, strict=True) if value is not None}
            for row in places
        ]
        return Customers(
            table.sheet.path,
            np.array(table.lines),
            np.array(esiids, np.bytes_),
            np.array(meters, np.bytes_),
            np.array(tdsps, np.bytes_),
            numbers,
            np.array(kinds, np.intp),
            choices,
            tuple(self._notes()),
        )

    def _tell(self, name: str, problems: Sequence[tuple[int, str]]) -> None:
        for row, problem in problems[:MOST_MISTAKES]:
            self._mistakes += self.table.error(row, f"{name}: {problem}").mistakes
        if (more := len(problems) - MOST_MISTAKES) > 0:
            self._mistakes += self.table.sheet.error(
                None, f"{name}: and {counted(more, 'more row')}"
            ).mistakes

    def _column(
        self, name: str, parse: Callable[[str], Any], blank: Any = None, cells: Sequence[str] | None = None
    ) -> list[Any]:
        """Parse a column, each distinct cell once. Only an ESIID may not be blank."""
        cells = cells or self.table.cells.get(name, [""] * len(self.table.lines))
        values, problems = {}, {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = blank if name != "esiid" and _says_nothing(cell) else parse(cell)
            except ValueError as error:
                values[cell], problems[cell] = blank, str(error)
        if problems:
            bad = [(row, problems[cell]) for row, cell in enumerate(cells) if cell in problems]
            # One cause, such as a missing unit or a spreadsheet's rounding, spoils a whole column.
            if len(bad) > 1 and len({re.sub("'.*?'", "", problem, count=1) for _, problem in bad}) == 1:
                lines = listing((self.table.lines[row] for row, _ in bad[1:]), 5)
                bad = [(bad[0][0], f"{bad[0][1]}. The same goes for line{'s' * (len(bad) > 2)} {lines}")]
            self._tell(name, bad)
        return [values[cell] for cell in cells]

    def _check_esiids(self, esiids: list[str]) -> None:
        tails = [esiid[_KEPT_DIGITS:] for esiid in esiids]
        # By chance, six given digits are all zeros once in a million lists.
        if not any(tail.strip("0") for tail in tails) and sum(map(len, tails)) >= 6:
            self._tell("esiid", [(0, f"every ESIID has only zeros after its 15th digit: {_LOST_DIGITS}")])
        elif len(set(esiids)) < len(esiids):
            first: dict[str, int] = {}
            again = [
                (
                    row,
                    f"'{esiid}' is already on line {self.table.lines[first[esiid]]}; keep one row for each home",
                )
                for row, esiid in enumerate(esiids)
                if first.setdefault(esiid, row) != row
            ]
            self._tell("esiid", again)

    def _words(self, name: str) -> list[Any]:
        def parse(cell: str) -> Any:
            word = "-".join(normalize("NFKC", cell).lower().split())
            return _value(name, _SHORT_FLAGS.get(word, word) if name == "pool" else word)

        return self._column(name, parse)

    def _numbers(self, name: str) -> NDArray[np.float64]:
        """Parse a column of numbers as in any table, each with its own unit or its column's as in a scenario."""
        column, cells = self._columns[name], self.table.cells[name]
        title = self._header.keys[column] + self._header.units[column]
        usual = next((unit for unit, spelt in _UNITS[name].items() if re.search(f"({spelt})$", title)), "")
        usual = usual or next((unit for unit in self._units if unit in _UNITS[name]), "")
        parts = {cell: _AMOUNT.fullmatch(normalize("NFKC", cell).strip()) for cell in set(cells)}
        digits = [found[1] if (found := parts[cell]) else "" for cell in cells]
        try:
            amounts = replace(self.table, cells={name: digits}).numbers(name).tolist()
        except InputError as error:
            self._mistakes += error.mistakes
            return np.empty(0)
        texts = [
            f"{amount:.15g}{found[2] or usual}" if (found := parts[cell]) else cell
            for cell, amount in zip(cells, amounts, strict=True)
        ]

        def parse(text: str) -> float:
            if name in ("cooling", "solar", "vehicle", "battery") and re.fullmatch(
                r"0\D*|none|no", text.strip(), re.IGNORECASE
            ):
                return 0.0
            try:
                return float(_value(name, text))
            except ValueError as error:
                if "needs its unit" not in str(error):
                    raise
                settings = " or ".join(f"`unit: {unit}`" for unit in _UNITS[name])
                raise ValueError(f"{error}, or set {settings}") from None

        return np.array(self._column(name, parse, np.nan, texts))

    def _notes(self) -> list[str]:
        """The columns that were not used, with any that looks like a slip for one of ours; and error values."""
        header, absent = self._header, {key(name): name for name in _NAMES if name not in self._columns}
        unused = []
        for column, title in enumerate(header.titles):
            if title and column not in self._columns.values():
                near = get_close_matches(key(title)[:100], absent, 1, 0.8)
                hint = f" (did you mean {header.setting(absent[near[0]], column)}?)" if near else ""
                unused.append(shown(title) + hint)
        notes = (
            [f"has {counted(len(unused), 'column')} that the run does not use: {listing(unused, 50)}"]
            if unused
            else []
        )
        notes += error_values_note(
            [cell for cells in self.table.error_values(_NAMES).values() for cell in cells]
        )
        return [f"{header.sheet.path.name} {note}." for note in notes]
