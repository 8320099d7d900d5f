"""The cases, and which of them are run on which device types."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from devices.catalog import DEVICE_TYPES
from devices.defects import DEFECTS
from devices.variants import VARIANTS
from testbed.errors import InputError, Mistake, suggestion
from testbed.scenario import bench, bundled, steps
from testbed.scenario.loader import Overrides, Plan, Source, load
from testbed.scenario.population import Installed
from testbed.zigfest.rules.catalog import RULES

FOLDER = bundled.FOLDER / "zigfest"
GUIDE = (
    "provisioning",
    "deprovisioning",
    "text-message",
    "cancel-text-message",
    "cancel-future-text-message",
    "price-message",
    "time-synchronization",
    "cooling-setpoint",
    "heating-setpoint",
    "cooling-offset",
    "heating-offset",
    "cancel-future-event",
    "cancel-running-event",
    "cancel-all-events",
    "future-switch-event",
    "opt-out",
)
"""The cases of the Texas guide, in its order."""
GUIDE_TYPES = ("thermostat", "display", "switch")
"""The types of device that the guide tests, and that the bundled cases are for."""

_LONGEST_NAME = 60


class Case(NamedTuple):
    """A scenario that tests a device."""

    name: str
    """Its name, which is safe as part of a file's."""
    path: Path
    title: str
    origin: str
    """Where it comes from: guide, ours, yours, or explored for a random sequence."""
    types: tuple[str, ...]
    stated: bool
    """Whether its file lists the types. Otherwise `types` is that of its device, and it can be tried on another."""
    rules: tuple[str, ...] = ()
    """The names of the rules that it was written for."""


class Trial(NamedTuple):
    """A case on one type of device."""

    case: Case
    type: str
    plan: Plan

    @property
    def label(self) -> str:
        return f"{self.type}-{self.case.name}"


def installed_dut(plan: Plan) -> tuple[int, Installed]:
    """Return the number of a case's home, and its device under test."""
    index = plan.population.home(bench.HOME)
    assert index is not None, "a case is checked when it is read"
    return index, next(spec for spec in plan.population.devices_of(index) if spec.name == bench.DEVICE)


def names() -> list[str]:
    return [*GUIDE, *sorted(path.stem for path in FOLDER.glob("*.yaml") if path.stem not in GUIDE)]


def _find(given: str) -> tuple[Path, str]:
    if given in names():
        return FOLDER / f"{given}.yaml", "guide" if given in GUIDE else "ours"
    if os.path.isfile(given):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return Path(given), "yours"
    if Path(given).suffix or len(Path(given).parts) > 1:
        raise InputError(Mistake(given, None, "no such file"))
    raise InputError(
        Mistake("--case", None, f"'{given}' is not a case or a file; {suggestion(given, names())}")
    )


def read(given: str) -> Case:
    """Read a case by its bundled name or its path. Raises InputError."""
    path, origin = _find(given)
    plan = load(path)
    dut = bench.device_under_test(plan.scenario)
    if dut is None:
        message = f"a case needs a home named {bench.HOME} with a device named {bench.DEVICE}"
        raise InputError(Mistake(str(path), plan.scenario.line("homes"), message))
    if plan.scenario.network.link != "air":
        message = "link: a case is run on the air link; leave this out"
        raise InputError(Mistake(str(path), plan.scenario.network.line("link"), message))
    types, rules = (plan.scenario.case.types, plan.scenario.case.rules) if plan.scenario.case else ([], [])
    known = [rule.name for rule in RULES]
    if unknown := [rule for rule in rules if rule not in known]:
        messages = [f"rules: '{rule}' is not a rule; {suggestion(rule, known)}" for rule in unknown]
        raise InputError(*(Mistake(str(path), plan.scenario.line("case"), message) for message in messages))
    name = re.sub(r"[^\w.-]+", "-", path.stem).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return Case(name, path, plan.name, origin, tuple(types or [dut.type]), bool(types), tuple(rules))


def _either(types: Sequence[str]) -> str:
    *others, last = (f"a {kind}" for kind in types)
    return f"{', '.join(others)} or {last}" if others else last


