"""Line charts as small SVG files, which a Markdown page can show without a script."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from devices.house.units import Floats
from testbed.reports.formatting import MINUS
from testbed.reports.rendering import render

TEMPLATES = Path(__file__).with_name("templates")
BLUE, GREY, GREEN, ORANGE, PURPLE = "#173f82", "#7b8595", "#14a38b", "#ee8422", "#7a3fc0"

_WIDTH, _ROW_HEIGHT = 840, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 22, 52, 30
_MOST_TICKS = 5
_LETTER_WIDTH = 6.4


class Line(NamedTuple):
    label: str
    """Empty for a line that shares the legend's entry of another."""
    x: ArrayLike
    y: ArrayLike
    """NaN breaks the line."""
    colour: str
    broad: bool = False
    """Broad and pale, so that a line which agrees with it does not hide it."""


class Panel(NamedTuple):
    title: str
    lines: Sequence[Line]
    ticks: Mapping[float, str]
    shaded: tuple[float, float] | None = None


def value_ticks(low: float, high: float) -> Floats:
    """Round values, from one at or below `low` to one at or above `high`."""
    rough = (high - low or 1) / _MOST_TICKS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    return np.asarray(np.arange(first, max(math.ceil(high / step), first + 1) + 1) * step)


def _path(x: Floats, y: Floats) -> str:
    parts, pen = [], "M"
    for across, down in zip(x.tolist(), y.tolist(), strict=True):
        parts += [] if math.isnan(down) else [f"{pen}{across:.1f} {down:.1f}"]
        pen = "M" if math.isnan(down) else "L"
    return "".join(parts)


def _placed(panel: Panel, left: float, top: float, width: float) -> dict[str, Any]:
    xs = [np.asarray(line.x, np.float64) for line in panel.lines]
    ys = [np.asarray(line.y, np.float64) for line in panel.lines]
    values = value_ticks(float(np.nanmin(np.concatenate(ys))), float(np.nanmax(np.concatenate(ys))))
    every_x = np.concatenate([*xs, list(panel.ticks)])
    x0, x1, y0, y1 = left + _LEFT, left + width - _RIGHT, top + _ROW_HEIGHT - _BOTTOM, top + _TOP

    def across(x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x), [every_x.min(), every_x.max()], [x0, x1])).round(1)

    def down(y: Floats) -> Floats:
        return np.asarray(y0 + (y1 - y0) * (y - values[0]) / (values[-1] - values[0])).round(1)

    named = [line for line in panel.lines if line.label]
    keys = x0 + np.cumsum([0, *(36 + _LETTER_WIDTH * len(line.label) for line in named[:-1])]).round()
    return {
        "title": panel.title,
        "box": (x0, x1, y0, y1),
        "keys": list(zip(keys.tolist(), named, strict=True)),
        "paths": [(_path(across(x), down(y)), line) for x, y, line in zip(xs, ys, panel.lines, strict=True)],
        "x_ticks": [(float(across(x)), text) for x, text in panel.ticks.items()],
        "y_ticks": [(float(down(y)), f"{round(y, 9) + 0:,g}".replace("-", MINUS)) for y in values],
        "shaded": across(panel.shaded).tolist() if panel.shaded else None,
    }


def svg(*rows: Sequence[Panel]) -> str:
    panels = [
        _placed(panel, column * _WIDTH / len(row), number * _ROW_HEIGHT, _WIDTH / len(row))
        for number, row in enumerate(rows)
        for column, panel in enumerate(row)
    ]
    return render("chart.svg", TEMPLATES, panels=panels, width=_WIDTH, height=len(rows) * _ROW_HEIGHT) + "\n"
