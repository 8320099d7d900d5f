"""A measure detail as its versions make it, and a proposed change to one."""

from typing import NamedTuple

from testbed.services.isone_eem.fields import ENTERED, FIELDS, OPEN, Version


class Detail(NamedTuple):
    """A measure detail, as the list of its versions."""

    versions: list[Version]
    """The versions, newest first and proposals included. Empty if there is no such detail."""

    def _open(self, *, proposal: bool) -> Version | None:
        return next(
            (v for v in self.versions if v["DateExpires"] == OPEN and v["Proposal"] == proposal), None
        )

    @property
    def current(self) -> Version | None:
        return self._open(proposal=False)

    @property
    def pending(self) -> Version | None:
        return self._open(proposal=True)

    @property
    def latest(self) -> Version:
        """Return the current version, or the last proposal of a detail that was never approved."""
        return self.current or self.versions[0]

    @property
    def history(self) -> list[Version]:
        return [version for version in self.versions if not version["Proposal"]]


class Change(NamedTuple):
    """A proposal as the ISO's reviewer sees it. Versions are texts by element."""

    id: int
    status: str
    proposed: dict[str, str]
    current: dict[str, str] | None
    """The version that the proposal would replace, or did. None for a new detail."""
    reasons: list[str]

    @property
    def differences(self) -> list[tuple[str, str, str]]:
        """List the title of each entered field that differs, with its text before and after."""
        pairs = [(name, (self.current or {}).get(name, ""), self.proposed.get(name, "")) for name in ENTERED]
        return [(FIELDS[name].title, before, after) for name, before, after in pairs if before != after]
