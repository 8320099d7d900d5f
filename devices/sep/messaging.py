"""The Messaging cluster."""

import zigpy.types as t

from devices.sep.command import Command, default

CLUSTER = 0x0703

PRIORITY_SHIFT = 2
CONFIRMATION_REQUIRED = 0x80
MAX_TEXT_BYTES = 254


class DisplayMessage(Command):
    """The ESI's command to show a text for a time."""

    cluster, command_id, from_server = CLUSTER, 0x00, True

    message_id: t.uint32_t
    message_control: t.uint8_t = default(0)
    start_time: t.uint32_t = default(0)
    duration_minutes: t.uint16_t
    # UTF-8. zigpy's CharacterString would put the number of characters in front, not the number of bytes.
    message: t.LVBytes


class CancelMessage(Command):
    """The ESI's command to stop showing a message."""

    cluster, command_id, from_server = CLUSTER, 0x01, True

    message_id: t.uint32_t
    message_control: t.uint8_t = default(0)


class GetLastMessage(Command):
    """A device's request for the message in force."""

    cluster, command_id, from_server = CLUSTER, 0x00, False


class MessageConfirmation(Command):
    """A device's report that the customer has confirmed a message."""

    cluster, command_id, from_server = CLUSTER, 0x01, False

    message_id: t.uint32_t
    confirmation_time: t.uint32_t
