"""The temperature, humidity and sunshine columns of a weather table: names, units and missing values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from testbed.inputs.cells import key, shown
from testbed.inputs.clocks import Ints
from testbed.inputs.estimates import relative_humidity
from testbed.inputs.header import Header
from testbed.inputs.layout import TableLayout
from testbed.inputs.sun import Floats
from testbed.inputs.table import Table

Unit = Literal["C", "F"]

COLDEST_C, HOTTEST_C = -70.0, 57.0
SUNSHINE = ("ghi", "dni", "dhi")
"""Global horizontal, direct normal and diffuse horizontal irradiance."""

_UNIT = r"(in)?(deg(rees?)?)?(?P<unit>c|f|k|celsius|centigrade|fahrenheit|kelvin)"
_TEMPERATURE = (
    r"(hourly|outdoor|outside|ambient|air|2m)*(temp(erature)?|drybulb(temp(erature)?)?|tmp|t2m|t|oat)"
    rf"(2m|air|out|outdoor|outside)?({_UNIT})?|(outdoor|outside|ambient|air|deg(rees)?)[cf]|celsius|fahrenheit"
)
_OTHER_TEMPERATURE = r"(?!.*(dew|wet|apparent|feel|soil|indoor|inside|min|max|source|unit|flag)).*temp.*"
_WATTS = r"(irradiance|radiation)?(wh?(per)?m2)?"
_OPTIONAL = {
    "humidity": r"(hourly|outdoor)?((rel(ative)?)?hum(idity)?|rh|rhum|relh|rh2m)(2m)?(pct|percent|fraction)?",
    "dew_point": rf"(hourly)?(dew(point)?(temp(erature)?)?|dwp)(2m)?({_UNIT})?",
    "ghi": rf"(ghi|global(horizontal)?|shortwave|solar|sunshine|irradiance|radiation){_WATTS}",
    "dni": rf"(dni|directnormal){_WATTS}",
    "dhi": rf"(dhi|diffuse(horizontal)?){_WATTS}",
    "point": r"(weather)?station(id|name|code|number)?|stid|icao|airport|site|city|location(name)?|name",
    "latitude": r"lat(itude)?(y|(decimal)?deg(rees)?)?",
    "longitude": r"lon(g|gitude)?(x|(decimal)?deg(rees)?)?",
}
_LOOK_ALIKES = {
    "humidity": (r".*(relativehumidity|outdoor.*humid|outside.*humid).*", ("humidity", "dew_point")),
    "ghi": (
        r"(?!.*(clear|clr|zenith|angle|flag|units?$)).*(irrad|solarrad|shortwave|ghi|swdwn).*|gh",
        SUNSHINE,
    ),
}
"""Titles that may hold what is otherwise estimated, and our columns that make the estimate needless."""
_DEGREES = r"(°|deg)?[cfk]$|°$"
_SCALES = {"C": (0.0, 1.0), "F": (32.0, 1.8), "K": (273.15, 1.0), "tenths of C": (0.0, 10.0)}
_NAMES = {"C": "Celsius", "F": "Fahrenheit", "K": "kelvin", "tenths of C": "tenths of a degree Celsius"}


def value_columns(header: Header, given: Mapping[str, int]) -> dict[str, int]:
    """Find the columns of weather, beside those that are `given`. Empty if none is a temperature."""
    taken = given.values()
    found = [given["temperature"]] if "temperature" in given else header.matches(_TEMPERATURE, taken)
    found = found or header.matches(_OTHER_TEMPERATURE, taken)
    if not found:
        return {}
    # The same readings in two units are no rivals.
    units = {_unit_in(header.subtitles[column]) or _unit_in(header.titles[column]) for column in found}
    if len(found) > 1 and len(units - {None}) < len(found):
        raise header.rivals("temperature", found)
    return header.find(_OPTIONAL, taken) | {"temperature": found[0], **given}


def unused_columns(layout: TableLayout) -> list[str]:
    """Name a column that looks like the humidity or the sunshine, where the run would estimate those."""
    header = layout.header
    return [
        f"The weather file's column {shown(header.titles[column])} is not used; "
        f"{header.setting(name, column)} reads it."
        for name, (pattern, ours) in _LOOK_ALIKES.items()
        if layout.columns.keys().isdisjoint(ours)
        for column in header.matches(pattern, layout.columns.values())[:1]
    ]


def _unit_in(text: str) -> str | None:
    """Return the unit of temperature that a title or a remark gives: C, F or K."""
    last_word = key(re.split(r"[\s_(\[°-]+", text.strip(" )]."))[-1])
    match = (
        re.fullmatch(_UNIT, key(text))
        or (re.search(r"temp|bulb|dew|[°º(\[_]", text, re.IGNORECASE) and re.fullmatch(_UNIT, last_word))
        or re.search(rf"(temp|ture|tmp|dwp|bulb|point|2m|door|side|air|deg|degrees){_UNIT}$", key(text))
        or re.search(r"(?:[°º]|\b(?=celsius|fahrenheit))(?P<unit>[cf])", text.lower())
    )
    return match["unit"][0].upper() if match else None


def temperatures(layout: TableLayout, table: Table, days: Ints, notes: list[str]) -> tuple[Floats, str]:
    """Read the temperatures in Celsius, with NaN for missing values, and return the file's unit too."""
    values = _degrees(layout, table, "temperature")
    if np.isnan(values).all():
        raise table.bad_cell("temperature", 0, "is not a temperature, nor is any below it")
    listed = {_unit_in(cell) for cell in set(table.cells.get("unit", ()))}
    unit = layout.unit(
        "temperature", _unit_in, _typed_unit(table), listed.pop() if len(listed) == 1 else None
    )
    if unit is None:
        known = ~np.isnan(values)
        unit = _only_plausible_unit(table, values[known], len(np.unique(days[known])))
        notes.append(
            f"The weather file gives no unit; its temperatures are plausible only as {_NAMES[unit]}."
        )
    return _celsius(table, "temperature", values, unit), unit


