"""Writes the table of known sources in `docs/weather-and-prices.md`. From the root: `python -m docs.sources`."""

from pathlib import Path

from testbed.inputs.sources import SOURCES, VALUE_COLUMN, KnownSource

PAGE = Path(__file__).with_name("weather-and-prices.md")

_START = "<!-- Written by `python -m docs.sources` from testbed/inputs/sources.py. Change that, not this table. -->\n"
_END = "<!-- End of the written table. -->"
_CLOCKS = {"utc": "UTC", "standard": "Standard time in the scenario's `timezone`", None: "As the file states"}


def _titles(titles: str) -> str:
    return " or ".join(f"`{title}`" for title in titles.split("|"))


def _row(source: KnownSource) -> str:
    above = [f"`{name}` above them" for name in source.facts.values() if isinstance(name, str)]
    value = source.columns[VALUE_COLUMN[source.kind]]
    default = " by default" if source.defaults else ""
    cells = [
        source.name,
        ", ".join([*map(_titles, source.marks), *above]),
        f"{source.kind.capitalize()}: {_titles(value)}"
        + (f", in {source.unit}{default}" if source.unit else ""),
        _CLOCKS.get(source.clock, f"{source.clock}") + default,
        source.stamp.capitalize(),
        source.checked,
    ]
    return f"| {' | '.join(cells)} |\n"


def page() -> str:
    """The page, with its table as the declarations give it."""
    before, rest = PAGE.read_text(encoding="utf-8").split(_START)
    head = (
        "| Source | Known by | Gives | Clock | A row's time | Checked against |\n|---|---|---|---|---|---|\n"
    )
    return "".join([before, _START, "\n", head, *map(_row, SOURCES), "\n", rest[rest.index(_END) :]])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
