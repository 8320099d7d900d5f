"""Coverage-guided fuzzing of what reads outside input. docs/fuzzing.md says how to run it."""

import importlib
import pkgutil
from pathlib import Path
from types import ModuleType

NAMES = [module.name for module in pkgutil.iter_modules([str(Path(__file__).with_name("targets"))])]


def target(name: str) -> ModuleType:
    return importlib.import_module(f"fuzz.targets.{name}")
