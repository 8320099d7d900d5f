"""Checks that reach across the `markets` part, and from it to the homes and the files beside the scenario."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from testbed.errors import suggestion
from testbed.scenario.eem_references import check_eem
from testbed.scenario.emtr import Emtr, Zone
from testbed.scenario.emtr_references import Finding, check_feed, check_network
from testbed.scenario.markets import Asset, Dr, Feed, Markets
from testbed.scenario.references import References


class MarketReferences(References):
    def check_markets(self, markets: Markets, files: dict[str, Path]) -> None:
        """`files` are those that the feeds name."""
        self._unique("name", [(user, user.name) for user in markets.users])
        if markets.dr:
            self._assets(markets.dr)
        if markets.eem:
            check_eem(markets.eem, self._complain, self._unique, self._excused)
        for feed in markets.feeds:
            if feed.service == "emtr":
                self._tell(check_feed(feed, markets.emtr))
            else:
                self._feed(feed, markets.dr)
            self._credentials(feed, files)
        if markets.emtr:
            self._emtr(markets.emtr)

    def _tell(self, findings: Iterable[Finding]) -> None:
        for part, key, problem in () if "markets" in self._excused else findings:
            self._complain(part.line(key), f"{key}: {problem}")

    def _emtr(self, emtr: Emtr) -> None:
        self._sets_of_homes(emtr.zones, "zone")
        self._unique("id", [(account, str(account.id)) for account in emtr.accounts])
        self._tell(check_network(emtr, self._scenario.timezone))

    def _sets_of_homes(self, parts: Sequence[Asset | Zone], noun: str) -> None:
        self._unique("id", [(part, str(part.id)) for part in parts])
        owners = np.full(self._census.size, -1)
        for position, part in enumerate(parts):
            self._places(part, part.homes or None, "homes")
            homes = self._census.members(part.homes)
            if len(taken := homes[owners[homes] >= 0]):
                name, other = self._census.name_of(int(taken[0])), parts[owners[taken[0]]].id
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

    def _feed(self, feed: Feed, dr: Dr | None) -> None:
        ids = [str(asset.id) for asset in dr.metered] if dr else []
        if "markets" in self._excused:
            return
        if not ids:
            self._complain(
                feed.line("service"), "service: there is nothing to send; no asset of markets.dr has homes"
            )
        for id_ in [str(id_) for id_ in feed.ids if ids and str(id_) not in ids]:
            self._complain(feed.line("ids"), f"ids: {id_} is not an asset with homes; {suggestion(id_, ids)}")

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
