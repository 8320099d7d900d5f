"""The keys that say how to read a file of weather, prices, usage or load."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, get_args

from pydantic import Field

from testbed.errors import suggestion
from testbed.inputs import clocks
from testbed.inputs.sources import COLUMN_NAMES, FileKind
from testbed.inputs.zones import read_clock
from testbed.scenario.part import Part, Problem
from testbed.scenario.units import Compound, Name, as_text, choice, shown

_CLOCKS = ["local", "standard", "utc"]


def _clock(value: object) -> str:
    text = as_text(value).strip()
    if read_clock(text) is None:
        raise ValueError(
            f"{shown(text)} is not one of {', '.join(_CLOCKS)}, a zone such as America/New_York, or an offset such "
            "as UTC-05:00"
        )
    return text


Columns = dict[Name, Name] | None
ClockName = Annotated[
    str,
    Compound(_clock, "A zone or an offset", anyOf=[{"enum": _CLOCKS}, {"type": "string"}], examples=_CLOCKS),
]


def unknown_columns(columns: Mapping[str, str] | None, known: Sequence[str]) -> list[Problem]:
    """Return the keys of a `columns` setting that are not our names for a column."""
    return [
        (
            "columns",
            f"{shown(name)} is not one of our names, which come before the file's; {suggestion(name, known)}",
        )
        for name in columns or ()
        if name not in known
    ]


class TimeSeriesFile(Part):
    """The settings that every file of weather, prices, usage or load takes."""

    kind: ClassVar[FileKind]

    columns: Columns = Field(
        None, description="The file's titles or column numbers by our names, as in {time: Stamp}"
    )
    clock: ClockName | None = Field(None, description="Of the file's times, if they have no offset")
    date_order: Annotated[clocks.DateOrder, choice(*get_args(clocks.DateOrder))] | None = Field(
        None, description="Of the file's dates, if it does not show"
    )

    def settings(self) -> dict[str, Any]:
        """Return the settings that were given, as keywords for the file's reader."""
        keys = ("columns", "unit", "clock", "date_order", "station", "column")
        return {key: value for key in keys if (value := getattr(self, key, None))}

    def problems(self) -> list[Problem]:
        return unknown_columns(self.columns, COLUMN_NAMES[self.kind])
