"""The keys that the user gave and those that the capture gives away, and trying them on a frame."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from devices.air.wire import AirError, Reader, unseal
from devices.keys.symmetric import hmac, install_code_key
from hardware.addresses import parse_install_code
from hardware.errors import SettingError
from testbed.analyze.headers import NETWORK_KEY_ID, SecurityHeader
from testbed.errors import InputError, Mistake
from testbed.inputs.documents import json_document

_KINDS = ("network", "link")
_LAYOUT = 'it should be like air-keys.json: {"network": ["32 hex digits"], "link": ["32 hex digits"]}'
_DERIVED_FROM = {2: b"\0", 3: b"\2"}
"""By key id: what a link key is hashed with to make the key-transport key and the key-load key."""


class OpenedPayload(NamedTuple):
    """What a secured frame held, who secured it, and with which key."""

    payload: bytes
    sender: int
    key: bytes
    """The network or link key, from which the one on the frame may have been derived."""


@lru_cache(maxsize=4096)
def _key_on_frame(key: bytes, key_id: int) -> bytes:
    return hmac(key, _DERIVED_FROM[key_id]) if key_id in _DERIVED_FROM else key


class KeyRing:
    """Network and link keys. Nothing says whose each is, so they are tried until a frame's MIC is right."""

    def __init__(
        self, network: Iterable[bytes] = (), link: Iterable[bytes] = (), install_codes: Iterable[str] = ()
    ) -> None:
        self.preconfigured = {install_code_key(code) for code in install_codes}
        self.network = dict.fromkeys(network)
        self.link = dict.fromkeys([*link, *sorted(self.preconfigured)])
        self._last_used: dict[Hashable, bytes] = {}

    def __len__(self) -> int:
        return len(self.network) + len(self.link)

    def open(
        self, reader: Reader, header: SecurityHeader, senders: Iterable[int], between: Hashable
    ) -> OpenedPayload | None:
        """`senders` are tried if the header names none. The key that last served `between` is tried first."""
        keys = self.network if header.key_id == NETWORK_KEY_ID else self.link
        last, start = self._last_used.get(between), reader.at
        for sender in senders if header.sender is None else [header.sender]:
            for tried in ([last] if last else [], keys):
                for key in tried:
                    reader.at = start
                    try:
                        _, payload = unseal(
                            reader, {header.key_id: _key_on_frame(key, header.key_id)}, sender
                        )
                    except AirError:
                        continue
                    self._last_used[between] = key
                    return OpenedPayload(payload, sender, key)
        return None


def read_keys(path: Path | None, install_codes: Sequence[str]) -> KeyRing:
    try:
        codes = [parse_install_code(code, "--install-code") for code in install_codes]
    except SettingError as error:
        raise InputError(Mistake(error.source, None, error.message)) from None
    listed = _key_file(path) if path else {}
    return KeyRing(listed.get("network", ()), listed.get("link", ()), codes)


def _key_file(path: Path) -> dict[str, list[bytes]]:
    """No message quotes the file, since a key with a slip in it is still nearly a secret."""
    document = json_document(path)
    if not isinstance(document, dict) or not any(kind in document for kind in _KINDS):
        raise InputError(Mistake(str(path), None, f"lists no network or link keys; {_LAYOUT}"))
    keys: dict[str, list[bytes]] = {kind: [] for kind in _KINDS}
    problems = []
    for kind, listed in document.items():
        if kind not in _KINDS or not isinstance(listed, list):
            problem = (
                f"'{kind}' is not a list" if kind in _KINDS else "has an entry besides 'network' and 'link'"
            )
            problems.append(f"{problem}; {_LAYOUT}")
            continue
        for number, text in enumerate(listed, 1):
            digits = re.sub(r"^0x|[\s:-]", "", text) if isinstance(text, str) else ""
            if re.fullmatch("[0-9A-Fa-f]{32}", digits):
                keys[kind].append(bytes.fromhex(digits))
            else:
                problems.append(f"{kind} key {number} is not 32 hex digits in quotes")
    if problems:
        raise InputError(*(Mistake(str(path), None, problem) for problem in problems))
    return keys
