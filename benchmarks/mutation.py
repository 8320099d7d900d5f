"""Plants one-line bugs in `examples/device.py`, and counts those that the cases and `--explore 200` catch.

    python -m benchmarks.mutation [--sample N] [--seed S]

The bugs are all that a few mutation operators can make, or a sample. `mutation_survivors.yaml` says which of
those that survive change nothing that a rule requires. Any other survivor counts as missed. The exit status is 1 if
less than 90% are caught.
"""

import argparse
import ast
import copy
import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from random import Random
from types import ModuleType, SimpleNamespace
from typing import NamedTuple

import yaml

from testbed.firmware.connection import DeviceFault
from testbed.zigfest import bench, cases
from testbed.zigfest.case_firmware import CaseFirmware
from testbed.zigfest.explore.exploration import Exploration, ExplorationScope
from testbed.zigfest.results import Status

EXAMPLE = Path(__file__).parents[1] / "examples" / "device.py"
HARMLESS = Path(__file__).with_name("mutation_survivors.yaml")
SEQUENCES = 200
TARGET = 0.9
CRASH = "crashed or hung"

_OPERATORS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.FloorDiv,),
    ast.Div: (ast.Mult,),
    ast.BitAnd: (ast.BitOr,),
    ast.RShift: (ast.LShift,),
}
_NAMES = {"min": "max", "max": "min", "any": "all"}
_FIELDS = {"start": "begins", "begins": "start", "end": "stops", "stops": "end"}
_HANG_SECONDS = 1


class Mutant(NamedTuple):
    name: str
    """The function, and the expression or statement as it was and as it is."""
    line: int
    position: int
    """The place of the node in a walk of the module."""
    replacement: ast.AST


def _but(node, **changes):
    changed = copy.copy(node)
    vars(changed).update(changes)
    return changed


def _replacements(node):
    """Yield what a slip could make of one node."""
    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                yield from (
                    _but(node, ops=[*ops[:at], new(), *ops[at + 1 :]]) for new in _OPERATORS[type(op)]
                )
        case ast.BoolOp(op=op, values=values):
            yield _but(node, op=_OPERATORS[type(op)][0]())
            for at in range(len(values)):
                rest = values[:at] + values[at + 1 :]
                yield _but(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.BinOp(op=op):
            yield from (_but(node, op=new()) for new in _OPERATORS.get(type(op), ()))
        case ast.UnaryOp(op=ast.Not() | ast.USub()):
            yield node.operand
        case ast.IfExp():
            yield from (node.body, node.orelse)
        case ast.Constant(value=bool(value)):
            yield _but(node, value=not value)
        case ast.Constant(value=int(value)):
            yield _but(node, value=value + 1)
        case ast.Constant(value=str(value)) if value.startswith("<"):  # A field of a struct changes its sign.
            for at, code in enumerate(value):
                if code in "BbHhIi":
                    yield _but(node, value=value[:at] + code.swapcase() + value[at + 1 :])
        case ast.Name(id=name) if name in _NAMES:
            yield _but(node, id=_NAMES[name])
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in _FIELDS:
            yield _but(node, attr=_FIELDS[name])
        case (
            ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Attribute() | ast.Subscript() | ast.Tuple()])
        ):
            yield ast.copy_location(ast.Pass(), node)


def mutants(source):
    """List every mutant of the device's logic, which is all but the socket's two functions."""
    module = ast.parse(source)
    places = {id(node): position for position, node in enumerate(ast.walk(module))}
    found, lines = [], source.splitlines()
    for top in module.body:
        if not isinstance(top, ast.ClassDef | ast.Assign):
            continue
        for part in top.body if isinstance(top, ast.ClassDef) else [top]:
            for node in ast.walk(part):
                for new in _replacements(node):
                    line = lines[node.lineno - 1]
                    before = line[: node.col_offset].strip()[-24:]
                    where = f"{getattr(part, 'name', 'constants')}{f', after `{before}`' if before else ''}"
                    name = f"{where}: {ast.unparse(node)} -> {ast.unparse(new)}"
                    found.append(Mutant(name, node.lineno, places[id(node)], new))
    return found