def _check_flags(kind: str | None, defects: Sequence[str]) -> list[Mistake]:
    if kind is not None and kind not in DEVICE_TYPES:
        return [Mistake("--type", None, f"'{kind}' is not a device type; {suggestion(kind, DEVICE_TYPES)}")]
    found = []
    for name in defects:
        if name not in DEFECTS:
            found.append(f"'{name}' is not a defect; {suggestion(name, DEFECTS)}")
        elif kind not in (None, *DEFECTS[name].types):
            found.append(f"{name} applies to {_either(DEFECTS[name].types)}, not to a {kind}")
    return [Mistake("--defect", None, message) for message in found]


def _check_variants(kinds: Sequence[str], variants: Sequence[str]) -> list[Mistake]:
    found = []
    for name in variants:
        if name not in VARIANTS:
            found.append(f"'{name}' is not a variant; {suggestion(name, VARIANTS)}")
        elif not set(kinds) & set(VARIANTS[name].types):
            found.append(f"{name} applies to {_either(VARIANTS[name].types)}, not to {_either(kinds)}")
    return [Mistake("--variant", None, message) for message in found]


def plan_on(source: Source, kind: str, defects: Sequence[str], variants: Sequence[str]) -> Plan:
    """Load a case with its device made of this type, with the defects and with those variants that it can have."""
    habits = [name for name in variants if kind in VARIANTS[name].types]
    return load(source, Overrides(dut=bench.DeviceChoice(kind, (*defects, *habits))))


def _trial(case: Case, kind: str, defects: Sequence[str], variants: Sequence[str]) -> Trial:
    plan = plan_on(case.path, kind, defects, variants)
    if not (
        case.rules or any(isinstance(scheduled.step.action, steps.Expectation) for scheduled in plan.schedule)
    ):
        message = (
            f"checks nothing of a {kind}, so it cannot pass;"
            " add an expect, expect_frame or expect_log step, or name its rules under `case`"
        )
        raise InputError(Mistake(str(case.path), plan.scenario.line("timeline"), message))
    return Trial(case, kind, plan)


def device_types(kind: str | None, defects: Sequence[str], variants: Sequence[str]) -> list[str]:
    """List the types that the flags leave to be tested. Raises InputError."""
    if mistakes := _check_flags(kind, defects):
        raise InputError(*mistakes)
    kinds = [
        one for one in DEVICE_TYPES if kind in (None, one) and all(one in DEFECTS[d].types for d in defects)
    ]
    if not kinds:
        raise InputError(Mistake("--defect", None, "no type of device can have all of these"))
    if mistakes := _check_variants(kinds, variants):
        raise InputError(*mistakes)
    return kinds


def _named_apart(cases: list[Case]) -> list[Case]:
    """List each file once, under a name of its own even where file names ignore case."""
    found: dict[str, Case] = {}
    for case in {case.path.resolve(): case for case in cases}.values():
        name, number = case.name, 1
        while name.lower() in found:
            number += 1
            name = f"{case.name}-{number}"
        found[name.lower()] = case._replace(name=name)
    return list(found.values())


def choose(
    given: Sequence[str] = (),
    kind: str | None = None,
    defects: Sequence[str] = (),
    variants: Sequence[str] = (),
) -> list[Trial]:
    """List the trials to run, by type. Raises InputError with every mistake."""
    mistakes, cases = list[Mistake](), []
    for one in given or names():
        try:
            cases.append(read(one))
        except InputError as error:
            mistakes += error.mistakes
    try:
        kinds = device_types(kind, defects, variants)
    except InputError as error:
        raise InputError(*error.mistakes, *mistakes) from None
    trials = []
    for case in _named_apart(cases):
        applicable = [one for one in kinds if one in case.types or (kind and not case.stated)]
        if given and not applicable:
            why = f"not to a {kind}" if kind else f"which cannot have {' and '.join(defects)}"
            mistakes.append(Mistake("--case", None, f"{case.name} applies to {_either(case.types)}, {why}"))
        for one in applicable:
            try:
                trials.append(_trial(case, one, defects, variants))
            except InputError as error:
                mistakes += error.mistakes
    if not (trials or mistakes):
        mistakes.append(
            Mistake("--case", None, f"no bundled case applies to {_either(kinds)}; name your own")
        )
    if mistakes:
        raise InputError(*dict.fromkeys(mistakes))
    return sorted(trials, key=lambda trial: DEVICE_TYPES.index(trial.type))
