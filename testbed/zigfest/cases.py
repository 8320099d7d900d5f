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
from testbed.scenario.loader import Overrides, Plan, load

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

_LONGEST_NAME = 60


class Case(NamedTuple):
    name: str
    """Safe as part of a file's name."""
    path: Path
    title: str
    origin: str
    """guide, ours or yours."""
    types: tuple[str, ...]
    stated: bool
    """Its file lists the types. Otherwise `types` is that of its device, and it can be tried on another."""


class Trial(NamedTuple):
    """A case on one type of device."""

    case: Case
    type: str
    plan: Plan

    @property
    def label(self) -> str:
        return f"{self.type}-{self.case.name}"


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
    """A bundled name, or a file. Raises InputError."""
    path, origin = _find(given)
    plan = load(path)
    dut = bench.device_under_test(plan.scenario)
    if dut is None:
        message = f"a case needs a home named {bench.HOME} with a device named {bench.DEVICE}"
        raise InputError(Mistake(str(path), plan.scenario.line("homes"), message))
    if plan.scenario.network.link != "air":
        message = "link: a case is run on the air link; leave this out"
        raise InputError(Mistake(str(path), plan.scenario.network.line("link"), message))
    types = plan.scenario.case.types if plan.scenario.case else []
    name = re.sub(r"[^\w.-]+", "-", path.stem).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return Case(name, path, plan.name, origin, tuple(types or [dut.type]), bool(types))


def _either(types: Sequence[str]) -> str:
    return "a " + " or a ".join(types)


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


def _trial(case: Case, kind: str, defects: Sequence[str], variants: Sequence[str]) -> Trial:
    habits = [name for name in variants if kind in VARIANTS[name].types]
    plan = load(case.path, Overrides(dut=bench.Fitting(kind, (*defects, *habits))))
    if not any(isinstance(scheduled.step.action, steps.Expectation) for scheduled in plan.schedule):
        message = (
            f"checks nothing of a {kind}, so it cannot pass; add an expect, expect_frame or expect_log step"
        )
        raise InputError(Mistake(str(case.path), plan.scenario.line("timeline"), message))
    return Trial(case, kind, plan)


def _named_apart(cases: list[Case]) -> list[Case]:
    """Each file once, under a name of its own even where file names ignore case."""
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
    """What to run, by type. A variant goes to each type that can have it. Raises InputError with every mistake."""
    mistakes, cases = _check_flags(kind, defects), []
    flags_are_good = not mistakes
    for one in given or names():
        try:
            cases.append(read(one))
        except InputError as error:
            mistakes += error.mistakes
    if not flags_are_good:
        raise InputError(*mistakes)
    kinds = [
        one for one in DEVICE_TYPES if kind in (None, one) and all(one in DEFECTS[d].types for d in defects)
    ]
    if not kinds:
        raise InputError(*mistakes, Mistake("--defect", None, "no type of device can have all of these"))
    if wrong := _check_variants(kinds, variants):
        raise InputError(*mistakes, *wrong)
    trials = []
    for case in _named_apart(cases):
        fitting = [one for one in kinds if one in case.types or (kind and not case.stated)]
        if given and not fitting:
            why = f"not to a {kind}" if kind else f"which cannot have {' and '.join(defects)}"
            mistakes.append(Mistake("--case", None, f"{case.name} applies to {_either(case.types)}, {why}"))
        for one in fitting:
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
