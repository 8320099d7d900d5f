"""Install codes: 6, 8, 12 or 16 secret bytes and their CRC, written in hex."""

import re

from zigpy.util import convert_install_code

from devices.sep.crc import crc16

_DIGITS = (16, 20, 28, 36)
_SECRET_DIGITS = (12, 16, 24, 32)


def with_crc(secret: bytes) -> str:
    return (secret + crc16(secret, 0xFFFF)).hex().upper()


class InvalidCode(ValueError):
    """A refused install code. `fault` is the message without the digits that would make it pass."""

    def __init__(self, fault: str, mending: str = "") -> None:
        super().__init__(fault + mending)
        self.fault = fault


def _completion(secret: str) -> str:
    return f"add {with_crc(bytes.fromhex(secret))[-4:]} at the end"


def check(code: str) -> str:
    """Return an install code in capitals, or raise InvalidCode with what is wrong and what would be right."""
    if not re.fullmatch(r"[0-9A-Fa-f]*", code):
        raise InvalidCode("an install code has only the hex digits 0-9 and A-F")
    if len(code) not in _DIGITS:
        problem = (
            f"check the label: an install code has 16, 20, 28 or 36 hex digits with its CRC, not {len(code)}"
        )
        missing = len(code) in _SECRET_DIGITS
        raise InvalidCode(
            problem, f". If the label agrees, the CRC is missing: {_completion(code)}" if missing else ""
        )
    try:
        convert_install_code(bytes.fromhex(code))
    except ValueError:
        right = with_crc(bytes.fromhex(code[:-4]))[-4:]
        swapped = code[-4:].upper() == right[2:] + right[:2]
        cause = "its two CRC bytes are swapped" if swapped else "its CRC is wrong"
        mending = f". If the other digits are right, it would end in {right}"
        if not swapped and len(code) in _SECRET_DIGITS:  # it may as well be a longer code without one
            mending += f"; or, if the CRC is missing, {_completion(code)}"
        raise InvalidCode(
            f"check each digit of the install code against the label, as {cause}", mending
        ) from None
    return code.upper()
