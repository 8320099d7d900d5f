"""The scenarios that come with the product."""

from pathlib import Path

from testbed.errors import refusal, suggestion

FOLDER = Path(__file__).resolve().parents[2] / "scenarios"


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def path_of(name: str) -> Path:
    if name not in names():
        raise refusal(name, f"is not a bundled scenario; {suggestion(name, names())}")
    return FOLDER / f"{name}.yaml"


def headline(name: str) -> str:
    """Return the comment on a bundled scenario's first line."""
    return path_of(name).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def locate(scenario: str | Path) -> Path:
    """Find a scenario: a file if there is one by that name, otherwise a bundled one."""
    path = Path(scenario)
    try:
        if path.exists() and not (path.is_dir() and str(scenario) in names()):
            return path
    except OSError:
        return path
    if str(scenario) in names():
        return path_of(str(scenario))
    advice = (
        ""
        if path.suffix or len(path.parts) > 1
        else f" or bundled scenario; {suggestion(path.name, names())}"
    )
    raise refusal(scenario, f"no such file{advice}")


def source_of(path: Path) -> str:
    """Return what finds a scenario again from any folder: its bundled name, or its absolute path."""
    return path.stem if path.parent == FOLDER else str(path.absolute())
