"""The requesters, homes and devices that captured requests imply."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from devices.catalog import CATALOG
from devices.loads import SWITCHED, Load
from devices.sep import drlc, install_code
from testbed.ami.codes import DEVICE_KINDS, REQUESTER_TYPES, SLOTS, TDSPS, Category, RequesterKind
from testbed.captured.folder import Capture
from testbed.scenario.customer_lists import is_valid
from testbed.services.smt import operations
from testbed.services.smt.parse import Fields

_WORDS = {
    "thermostat": r"thermostat|\bpct\b|t-?stat",
    "display": r"display|\bihd\b",
    "switch": r"switch|pool|pump|heater|\blc[sdr]\b",
}
"""The types that a draft chooses among, and the words by which a device's label gives its type away."""
_LOAD_CONTROL = 2
"""The load-control bit of DeviceClusterSupport."""
_UNUSED = {"DutyCycle": 255, "AverageLoadAdjustPercent": 128}


class Entry(NamedTuple):
    """A part of the scenario, and what had to be assumed for it."""

    keys: dict[str, Any]
    assumed: list[str]


@dataclass
class Needs:
    """What was sent to a home, and so what it presumably had."""

    screen: bool = False
    loads: set[Load] = field(default_factory=set)
    groups: Counter[int] = field(default_factory=Counter)

    def note(self, capture: Capture) -> None:
        block = capture.request.block
        self.screen |= capture.category in (Category.STM, Category.PRM)
        if capture.category is not Category.LCE:
            return
        if group := int(block["UtilityEnrollmentGroup"]):
            self.groups[group] += 1
        bits = block["DeviceClass"][-len(drlc.CLASS_NAMES) :]
        cycles = any(int(block.get(name, unused)) != unused for name, unused in _UNUSED.items())
        if cycles and re.fullmatch("[01]+", bits):
            self.loads |= {load for load in SWITCHED if int(bits, 2) & drlc.CLASS_NAMES[load]}

    @property
    def group(self) -> int:
        return max(self.groups, key=self.groups.__getitem__, default=0)

    @property
    def devices(self) -> tuple[str, ...]:
        return ("thermostat", *["display"] * self.screen, *sorted(map(str, self.loads)))


@dataclass
class Premise:
    esiid: str
    serials: Counter[str] = field(default_factory=Counter)
    callers: dict[str, None] = field(default_factory=dict)
    needs: Needs = field(default_factory=Needs)
    items: dict[int, list[tuple[Capture, Fields]]] = field(default_factory=dict)
    """What provisioning requests say of each device, by its address."""


