"""`testbed serve`."""

from __future__ import annotations

import gc
import json
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import radio as stick
from testbed.client import STOP_WITH_STDIN
from testbed.errors import InputError, Mistake, refusal
from testbed.firmware.connection import DEFAULT_TIMEOUT, HOST, check_timeout, open_port

if TYPE_CHECKING:
    from testbed.scenario.loader import Plan

DEFAULT_SCENARIO = "grand-tour"


class SecurityMode(StrEnum):
    OPEN = "open"
    STRICT = "strict"


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def serve(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A scenario file, or a bundled name. By default the one that --state holds, or else grand-tour.",
        ),
    ] = None,
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="P", min=0, max=65535, help="0 picks a free one.")] = 8000,
    speed: Annotated[float, typer.Option(metavar="X", help="1 is real time, and 0 is paused.")] = 1,
    start: Annotated[
        str | None, typer.Option(metavar="TIME|now", help="Start here, not at the scenario's start.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep everything here, and resume from it.")
    ] = None,
    security: Annotated[
        SecurityMode, typer.Option(help="strict demands mutual TLS and signatures.")
    ] = SecurityMode.OPEN,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="What `testbed certs` made, for strict mode.")
    ] = None,
    clock_skew: Annotated[
        int,
        typer.Option(metavar="SECONDS", min=0, max=86_400, help="How far ahead a signed Timestamp may be."),
    ] = 300,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Another name to answer to in open mode, on a private container network."
        ),
    ] = None,
    listen_port: Annotated[
        int | None,
        typer.Option(
            "--listen",
            metavar="PORT",
            min=0,
            max=65535,
            help="Where your own firmware connects, for the devices with `link: socket`; 0 picks a port.",
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="With --listen: how long a firmware has for an answer.")
    ] = DEFAULT_TIMEOUT,
    radio: stick.RadioOption = None,
    baud: stick.BaudOption = None,
    flow_control: stick.FlowControlOption = None,
    channel: stick.ChannelOption = None,
    esi_credentials: stick.EsiCredentialsOption = None,
    force: stick.ForceOption = False,
    backup: stick.BackupOption = None,
    transient_keys: stick.TransientKeysOption = False,
) -> None:
    """Serve the console, Smart Meter Texas, the markets and the control API, with live homes behind them."""
    gc.set_threshold(50_000, 20, 100)
    # The loop gives up the interpreter at each system call, and waits this long for a parsing thread to give it back.
    sys.setswitchinterval(0.0005)
    from testbed.scenario.loader import load
    from testbed.scenario.times import local
    from testbed.security.authority import protect_keys
    from testbed.security.trust import Trust
    from testbed.server.firmware import FirmwarePort, check_listening
    from testbed.server.pacing import Testbed
    from testbed.server.radio import RadioTestbed, check_clock, check_devices
    from testbed.web.listener import is_loopback, listen, serve_until_stopped, url_of

    _check_flags(host, speed, security, certs, allow_host)
    check_timeout(timeout)
    settings = stick.radio_settings(
        radio, baud, flow_control, channel, esi_credentials, force, backup, transient_keys
    )
    if settings:
        check_clock(speed, start)
        start = "now"
    launched = int(time.time())
    with ExitStack() as stack:
        folder = store = None
        if state and state.exists():
            from testbed.server.store.folder import StateFolder

            folder = StateFolder(state)
        scenario = scenario or (folder and folder.scenario()) or DEFAULT_SCENARIO
        plan = load(scenario) if start is None else _starting(scenario, start, launched)
        check_devices(plan, settings)
        check_listening(plan, listen_port)
        trust = Trust(certs, plan.scenario.callers, skew_seconds=clock_skew) if certs else None
        if certs:
            protect_keys(certs, plan.scenario.callers)
        stack.enter_context(stick.radio_errors())
        listener = stack.enter_context(listen(host, port))
        firmware_socket = None if listen_port is None else stack.enter_context(open_port(listen_port))
        resumed = bool(folder and folder.settings)
        if state:
            from testbed.server.store.folder import StateFolder
            from testbed.server.store.state_store import StateStore

            folder = folder or StateFolder(state)
            folder.require_scenario(plan.identity)
            if resumed and folder.settings["start"] != plan.start:
                plan = _starting(
                    scenario, datetime.fromtimestamp(folder.settings["start"], UTC).isoformat(), launched
                )
            stack.callback((store := StateStore(folder)).close)
        testbed = RadioTestbed(plan, store, settings, _say) if settings else Testbed(plan, store, speed)
        if start and start.strip().lower() == "now" and not resumed:
            testbed.skip_to(int(time.time()))
        url, now = url_of(listener, tls=bool(trust)), local(testbed.session.now, plan.zone)
        _say(
            f"Serving {plan.name} at {url}, {'paused at' if not speed else f'at speed {speed:g} from'} {now}"
        )
        _say("Open that address in a browser for the console" + (", with operator.p12" if trust else ""))
        if not state:
            _say("Nothing is kept when it stops; add --state DIR to keep it")
        else:
            clock = "and caught up with the present" if settings else "with its own clock"
            _say(f"Resumed from {state}, {clock}" if resumed else f"Keeping the state in {state}")
        if store and store.power_cycle_cause:
            _say(
                f"Warning: the homes go through a power cycle, as {store.power_cycle_cause}. Everything that was"
                " acknowledged is kept; temperatures, frames and what has been measured are not"
            )
        for note in plan.notes(served=True):
            _say(f"Warning: {note}")
        if not trust and not is_loopback(host):
            _say("Warning: open mode has no passwords. --allow-host is meant for a private container network")
        addresses: dict[str, object] = {"url": url}
        firmware = None
        if firmware_socket:
            firmware = FirmwarePort(testbed, firmware_socket, timeout, _say)
            addresses["listen"] = firmware_socket.getsockname()[1]
            _say(
                f"Socket: listening on {HOST}:{addresses['listen']} for the firmware of {firmware.device_names}"
            )
        if os.environ.get(STOP_WITH_STDIN):
            threading.Thread(target=_stop_when_stdin_closes, daemon=True).start()
        gc.freeze()
        hosts = [*(allow_host or ()), *([host] if is_loopback(host) else ())]
        serve_until_stopped(
            testbed, listener, trust, hosts, lambda: print(json.dumps(addresses), flush=True), firmware
        )


