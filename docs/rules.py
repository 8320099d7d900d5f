"""Renews the table of `device-rules.md` from the catalogue of rules and the bundled cases: `python -m docs.rules`."""

import re
from pathlib import Path

from testbed.zigfest import cases
from testbed.zigfest.rules.catalog import RULES

PAGE = Path(__file__).with_name("device-rules.md")
_HEAD = "| Rule | Holds that | Source | Judged from | Cases |\n|---|---|---|---|---|\n"


def text():
    """Return the page as it should be."""
    bundled, rows = [cases.read(name) for name in cases.names()], ""
    for rule in RULES:
        holders = ", ".join(f"`{case.name}`" for case in bundled if rule.name in case.rules)
        holds = rule.text + ("" if rule.required else ". Only a remark")
        rows += (
            f"| `{rule.name}` | {holds} | {rule.source} | {rule.evidence.value.capitalize()} | {holders} |\n"
        )
    return re.sub(re.escape(_HEAD) + r"(\|.*\n)*", lambda _: _HEAD + rows, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
