"""The temperature, humidity and sunshine columns of a weather table: names, units and missing values."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.estimates import relative_humidity
from testbed.inputs.sun import Floats
from testbed.inputs.table import Header, Table, key, shown

Unit = Literal["C", "F"]

COLDEST_C, HOTTEST_C = -70.0, 57.0
SUNSHINE = ("total", "direct", "diffuse")
"""Global horizontal, direct normal and diffuse horizontal irradiance."""

_UNIT = r"(in)?(deg(rees?)?)?(?P<unit>c|f|k|celsius|centigrade|fahrenheit|kelvin)"
_TEMPERATURE = (
    r"(hourly|outdoor|outside|ambient|air|2m)*(temp(erature)?|drybulb(temp(erature)?)?|tmp|t2m|t|oat)"
    rf"(2m|air|out|outdoor|outside)?({_UNIT})?|(outdoor|outside|ambient|air|deg(rees)?)[cf]|celsius|fahrenheit"
)
_OTHER_TEMPERATURE = r"(?!.*(dew|wet|apparent|feel|soil|indoor|inside|min|max|source|unit|flag)).*temp.*"
_WATTS = r"(irradiance|radiation)?(wh?(per)?m2)?"
_OPTIONAL = {
    "humidity": r"(hourly|outdoor)?((rel(ative)?)?humidity|rh|rhum|relh|rh2m)(2m)?(pct|percent|fraction)?",
    "dew_point": rf"(hourly)?(dew(point)?(temp(erature)?)?|dwp)(2m)?({_UNIT})?",
    "total": rf"(ghi|global(horizontal)?|shortwave|solar|sunshine|irradiance|radiation){_WATTS}",
    "direct": rf"(dni|directnormal){_WATTS}",
    "diffuse": rf"(dhi|diffuse(horizontal)?){_WATTS}",
}
_DEGREES = r"(°|deg)?[cfk]$|°$"
_SCALES = {"C": (0.0, 1.0), "F": (32.0, 1.8), "K": (273.15, 1.0)}
_NAMES = {"C": "Celsius", "F": "Fahrenheit", "K": "kelvin"}


def value_columns(header: Header) -> dict[str, int]:
    """Empty if no column is a temperature."""
    found = header.matches(_TEMPERATURE) or header.matches(_OTHER_TEMPERATURE)
    if not found:
        return {}
    # The same readings in two units are no rivals.
    if len({stated_unit(header, column) for column in found}) < len(found):
        names = listing(shown(header.titles[column]) for column in found)
        raise header.sheet.error(header.line, f"has several temperatures ({names}); keep the outdoor one")
    return {"temperature": found[0]} | header.find(_OPTIONAL)


def stated_unit(header: Header, column: int) -> str | None:
    """The unit that the header gives a temperature column: C, F or K."""
    last_word = key(re.split(r"[\s_(\[°-]+", header.titles[column].strip(" )]"))[-1])
    match = (
        re.fullmatch(_UNIT, header.units[column])
        or re.fullmatch(_UNIT, last_word)
        or re.search(
            rf"(temp|ture|tmp|dwp|bulb|point|2m|door|side|air|deg|degrees){_UNIT}$", header.keys[column]
        )
    )
    return match["unit"][0].upper() if match else None


def temperatures(
    table: Table, days: NDArray[np.int64], stated: str | None, setting: Unit | None, notes: list[str]
) -> tuple[Floats, str]:
    """In Celsius with NaN for missing values, and the unit that they were in."""
    values = _degrees(table, "temperature")
    if np.isnan(values).all():
        raise table.bad_cell("temperature", 0, "is not a temperature, nor is any below it")
    unit = stated or _typed_unit(table) or setting
    if unit is None:
        known = ~np.isnan(values)
        unit = _only_plausible_unit(table, values[known], len(np.unique(days[known])))
        notes.append(
            f"The weather file gives no unit; its temperatures are plausible only as {_NAMES[unit]}."
        )
    return _celsius(table, "temperature", values, unit), unit


def _degrees(table: Table, column: str) -> Floats:
    values = table.numbers(column, _DEGREES)
    return np.where((values >= 999) | (values <= -999) | (values == -99) | (values == -99.9), np.nan, values)


def _typed_unit(table: Table) -> str | None:
    """The unit typed beside the numbers."""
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
        "set `unit` to C or F under `weather`, or name the column temp_c or temp_f"
    )
    raise table.sheet.error(None, message)


def _celsius(table: Table, column: str, values: Floats, unit: str) -> Floats:
    zero, degree = _SCALES[unit]
    celsius = (values - zero) / degree
    if unit == "C":
        celsius[values == 99.9] = np.nan  # EPW's code.
    if (absurd := (celsius > HOTTEST_C) | (celsius < (COLDEST_C if column == "temperature" else -100))).any():
        message = f"is not an outdoor temperature in {_NAMES[unit]}; correct the unit, or empty the cell"
        raise table.bad_cell(column, absurd.argmax(), message)
    return celsius


def humidities(table: Table, outdoor_c: Floats, dew_point_unit: str) -> Floats:
    """From 0 to 1, with NaN where neither humidity nor dew point is given."""
    humidity = np.full(len(outdoor_c), np.nan)
    if "humidity" in table.cells:
        values = table.numbers("humidity", "%$")
        known = (values >= 0) & (values <= 110)
        percent = (values[known] > 1.1).any()
        humidity[known] = np.minimum(values[known] / (100 if percent else 1), 1)
    if "dew_point" in table.cells and np.isnan(humidity).any():
        dew_point_c = _celsius(table, "dew_point", _degrees(table, "dew_point"), dew_point_unit)
        humidity = np.where(np.isnan(humidity), relative_humidity(outdoor_c, dew_point_c), humidity)
    return humidity


def sunshine(table: Table, column: str) -> Floats:
    """In W/m², with NaN for missing values. A pyranometer reads a little below zero at night."""
    if column not in table.cells:
        return np.full(len(table.lines), np.nan)
    values = table.numbers(column, r"wh?/m\^?2$")
    return np.where((values > -50) & (values < 1600), np.maximum(values, 0), np.nan)