def _check_flags(
    host: str, speed: float, security: SecurityMode, certs: Path | None, allow_host: list[str] | None
) -> None:
    from testbed.server.pacing import MAX_SPEED
    from testbed.web.listener import is_loopback

    strict = security is SecurityMode.STRICT
    exposed = (
        "open mode has no passwords, so it listens beyond loopback only with --allow-host NAME,"
        " on a private container network; or use --security strict"
    )
    checks = [
        (not 0 <= speed <= MAX_SPEED, "--speed", f"may be 0 to {MAX_SPEED:,}"),
        (
            strict and not certs,
            "--security",
            "strict needs --certs DIR; `testbed certs SCENARIO --out DIR` makes one",
        ),
        (certs and not strict, "--certs", "applies only with --security strict"),
        (not strict and not allow_host and not is_loopback(host), "--host", exposed),
    ]
    if mistakes := [Mistake(flag, None, message) for wrong, flag, message in checks if wrong]:
        raise InputError(*mistakes)


def _starting(scenario: str, start: str, launched: int) -> Plan:
    from testbed.scenario.loader import Overrides, load
    from testbed.scenario.times import dated

    if start.strip().lower() == "now":
        start = datetime.fromtimestamp(launched // 60 * 60, UTC).isoformat()
    try:
        moment = dated(start)
        if moment.clock and moment.clock.second:
            raise ValueError("must be on a whole minute, as the houses are stepped by minutes")
        return load(scenario, Overrides(start=moment))
    except ValueError as error:
        raise refusal("--start", str(error)) from None


def _stop_when_stdin_closes() -> None:
    """Stop when stdin closes, so that the server of a `testbed.Server` never outlives the process that started it."""
    while os.read(sys.stdin.fileno(), 4096):
        pass
    signal.raise_signal(signal.SIGTERM)
