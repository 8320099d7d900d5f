"""The Key Establishment cluster. The device is its client and the ESI its server."""

from enum import IntEnum

import zigpy.types as t
from zigpy.zcl.foundation import DataTypeId, TypeValue

from devices.sep.command import Command, FixedBytes, default

CLUSTER = 0x0800

SUITE = 0x0001
"""ECMQV with implicit certificates on sect163k1: the only suite of Smart Energy 1.0."""
SUITE_ATTRIBUTE = 0x0000
ATTRIBUTES = {SUITE_ATTRIBUTE: TypeValue(DataTypeId.enum16, t.uint16_t(SUITE))}  # type: ignore[no-untyped-call]


class TerminateStatus(IntEnum):
    """The reason that a Terminate Key Establishment gives."""

    UNKNOWN_ISSUER = 1
    BAD_KEY_CONFIRM = 2
    BAD_MESSAGE = 3
    NO_RESOURCES = 4
    UNSUPPORTED_SUITE = 5


class CertificateBytes(FixedBytes):
    """An implicit certificate, as it is on the wire."""

    size = 48


class PointBytes(FixedBytes):
    """A compressed point of the curve."""

    size = 22


class ConfirmationBytes(FixedBytes):
    """The keyed hash by which a party proves that it has the agreed key."""

    size = 16


class InitiateRequest(Command):
    """The device's opening of an exchange, with its certificate and the time that it needs."""

    cluster, command_id, from_server = CLUSTER, 0x00, False

    suite: t.uint16_t = default(SUITE)
    ephemeral_data_generate_time: t.uint8_t = default(3)
    confirm_key_generate_time: t.uint8_t = default(6)
    certificate: CertificateBytes


class InitiateResponse(InitiateRequest):
    """The ESI's answer to `InitiateRequest`, with the same fields."""

    from_server = True


class EphemeralDataRequest(Command):
    """The device's ephemeral public key."""

    cluster, command_id, from_server = CLUSTER, 0x01, False

    point: PointBytes


class EphemeralDataResponse(EphemeralDataRequest):
    """The ESI's ephemeral public key."""

    from_server = True


class ConfirmKeyRequest(Command):
    """The device's confirmation of the agreed key."""

    cluster, command_id, from_server = CLUSTER, 0x02, False

    confirmation: ConfirmationBytes


class ConfirmKeyResponse(ConfirmKeyRequest):
    """The ESI's confirmation of the agreed key, which ends the exchange."""

    from_server = True


class TerminateFromClient(Command):
    """The device's abandonment of an exchange."""

    cluster, command_id, from_server = CLUSTER, 0x03, False

    status: t.uint8_t
    wait_time: t.uint8_t = default(10)
    suite: t.uint16_t = default(SUITE)


class TerminateFromServer(TerminateFromClient):
    """The ESI's abandonment of an exchange."""

    from_server = True
