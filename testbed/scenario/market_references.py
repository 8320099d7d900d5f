"""Checks that reach across the `markets` part, and from it to the homes and the files beside the scenario."""

from pathlib import Path

import numpy as np

from testbed.errors import suggestion
from testbed.scenario.eem_references import check_eem
from testbed.scenario.markets import Dr, Feed, Markets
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
            self._feed(feed, markets.dr)
            self._credentials(feed, files)

    def _assets(self, dr: Dr) -> None:
        self._unique("id", [(asset, str(asset.id)) for asset in dr.assets])
        owners = np.full(self._census.size, -1)
        for position, asset in enumerate(dr.assets):
            self._places(asset, asset.homes or None, "homes")
            homes = self._census.members(asset.homes)
            if len(taken := homes[owners[homes] >= 0]):
                name, other = self._census.name_of(int(taken[0])), dr.assets[owners[taken[0]]].id
                self._complain(asset.line("homes"), f"homes: {name} is already in asset {other}")
            owners[homes] = position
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
