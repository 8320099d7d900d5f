"""Mistakes in taking a frame apart, and in answering one that cannot be."""

from zigpy.zcl.foundation import Status

from devices.device import Device
from devices.sep import zcl
from devices.sep.command import Command
from devices.sep.zcl import Frame

_HEADER_BYTES = 3


class ReadsPastEnd(Device):
    """Reads on past the end of a cut-off command, and finds zeros"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        cluster, data = frame
        cut_off = zcl.take_in(frame)[0] is zcl.FrameError and len(data) >= _HEADER_BYTES
        return super().receive(now, (cluster, data + bytes(256)) if cut_off else frame)


class DemandsExactLength(Device):
    """Refuses a command that is longer or shorter than in revision 15"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        got = zcl.take_in(frame)[1]
        if isinstance(got.body, Command) and len(got.body.payload) != len(frame[1]) - _HEADER_BYTES:
            return zcl.default_response(got, Status.MALFORMED_COMMAND)
        return super().receive(now, frame)


class IgnoresUnknownCommands(Device):
    """Drops a command that it cannot read, without a Default Response"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        return [] if zcl.take_in(frame)[0] is zcl.FrameError else super().receive(now, frame)


class IgnoresManufacturerCode(Device):
    """Takes another manufacturer's command for the standard one of the same id"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        cluster, data = frame
        if data and data[0] & zcl.MANUFACTURER_SPECIFIC:
            data = bytes((data[0] & ~zcl.MANUFACTURER_SPECIFIC,)) + data[3:]
        return super().receive(now, (cluster, data))


class AnswersResponses(Device):
    """Answers a Default Response that asks for one"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        kind, got, _ = zcl.take_in(frame)
        if kind is zcl.DefaultResponse and not got.control & zcl.NO_DEFAULT_RESPONSE:
            return [zcl.general_reply(got, zcl.DefaultResponse, bytes((got.command_id, Status.SUCCESS)))]
        return super().receive(now, frame)
