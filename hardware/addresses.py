"""The MAC address and the install code on a device's label, as a user types them."""

import re

from devices.sep import install_code
from hardware.errors import SettingError


def parse_mac(text: str, source: str = "MAC") -> int:
    digits = re.sub(r"[\s:-]", "", text)
    if not re.fullmatch("[0-9A-Fa-f]{16}", digits):
        raise SettingError(source, f"{text[:40]!r} is not a MAC address, which has 16 hex digits")
    mac = int(digits, 16)
    if mac in (0, 2**64 - 1):
        raise SettingError(source, f"{digits} stands for any device; give the address of one")
    return mac


def parse_install_code(text: str, source: str = "install code") -> str:
    """Return an install code in capitals, without the spaces and dashes of a label. Raises SettingError."""
    try:
        return install_code.check(re.sub(r"[\s:-]", "", text))
    except ValueError as error:
        raise SettingError(source, str(error)) from None
