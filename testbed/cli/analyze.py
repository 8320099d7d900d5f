"""`testbed analyze`: its flags, and what it prints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.errors import listing

if TYPE_CHECKING:
    from testbed.analyze.analysis import CaptureAnalysis

_MOST_FINDINGS = 3
_MOST_LISTED = 10


def analyze(
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE", help="A sniffer's pcap or pcapng file.")],
    keys: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Network and link keys, laid out as in air-keys.json.")
    ] = None,
    install_code: Annotated[
        list[str] | None,
        typer.Option(metavar="C", help="A device's install code, with its CRC. May be repeated."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("out/analysis"),
) -> None:
    """Decrypt a sniffer's capture, draw each device's exchange, and judge the rules that a listener can."""
    from testbed.analyze import analysis, output
    from testbed.analyze.keys import read_keys
    from testbed.reports.folder import replacing

    key_ring = read_keys(keys, install_code or [])
    with replacing(out, output.layout([capture, keys] if keys else [capture])) as draft:
        result = analysis.analyze(capture, key_ring)
        output.write(result, draft)
    for line in _lines(result):
        print(line)
    print(f"Report: {out / output.PAGE}")
    if result.verdict == "failed":
        raise typer.Exit(1)


def _first(lines: Sequence[str], most: int) -> Iterator[str]:
    yield from lines[:most]
    if len(lines) > most:
        yield f"  and {len(lines) - most:,} more"


def _lines(result: CaptureAnalysis) -> Iterator[str]:
    from testbed.analyze.frames import Legibility
    from testbed.analyze.page import place
    from testbed.zigfest.rules.catalog import Ruling

    for device in result.devices:
        if findings := device.having(Ruling.FAILED, Ruling.UNCONFIRMED):
            yield f"{device.verdict.upper()} {device.name}"
            told = [
                f"  {one.rule.name} {one.ruling} {place(one)}\n    expected: {one.expected}\n    seen: {one.seen}"
                for one in findings
            ]
            yield from _first(told, _MOST_FINDINGS)
    yield from _first([f"Lacks {key}" for key in result.missing_keys], _MOST_LISTED)
    if damaged := result.having(Legibility.DAMAGED):
        yield f"Damaged frames, passed over: {listing((frame.number for frame in damaged), _MOST_LISTED)}"
    if result.file_damage:
        yield result.file_damage
    yield f"Frames: {result.frame_tally}"
    yield f"Devices: {result.device_tally}"
