"""The wheel holds every file of the product, and declares every library that the product imports."""

import ast
import re
import sys
import tomllib
import zipfile
from importlib.metadata import metadata, packages_distributions, requires

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

PACKAGES = ("devices", "hardware", "testbed")


def files(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file())
    return [path for path in paths if "__pycache__" not in path.parts and not path.name.startswith(".")]


def declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    return [Requirement(line) for lines in [project["dependencies"], *extras] for line in lines]


def needs(library):
    return [
        one
        for one in map(Requirement, requires(library.name) or ())
        if not one.marker or any(one.marker.evaluate({"extra": extra}) for extra in ("", *library.extras))
    ]


def test_the_wheel_holds_every_file_and_no_other(tmp_path):
    """The builder leaves out whatever .gitignore matches, such as a template in a folder called `out`."""
    builders = pytest.importorskip("hatchling.builders.wheel", reason="needs hatchling, from the dev extra")
    (wheel,) = builders.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    wanted = {path.relative_to(ROOT).as_posix() for path in files(*PACKAGES, "scenarios")}
    assert packed == wanted | {"pytest_han_testbed.py"}
    assert {name.rpartition(".")[2] for name in packed} >= {
        "yaml",
        "xsd",
        "wsdl",
        "html",
        "css",
        "js",
        "typed",
    }


def test_every_library_that_is_imported_is_declared_or_comes_with_one_that_is():
    brought = [needed for one in declared() for needed in needs(one)]
    available = {canonicalize_name(one.name) for one in declared() + brought}
    imported = {
        name.partition(".")[0]
        for path in files(*PACKAGES)
        if path.suffix == ".py"
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if isinstance(node, ast.ImportFrom) else [one.name for one in node.names])
    } - {*sys.stdlib_module_names, *PACKAGES}
    makers = packages_distributions()
    assert "zigpy" in imported
    assert [
        name for name in imported if not available & {*map(canonicalize_name, makers.get(name, ()))}
    ] == []


def test_the_readme_names_every_copyleft_library_that_an_install_brings():
    waiting, licences = declared(), {}
    for one in waiting:
        if (name := canonicalize_name(one.name)) not in licences:
            told = metadata(name)
            fields = ("License-Expression", "License", "Classifier")
            licences[name] = " ".join(line[:100] for field in fields for line in told.get_all(field, ()))
            waiting += needs(one)
    copyleft = [name for name, text in licences.items() if re.search("GPL|MPL|EPL|EUPL|CDDL", text)]
    section = (
        (ROOT / "README.md").read_text(encoding="utf-8").partition("## Licences")[2].partition("\n## ")[0]
    )
    assert "zigpy" in copyleft
    assert [name for name in copyleft if name not in section] == []
