"""Writes the scenario that replays captured requests, with a comment at everything that had to be assumed."""

import os
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from testbed.captured import dry_run, timing
from testbed.captured.folder import read_folder
from testbed.captured.parties import Entry, Needs, Parties
from testbed.captured.timing import TimedCapture
from testbed.errors import counted, refusal
from testbed.inputs.clocks import DAY, HOUR
from testbed.scenario.model import MAX_DAYS, VERSION
from testbed.services.smt import operations
from testbed.services.smt.central import CENTRAL
from testbed.services.smt.responses import SmtAnswer

MOST_NAMED = 100
"""Of more homes than this, those whose devices no request names go into customer lists."""
UNNAMED_HOMES = 20

_SEASONS = {(12, 1, 2): (65, 45), (3, 4, 10, 11): (80, 60), (5, 6, 7, 8, 9): (95, 76)}
"""A fair Texas day's high and low in °F, by month."""
_REMOVAL_SECONDS = 120
"""How long a removal may take to come through on the usual backhaul."""


class Draft(NamedTuple):
    files: dict[Path, str]
    """The scenario, and then its customer lists."""
    summary: str
    warnings: list[str]


def _comment(text: str) -> str:
    return "# " + "".join(char if char.isprintable() else "?" for char in " ".join(text.split()))


