"""Checks that reach across the `markets` part, and from it to the homes and the files beside the scenario."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from testbed.errors import suggestion
from testbed.scenario.dr import Asset, Dr
from testbed.scenario.eem import Eem
from testbed.scenario.emtr import Emtr, Zone
from testbed.scenario.emtr_references import check_feed, check_network
from testbed.scenario.market_values import Finding
from testbed.scenario.markets import Feed, Markets
from testbed.scenario.references import References


def _dr_feed(feed: Feed, dr: Dr | None) -> Iterator[Finding]:
    ids = [str(asset.id) for asset in dr.metered] if dr else []
    if not ids:
        yield feed, "service", "there is nothing to send; no asset of markets.dr has homes"
    for id_ in [str(id_) for id_ in feed.ids if ids and str(id_) not in ids]:
        yield feed, "ids", f"{id_} is not an asset with homes; {suggestion(id_, ids)}"


class MarketReferences(References):
    """The cross-reference checks of a scenario's `markets`."""

    def check_markets(self, markets: Markets, files: dict[str, Path]) -> None:
        """Check the users, the services and the feeds. `files` are those that the feeds name."""
        self._unique("name", [(user, user.name) for user in markets.users])
        if markets.dr:
            self._assets(markets.dr)
        if markets.eem:
            self._eem(markets.eem)
        for feed in markets.feeds:
            self._tell(
                check_feed(feed, markets.emtr) if feed.service == "emtr" else _dr_feed(feed, markets.dr)
            )
            self._credentials(feed, files)
        if markets.emtr:
            self._emtr(markets.emtr)

    def _eem(self, eem: Eem) -> None:
        names = [participant.name for participant in eem.participants]
        self._unique("id", [(participant, str(participant.id)) for participant in eem.participants])
        self._unique("name", [(participant, participant.name) for participant in eem.participants])
        self._unique("id", [(measure, str(measure.id)) for measure in eem.measures])
        self._unique("type", [(use, use.type) for use in eem.end_uses])
        self._tell(
            (measure, "lead", f"'{measure.lead}' is not a participant; {suggestion(measure.lead, names)}")
            for measure in eem.measures
            if measure.lead not in names
        )

    def _emtr(self, emtr: Emtr) -> None:
        self._sets_of_homes(emtr.zones, "zone")
        self._unique("id", [(account, str(account.id)) for account in emtr.accounts])
        self._tell(check_network(emtr, self._scenario.timezone))

    def _sets_of_homes(self, parts: Sequence[Asset | Zone], noun: str) -> None:
        self._unique("id", [(part, str(part.id)) for part in parts])
        owners = np.full(self._population.size, -1)
        for position, part in enumerate(parts):
            self._places(part, part.homes or None, "homes")
            homes = self._population.members(part.homes)
            if len(taken := homes[owners[homes] >= 0]):
                name, other = self._population.name_of(int(taken[0])), parts[owners[taken[0]]].id
                self._complain(part.line("homes"), f"homes: {name} is already in {noun} {other}")
            owners[homes] = position

    def _assets(self, dr: Dr) -> None:
        self._sets_of_homes(dr.assets, "asset")
        for asset in dr.assets:
            for audit in asset.audits:
                try:
                    audit.start.resolve(0, self._scenario.timezone)
                except ValueError as error:
                    self._complain(audit.line("start"), f"start: {error}")

    def _credentials(self, feed: Feed, files: dict[str, Path]) -> None:
        import ssl

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        for key, name in (("ca", feed.ca), ("certificate", feed.certificate)):
            if name is None:
                continue
            path, private = files[name], files[feed.key or name]
            try:
                if key == "ca":
                    context.load_verify_locations(path)
                else:
                    context.load_cert_chain(path, private, password="")
            except (OSError, ValueError) as error:
                if key == "certificate" and feed.key and path.is_file() and not private.is_file():
                    key, path = "key", private
                problem = "is not a certificate in PEM form"
                if not isinstance(error, ssl.SSLError):
                    problem = f"cannot be read: {getattr(error, 'strerror', error)}"
                elif key == "certificate":
                    problem += f" whose unencrypted key is in {private.name}"
                self._complain(feed.line(key), f"{key}: {path} {problem}")
