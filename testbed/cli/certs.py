"""The `testbed certs` command."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.scenarios import ScenarioArgument
from testbed.errors import listing


def certs(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder. Keys that it already has are kept.")],
    host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A name or address of the server besides localhost. May be repeated."
        ),
    ] = None,
) -> None:
    """Make a test authority and the certificates for --security strict."""
    from testbed.scenario.loader import load
    from testbed.security.authority import issue_certificates
    from testbed.security.certificates import P12_PASSWORD
    from testbed.security.folder import OPERATOR, pair

    accounts = load(scenario).scenario.callers
    written = issue_certificates(accounts, out, host or ())
    print(f"Wrote to {out}: {listing(written)}" if written else f"Nothing needed adding to {out}")
    for name in (*accounts, OPERATOR):
        certificate, key = pair(out, name)
        if not key.exists():
            print(f"{certificate.name} was kept, though {key.name} is not here; delete it to get a new pair")
    print(f"The password of each .p12 file is: {P12_PASSWORD}")
    print(f"To use them: testbed serve {scenario} --security strict --certs {out}")