def _flow(value: object) -> str:
    """Write a value as YAML on one line."""
    dumped = yaml.safe_dump(
        [value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=2**30
    )
    return dumped.strip()[1:-1]


def _line(text: str, assumed: list[str]) -> str:
    return f"{text}  {_comment('assumed: ' + '; '.join(assumed))}" if assumed else text


def _when(time: int) -> str:
    """Write a time, with its offset only where the clocks repeat it."""
    local = datetime.fromtimestamp(time, CENTRAL)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return (local if repeated else local.replace(tzinfo=None)).isoformat(
        " ", "seconds" if time % 60 else "minutes"
    )


def draft(folder: Path, file: Path) -> Draft:
    """Draft a scenario that is to be saved as `file`. Raises InputError."""
    captures, left_out = read_folder(folder)
    sent = timing.in_order(captures)
    start, end = timing.period(sent)
    if end - start > MAX_DAYS * DAY:
        names = f"{sent[0].capture.name} and {sent[-1].capture.name}"
        raise refusal(folder, f"{names} are more than {MAX_DAYS:,} days apart; split it")
    parties = Parties([each.capture for each in sent])
    homes = _Homes(parties, file)
    answers = list(dry_run.answers([each.keys for each in parties.requesters.values()], homes.keys, sent))
    month = datetime.fromtimestamp(start, CENTRAL).month
    high, low = next(day for months, day in _SEASONS.items() if month in months)
    lines = [
        _comment(f"Replays the requests that were captured in {folder.resolve().name}."),
        '# What they do not say is marked "assumed". Every house is drawn from the Texas housing stock.',
        *(_comment(f"Left out: {reason}") for reason in left_out),
        f"version: {VERSION}",
        f"start: {_when(start)}",
        _line(f"duration: {(end - start) // HOUR}h", ["until three hours after the last event"]),
        _line(f"weather: {{high: {high}F, low: {low}F}}", ["a fair day of that season"]),
        *(
            [_line("network: {backhaul_delay: 0}", ["a removal is done before the next request"])]
            * _adds_soon_after_removal(sent)
        ),
        "",
        "requesters:" if parties.requesters else "# Every request faults before it says who sent it.",
        *(_line(f"  - {_flow(keys)}", assumed) for keys, assumed in parties.requesters.values()),
        *homes.lines,
        "",
        "timeline:",
        *(line for each, answer in zip(sent, answers, strict=True) for line in _step(each, answer, file)),
    ]
    warnings = [f"left out {reason}" for reason in left_out]
    warnings += [
        f"{each.capture.name} will be answered with {answer.status}: {answer.reason}"
        for each, answer in zip(sent, answers, strict=True)
        if answer.status != "ACK" or answer.invalid
    ]
    counts = {"request": len(sent), "requester": len(parties.requesters), "home": homes.count}
    summary = ", ".join(counted(number, noun) for noun, number in counts.items())
    return Draft(
        {file: "\n".join(lines) + "\n"} | homes.lists, summary, [_comment(text)[2:] for text in warnings]
    )


def _adds_soon_after_removal(sent: list[TimedCapture]) -> bool:
    """Return whether a device is added so soon after a removal at its home that the backhaul's delay would decide."""
    removed: dict[str, int] = {}
    for time, capture in sent:
        for item in capture.request.items:
            if capture.request.operation is operations.DEPROVISION:
                removed[item["ESIID"]] = time
            elif time - removed.get(item["ESIID"], 0) < _REMOVAL_SECONDS:
                return True
    return False


def _step(sent: TimedCapture, answer: SmtAnswer, scenario: Path) -> list[str]:
    time, capture = sent
    remarks, ack = list(capture.remarks), {} if answer.status == "ACK" else {"ack": answer.status}
    if capture.reply and capture.reply.status != answer.status:
        remarks.append(f"the captured answer was {capture.reply.status}")
    if ack:
        confirmed = capture.reply and capture.reply.status == answer.status
        remarks.append(f"{'' if confirmed else 'assumed: '}it was refused, as it is here: {answer.reason}")
    if capture.file:
        path = Path(os.path.relpath(capture.file.resolve(), scenario.parent.resolve())).as_posix()
        step = f"  - {{at: {_when(time)}, soap: {_flow({'file': path} | ack)}}}"
        return [f"{step}  {_comment('; '.join(remarks))}" if remarks else step]
    return [
        f"  - at: {_when(time)}  {_comment('; '.join([f'from {capture.name}', *remarks]))}",
        "    soap:",
        *(f"      ack: {status}" for status in ack.values()),
        "      xml: |",
        *(f"        {line}" for line in capture.request.data.decode().split("\n")),
    ]


class _Homes:
    """The sections `homes` and `fleets`."""

    def __init__(self, parties: Parties, scenario: Path) -> None:
        self.keys: list[dict[str, Any]] = []
        """The keys of every home, for the dry run."""
        self.lists: dict[Path, str] = {}
        self.count = len(parties.premises)
        named: list[str] = []
        alike: dict[tuple[object, ...], tuple[Needs, list[Entry]]] = {}
        for premise in parties.premises.values():
            home, devices = parties.home(premise), parties.devices(premise)
            self.keys.append(home.keys | {"devices": [device.keys for device in devices]})
            if premise.items or self.count <= MOST_NAMED:
                named += _home(f"home-{len(self.keys)}", home, devices)
            else:
                kind = *sorted(home.keys["agreements"]), premise.needs.devices, premise.needs.group
                alike.setdefault(kind, (premise.needs, []))[1].append(home)
        fleets = []
        for number, (needs, homes) in enumerate(alike.values(), start=1):
            path = scenario.with_name(f"{scenario.stem}-homes-{number}.csv")
            self.lists[path] = "esiid,meter,tdsp,assumed\n" + "".join(map(_row, homes))
            keys = {"name": f"listed-{number}", "file": path.name, "agreements": homes[0].keys["agreements"]}
            fleets.append(_line(f"  - {_flow(keys | _equipment(needs))}", ["the devices"]))
        if parties.unnamed.callers or not parties.premises:
            keys = parties.home(parties.unnamed).keys
            self.keys.append(keys | {"devices": []})
            self.count += UNNAMED_HOMES
            keys = {
                "name": "group",
                "homes": UNNAMED_HOMES,
                "tdsp": keys["tdsp"],
                "agreements": keys["agreements"],
            }
            assumed = ["all of it, as no request names these homes"]
            fleets.append(_line(f"  - {_flow(keys | _equipment(parties.unnamed.needs))}", assumed))
        self.lines = ["", "homes:", *named] * bool(named) + ["", "fleets:", *fleets] * bool(fleets)


def _home(name: str, home: Entry, devices: list[Entry]) -> list[str]:
    return [
        _line(f"  - name: {name}", home.assumed),
        *(f"    {key}: {_flow(value)}" for key, value in home.keys.items()),
        "    devices:",
        *(_line(f"      - {_flow(keys)}", assumed) for keys, assumed in devices),
    ]


def _row(home: Entry) -> str:
    """Write a customer list's row. The apostrophe keeps a spreadsheet from rounding the ESIID, as in SMT's exports."""
    keys = home.keys
    return f"'{keys['esiid']},{keys.get('meter', '')},{keys['tdsp']},{' / '.join(home.assumed).replace(',', '')}\n"


def _equipment(needs: Needs) -> dict[str, Any]:
    return {"devices": dict.fromkeys(needs.devices, "100%")} | ({"group": needs.group} if needs.group else {})
