"""Draws `docs/images/attribution.svg` from a run. From the repository's root: `python -m docs.attribution_figure`."""

import json
import tempfile
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from testbed.batch.run import run_plan
from testbed.scenario.loader import load

IMAGE = Path(__file__).with_name("images") / "attribution.svg"

_FLEET = {"name": "houston", "homes": 3000, "agreements": "acme", "devices": {"thermostat": "100%"}}
_SCENARIO = {
    "start": "2023-08-10 12:00",
    "duration": "14h",
    "weather": {"high": "101F", "low": "80F"},
    "requesters": [{"account": "acme"}],
    "fleets": [_FLEET | {"precool": {"offset": "2F", "duration": "2h"}}],
    "timeline": [
        {"at": "12:00", "load_control": {"start": "16:00", "duration": "3h", "cooling_offset": "4F"}}
    ],
}
_CAUSES = (
    ("Pre-cooling", 14, 16, "#5b7fc7"),
    ("Shed", 16, 19, "#14a38b"),
    ("Rebound", 19, 22, "#ee8422"),
    ("Other", 22, 26, "#9ba6b7"),
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "figure.yaml")).write_text(json.dumps(_SCENARIO))
        series = run_plan(load(path), None).series
    hours = 12 + np.arange(len(series.times)) / 12
    actual, no_event = series.load_kw / 3000, series.no_event_kw / 3000
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()
    for name, first, last, colour in _CAUSES:
        within = (hours >= first) & (hours <= last)
        axes.fill_between(
            hours, actual, no_event, within, step="post", color=colour, alpha=0.6, lw=0, label=name
        )
    axes.step(hours, actual, "#173f82", where="post", label="Actual")
    axes.step(hours, no_event, "#5a6575", where="post", linestyle=":", label="No-event")
    axes.set_xticks(range(12, 27, 2), [f"{hour % 24:02}:00" for hour in range(12, 27, 2)])
    axes.set(ylabel="kW a home", xlim=(12, 26), ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "attribution"}):
        figure.savefig(IMAGE, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
