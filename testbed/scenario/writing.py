"""Writes a scenario as YAML that can be run from any folder."""

import json
from typing import Any

import yaml

from testbed.scenario.document import beside
from testbed.scenario.loader import Plan
from testbed.scenario.model import VERSION
from testbed.scenario.units import as_text
from testbed.scenario.upgrade import upgraded

_SafeDumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
"""The C dumper where there is one. Python's own takes minutes over a recording at its limit."""


class _Dumper(_SafeDumper):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, "|" if "\n" in text else None
    ),
)
# As YAML writes it, 0.0000001 would have an exponent, which a scenario does not take.
_Dumper.add_representer(float, lambda dumper, number: dumper.represent_str(as_text(number)))


def as_yaml(scenario: dict[str, Any]) -> str:
    text: str = yaml.dump(scenario, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**20)
    return text


def for_replay(plan: Plan) -> dict[str, Any]:
    """Return a plan's scenario as plain data, with its seed and sizes, absolute paths, and nothing that is real."""
    scenario: dict[str, Any] = json.loads(json.dumps(upgraded(plan.document)))
    scenario |= {"version": VERSION, "name": plan.name, "seed": plan.scenario.seed}
    homes, fleets = scenario.get("homes") or (), scenario.get("fleets") or ()
    for fleet, planned in zip(fleets, plan.scenario.fleets, strict=True):
        if not planned.file:
            fleet["homes"] = planned.homes
    sources = [scenario.get(key) for key in ("weather", "prices", "system_load")]
    sources += [*(home.get("usage") for home in homes), *fleets]
    sources += [fields for step in scenario.get("timeline") or () for fields in step.values()]
    for source in sources:
        if isinstance(source, dict) and source.get("file"):
            source["file"] = str(beside(plan.path, source["file"]).resolve())
    for home in homes:
        for device in home.get("devices") or ():
            device.pop("link", None)  # a simulated device stands in for one on a radio
    if scenario.get("markets"):
        scenario["markets"].pop("feeds", None)  # a replay must not send it all again
    return scenario
