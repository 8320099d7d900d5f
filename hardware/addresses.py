"""What is printed on a device's label: its MAC address and its install code."""

import re

from devices.sep import install_code
from hardware.errors import SettingError

_CRC_DIGITS = 4
_SECRET_DIGITS = (12, 16, 24, 32)


def parse_mac(text: str, source: str = "MAC") -> int:
    digits = re.sub(r"[\s:-]", "", text)
    if not re.fullmatch("[0-9A-Fa-f]{16}", digits):
        raise SettingError(source, f"{text[:40]!r} is not a MAC address, which has 16 hex digits")
    mac = int(digits, 16)
    if mac in (0, 2**64 - 1):
        raise SettingError(source, f"{digits} stands for any device; give the address of one")
    return mac


def parse_install_code(text: str, source: str = "install code") -> str:
    """The code in capitals, without the spaces and dashes of a label."""
    code = re.sub(r"[\s:-]", "", text)
    try:
        return install_code.check(code)
    except ValueError as error:
        problem = str(error)
    if re.fullmatch("[0-9A-Fa-f]*", code) and len(code) in _SECRET_DIGITS and "swapped" not in problem:
        remedy = f"add {install_code.with_crc(bytes.fromhex(code))[-_CRC_DIGITS:]} at the end"
        # 16 digits are either a short code with a wrong CRC, or a longer one with none.
        either = len(code) - _CRC_DIGITS in _SECRET_DIGITS
        problem = (
            f"{problem}; or, if the CRC is missing, {remedy}" if either else f"the CRC is missing: {remedy}"
        )
    raise SettingError(source, problem)
