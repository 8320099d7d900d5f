"""Turns bytes into text, where nothing states their encoding."""

from charset_normalizer import from_bytes

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
"""The encodings that editors, spreadsheets and shells write. With every code page allowed, `°` is often misread."""


def decode(data: bytes) -> str:
    """Decode bytes as text, which is empty if they fit none of the encodings."""
    # The library scores prose, so a table must not fail on its score, nor `78°F` in UTF-8 lose to `78Â°F`.
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=100.0, preemptive_behaviour=False)
    return str(
        min(matches, key=lambda match: ("\0" in str(match)[:8], match.encoding != "utf_8"), default="")
    )