def device_class(source, mutant=None):
    """Compile the example, with a mutant in it if one is given."""
    module = ast.parse(source)
    if mutant:
        target = list(ast.walk(module))[mutant.position]

        class Planter(ast.NodeTransformer):
            def visit(self, node):
                return mutant.replacement if node is target else self.generic_visit(node)

        module = Planter().visit(module)
    sys.modules["mutant"] = namespace = ModuleType("mutant")
    exec(compile(module, EXAMPLE, "exec"), vars(namespace))
    return namespace.Device


def _hang(*_):
    raise TimeoutError


class InProcess:
    """Stands where the socket would, and notes each request with its answer."""

    timeout = 3600

    def __init__(self, make):
        self._make, self._device, self.exchanges = make, None, []

    def ask(self, request):
        signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_SECONDS)
        try:
            if request["op"] == "start":
                self._device = self._make(request)
            answer = self._device.answer(request)
        except Exception as error:
            raise DeviceFault(CRASH) from error
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        self.exchanges.append((request, answer))
        return answer

    def run(self, trial):
        listener = SimpleNamespace(timeout=self.timeout, connect=lambda: self, drop=lambda reason: None)
        return bench.run(trial, firmware=partial(CaseFirmware, listener))

    def repeats(self, exchanges):
        """Whether the device gives these answers again. The run would then be the same, and need not be made."""
        try:
            return all(self.ask(request) == answer for request, answer in exchanges)
        except DeviceFault:
            return False


def sound_runs(make):
    """Play the cases and the sequences on the sound device, and return each trial with its exchanges."""
    runs = []

    def play(trial):
        result = (wire := InProcess(make)).run(trial)
        if result.status is not Status.PASSED:
            sys.exit(f"The example itself does not pass {trial.label}")
        runs.append((trial, wire.exchanges))
        return result

    for trial in cases.choose():
        play(trial)
    exploration = Exploration(ExplorationScope(SEQUENCES, 1, cases.GUIDE_TYPES), Path(), print)
    for trial in exploration.trials():
        exploration.take(play(trial))
    return runs


def catcher(source, mutant, runs):
    """Say what first catches a mutant, and in which trial. Both are None if nothing does."""
    try:
        make = device_class(source, mutant)
    except Exception:
        return CRASH, "its import"
    for trial, exchanges in runs:
        if not InProcess(make).repeats(exchanges) and (
            failures := InProcess(make).run(trial).having(Status.FAILED)
        ):
            how = "a sequence" if trial.case.origin == "explored" else "a case"
            return CRASH if any(CRASH in failure.seen for failure in failures) else how, trial.label
    return None, None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    signal.signal(signal.SIGVTALRM, _hang)
    source = EXAMPLE.read_text(encoding="utf-8")
    harmless = {
        name for names in yaml.safe_load(HARMLESS.read_text(encoding="utf-8")).values() for name in names
    }
    everything, runs, counts = mutants(source), sound_runs(device_class(source)), Counter()
    for mutant in sorted(
        Random(arguments.seed).sample(everything, arguments.sample or len(everything)),
        key=lambda one: one.line,
    ):
        how, label = catcher(source, mutant, runs)
        counts[outcome := how or ("harmless" if mutant.name in harmless else "MISSED")] += 1
        print(f"{outcome:16}{mutant.line:4}  {mutant.name}{f'  [{label}]' if label else ''}", flush=True)
    judged = counts["a case"] + counts["a sequence"]
    caught, missed = judged + counts[CRASH], counts["MISSED"]
    print(f"\n{counts.total()} of {len(everything)} mutants: {dict(counts)}")
    print(
        f"Caught {caught} of the {caught + missed} that change what a rule requires: {caught / (caught + missed):.1%}"
    )
    print(f"Leaving out those that {CRASH}: {judged} of {judged + missed}, {judged / (judged + missed):.1%}")
    sys.exit(caught < TARGET * (caught + missed))


if __name__ == "__main__":
    main()