def _degrees(layout: TableLayout, table: Table, column: str) -> Floats:
    if (source := layout.source) and source.missing:
        plain = {
            cell: ""
            if re.fullmatch(source.missing, cell.strip())
            else re.sub(source.code or "$", "", cell.strip())
            for cell in set(table.cells[column])
        }
        table = replace(table, cells={column: [plain[cell] for cell in table.cells[column]]})
    values = table.numbers(column, _DEGREES)
    codes = [] if source and source.code else [-99, -99.9]
    return np.where((np.abs(values) >= 999) | np.isin(values, codes), np.nan, values)


def _typed_unit(table: Table) -> str | None:
    """Return the unit typed beside the numbers."""
    cells = table.cells["temperature"]
    units = {found[1].upper() for cell in set(cells) if (found := re.search(r"\d\W*([cfk])\s*$", cell, re.I))}
    if len(units) > 1:
        raise table.sheet.error(None, f"mixes temperatures in {' and '.join(sorted(units))}; use one unit")
    return units.pop() if units else None


def _only_plausible_unit(table: Table, values: Floats, days: int) -> str:
    if values.min() > 200:
        return "K"
    # A few high values are more likely to be slips in a Celsius column.
    if np.mean(values > HOTTEST_C) >= 0.2:
        return "F"
    # Nowhere with houses stays below 57 °F all year.
    if days >= 300 and np.mean(values > HOTTEST_C) < 0.01:
        return "C"
    message = (
        f"its temperatures, from {values.min():g} to {values.max():g}, could be Celsius or Fahrenheit; "
        "set `unit: C` or `unit: F`"
    )
    raise table.sheet.error(None, message)


def _celsius(table: Table, column: str, values: Floats, unit: str) -> Floats:
    zero, degree = _SCALES[unit]
    celsius = (values - zero) / degree
    if unit == "C":
        celsius[values == 99.9] = np.nan  # EPW's code.
    absurd = (celsius > HOTTEST_C) | (celsius < (COLDEST_C if column == "temperature" else -100))
    message = f"is not an outdoor temperature in {_NAMES[unit]}; correct the unit, or empty the cell"
    table.flag(column, absurd, message)
    return np.where(absurd, np.nan, celsius)


def humidities(layout: TableLayout, table: Table, outdoor_c: Floats, unit: str) -> Floats:
    """Read the humidity from 0 to 1, or work it out from the dew point, or give NaN. `unit` is the temperature's."""
    humidity = np.full(len(outdoor_c), np.nan)
    if "humidity" in table.cells:
        values = table.numbers("humidity", "%$|s$" if layout.source and layout.source.missing else "%$")
        known = (values >= 0) & (values <= 110)
        percent = (values[known] > 1.1).any()
        humidity[known] = np.minimum(values[known] / (100 if percent else 1), 1)
    if "dew_point" in table.cells and np.isnan(humidity).any():
        unit = layout.unit("dew_point", _unit_in, unit) or unit
        dew_point_c = _celsius(table, "dew_point", _degrees(layout, table, "dew_point"), unit)
        humidity = np.where(np.isnan(humidity), relative_humidity(outdoor_c, dew_point_c), humidity)
    return humidity


def sunshine(table: Table, column: str) -> Floats:
    """Read irradiance in W/m², with NaN for missing values. A sensor's small negatives at night become 0."""
    if column not in table.cells:
        return np.full(len(table.lines), np.nan)
    values = table.numbers(column, r"wh?/m\^?2$")
    return np.where((values > -50) & (values < 1600), np.maximum(values, 0), np.nan)