class Parties:
    """The requesters and premises that captured requests name, from which a scenario's entries are made."""

    def __init__(self, captures: list[Capture]) -> None:
        """Read the parties from `captures`, which are in the order in which they were sent."""
        self.premises: dict[str, Premise] = {}
        self.unnamed = Premise("")
        """The stand-in for the homes of requesters that only ever use their GroupID."""
        self._headers: dict[str, list[Fields]] = {}
        self._homes_of_devices: dict[int, str] = {}
        readable = [
            each for each in captures if not each.request.fault and is_valid("name", each.request.account)
        ]
        for capture in readable:
            self._take(capture)
        self.requesters = self._requesters()
        for capture in readable:
            if capture.request.group_id and not capture.request.addresses:
                self._take_group(capture)

    def _take(self, capture: Capture) -> None:
        request = capture.request
        self._headers.setdefault(request.account or "", []).append(request.header)
        places: list[tuple[str, str, Fields]] = [(*address, {}) for address in request.addresses]
        places += [(item["ESIID"], item["MeterSerialNumber"], item) for item in request.items]
        for esiid, serial, item in places:
            if (capture.reply and esiid in capture.reply.invalid) or not is_valid("esiid", esiid):
                continue
            premise = self.premises.get(esiid) or self.premises.setdefault(esiid, Premise(esiid))
            premise.callers[request.account or ""] = None
            premise.needs.note(capture)
            if serial.strip("0") and is_valid("meter", serial):
                premise.serials[serial] += 1
            if re.fullmatch("[0-9A-Fa-f]{16}", mac := item.get("DeviceMACAddr", "")) and int(mac, 16):
                premise.items.setdefault(int(mac, 16), []).append((capture, item))
                self._homes_of_devices.setdefault(int(mac, 16), esiid)

    def _take_group(self, capture: Capture) -> None:
        account = capture.request.account or ""
        own = [premise for premise in self.premises.values() if account in premise.callers]
        for premise in own or [self.unnamed]:
            premise.callers[account] = None
            premise.needs.note(capture)

    def _requesters(self) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        owners: dict[str, str] = {}
        for account, headers in self._headers.items():
            entry = found[account] = Entry({"account": account}, [])
            # A status request may leave out both the number and the type.
            told = Counter(filter(None, (header.get("RequesterAuthenticationID") for header in headers)))
            duns = max(told, key=told.__getitem__, default="")
            if not duns:
                entry.assumed.append("a DUNS number")
            elif not re.fullmatch("[0-9]{9,16}", duns):
                entry.assumed.append(f"a DUNS number, as '{duns}' is none")
            elif owners.setdefault(duns, account) != account:
                entry.assumed.append(f"a DUNS number, as {duns} is already that of {owners[duns]}")
            else:
                entry.keys["duns"] = duns
            types = {int(header["RequesterType"]) for header in headers if "RequesterType" in header}
            kinds = (RequesterKind.TDSP, RequesterKind.REP, RequesterKind.THIRD_PARTY)
            kind = next((kind for kind in kinds if REQUESTER_TYPES[kind][0] in types), None)
            entry.keys["type"] = str(kind or RequesterKind.THIRD_PARTY)
            if kind is None:
                entry.assumed.append("its type")
            elif kind is RequesterKind.REP and "duns" in entry.keys:
                own = [
                    one
                    for one, _ in told.most_common()
                    if re.fullmatch("[0-9]{9,16}", one) and owners.setdefault(one, account) == account
                ]
                entry.keys["duns"] = own if len(own) > 1 else duns
            elif kind is RequesterKind.TDSP:
                known = next((code for code, tdsp in TDSPS.items() if tdsp.duns == duns), None)
                served = (
                    _by_prefix(esiid)
                    for esiid, premise in self.premises.items()
                    if account in premise.callers
                )
                entry.keys["tdsp"] = known or next(filter(None, served), "CNP")
                entry.assumed.extend([] if known else ["which TDSP it is"])
        return found

    def home(self, premise: Premise) -> Entry:
        """Return a home's keys, less its name and its devices."""
        entry = Entry({"esiid": premise.esiid}, [])
        wires = (self.requesters[account].keys.get("tdsp") for account in premise.callers)
        tdsp = next(filter(None, wires), None) or _by_prefix(premise.esiid)
        # A TDSP has a spelling of its own for the manufacturer's serial number.
        spelt = {TDSPS[tdsp or "CNP"].meter_form.format(serial) for serial in premise.serials}
        plain = TDSPS[tdsp or "CNP"].meter_form == "{}"
        serials = [serial for serial, _ in premise.serials.most_common() if plain or serial not in spelt]
        if serials:
            entry.keys["meter"] = serials[0]
        if len(serials) != 1:
            entry.assumed.append(
                f"the meter, and not {', '.join(serials[1:4])}" if serials else "the meter's number"
            )
        entry.keys["tdsp"] = tdsp or "CNP"
        entry.assumed.extend([] if tdsp else ["the TDSP"])
        entry.keys["agreements"] = [
            name for name in premise.callers if "tdsp" not in self.requesters[name].keys
        ]
        return entry

    def devices(self, premise: Premise) -> list[Entry]:
        """Return a home's devices: those that requests name, or else those that could act on what the home was sent."""
        group = {"group": premise.needs.group} if premise.needs.group else {}
        if not premise.items:
            kinds = [
                {"type": "switch", "load": kind} if kind in SWITCHED else {"type": kind}
                for kind in premise.needs.devices
            ]
            return [
                Entry(keys | (group if CATALOG[keys["type"]].takes_events else {}), ["this device"])
                for keys in kinds
            ]
        found: list[Entry] = []
        names: Counter[str] = Counter()
        for mac, told in premise.items.items():
            if self._homes_of_devices[mac] != premise.esiid:
                told[0][0].remarks.append(
                    f"assumed: {mac:016X} stays in the home that had it first, and is not here"
                )
                continue
            keys, assumed = entry = _device(mac, told, premise.needs)
            if keys["joined"] and sum(other.keys["joined"] for other in found) >= SLOTS:
                keys["joined"] = False
            regrouped = any("UtilityEnrollmentGroup" in item for _, item in told)
            if group and not regrouped and CATALOG[keys["type"]].takes_events:
                keys |= group
                assumed.append("its group")
            names[name := keys.get("load", keys["type"])] += 1
            if names[name] > 1:
                keys["name"] = f"{name}-{names[name]}"
            found.append(entry)
        return found


def _by_prefix(esiid: str) -> str | None:
    return next((code for code, tdsp in TDSPS.items() if esiid.startswith(tdsp.esiid_prefix)), None)


def _device(mac: int, told: list[tuple[Capture, Fields]], needs: Needs) -> Entry:
    added = [item for _, item in told if "DeviceInstallCode" in item]
    item = added[0] if added else {}
    label, bits = item.get("DeviceText", "").lower(), item.get("DeviceClass", "")
    classes = int(bits, 2) if re.fullmatch("[01]+", bits) else 0
    stated = [kind for kind in _WORDS if classes & DEVICE_KINDS[CATALOG[kind].smt_kind].bit]
    hinted = [kind for kind, words in _WORDS.items() if re.search(words, label)]
    clusters = int(item.get("DeviceClusterSupport", 0))
    usual = "display" if clusters and not clusters & _LOAD_CONTROL else "thermostat"
    keys, assumed = entry = Entry(
        {"type": [*stated, *hinted, usual][0]}, [] if len(stated) == 1 else ["its type"]
    )
    if CATALOG[keys["type"]].needs_load:
        named = [load for load in SWITCHED if load.partition("-")[0] in label]
        keys["load"] = str([*named, *sorted(needs.loads, reverse=True), Load.WATER_HEATER][0])
        assumed.append("its load")
    keys["mac"] = f"{mac:016X}"
    for item in reversed(added):
        with suppress(ValueError):
            keys["install_code"] = install_code.check(item["DeviceInstallCode"])
    keys["joined"] = told[0][0].request.operation is not operations.PROVISION
    assumed.extend(["that it had joined before"] if keys["joined"] else [])
    return entry
