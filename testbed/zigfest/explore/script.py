"""A random sequence as plain data, and as the text of a case that runs by itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import yaml

from testbed.scenario.bench import HOME

_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def _flow(value: Mapping[str, Any]) -> str:
    return yaml.dump(value, Dumper=_Dumper, default_flow_style=True, sort_keys=False, width=2**20).strip()


class ScriptStep(NamedTuple):
    """One step of a sequence."""

    at: int
    """Its time, in seconds from the start."""
    kind: str
    keys: Mapping[str, Any]


class Script(NamedTuple):
    """A sequence of steps for one device, with all else that its scenario needs."""

    seed: int
    start: str
    device: Mapping[str, Any]
    steps: tuple[ScriptStep, ...]
    seconds: int

    def text(self, title: str, comment: str, rule: str) -> str:
        """Write the case. Its lines do not move with the three texts, so a failure's place holds for any of them."""
        lines = [
            f"# {comment}",
            f"name: {title}",
            f"case: {{types: [{self.device['type']}], rules: [{rule}]}}",
            f"seed: {self.seed}",
            f"start: {self.start}",
            f"duration: {self.seconds}s",
            "weather: {constant: 90F}",
            "network: {backhaul_delay: 1s}",
            "requesters: [{account: lab}]",
            "homes:",
            f"  - {_flow({'name': HOME, 'agreements': 'lab', 'devices': [self.device]})}",
            "timeline:" if self.steps else "timeline: []",
            *(f"  - {_flow({'at': f'+{step.at}s', step.kind: step.keys})}" for step in self.steps),
        ]
        return "\n".join(lines) + "\n"
