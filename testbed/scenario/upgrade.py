"""The migration of recordings from version 1 of the scenario format.

A recording must replay to the log that its server had. That server sent an event without `classes` to every class,
and sent no price again when a limited one ended. Nobody in its fleets overrode. Its recording is made to say so.
"""

import re
from copy import deepcopy
from typing import Any

from testbed.scenario.document import Mapping

_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d")
_IMPLIED = {"load_control": ("classes", "all"), "price": ("resume", "false")}


def upgrade_step(step: dict[str, Any]) -> None:
    """Write into a recorded step of version 1 what it then implied."""
    for kind, (key, value) in _IMPLIED.items():
        if isinstance(fields := step.get(kind), dict) and fields.get(key) is None:
            fields[key] = value


def _is_recording_of_version_1(document: Mapping) -> bool:
    """Recognise such a recording, which has no mark, by the way in which it writes its duration and all its times."""
    steps = document.get("timeline")
    if document.get("version", "1") != "1" or not isinstance(steps, list):
        return False
    instants = [document.get("start"), *(isinstance(step, dict) and step.get("at") for step in steps)]
    return bool(re.fullmatch(r"\d+s", str(document.get("duration")))) and all(
        _INSTANT.fullmatch(str(instant)) for instant in instants
    )


def upgraded(document: Mapping) -> Mapping:
    """Return a scenario in the current version of the format."""
    if not _is_recording_of_version_1(document):
        return document
    document = deepcopy(document)
    for step in document["timeline"]:
        upgrade_step(step)
    for fleet in fleets if isinstance(fleets := document.get("fleets"), list) else ():
        if isinstance(fleet, dict):
            fleet.setdefault("overrides", "none")
    return document
