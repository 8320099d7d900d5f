"""The load switch: a relay in the supply of one load."""

from devices.load_control_device import LoadControlDevice
from devices.sep import drlc


class Switch(LoadControlDevice):
    """A load switch, which opens or cycles its relay during an event."""

    kind = "switch"

    @classmethod
    def is_asked_by(cls, command: drlc.LoadControlEvent) -> bool:
        return command.duty_cycle <= 100 or super().is_asked_by(command)

    def _applied(self, command: drlc.LoadControlEvent) -> dict[str, int]:
        applied = super()._applied(command)
        if command.duty_cycle <= 100:
            applied["duty_cycle_applied"] = command.duty_cycle
        return applied

    def _on_share(self, command: drlc.LoadControlEvent) -> float:
        return min(command.duty_cycle / 100, super()._on_share(command))
