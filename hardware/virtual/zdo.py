"""The ZDO requests that a stack answers by itself, and those that it leaves to its host."""

from typing import Any

import bellows.types as t
from zigpy.zdo import types as zdo
from zigpy.zdo.types import ZDOCmd

from devices.air.messages import (
    ANY_PROFILE,
    ZDO_BINDING,
    ZDO_RESPONSE,
    ApsMessage,
    eui64,
    zdo_message,
    zdo_refusal,
    zdo_values,
)
from devices.air.nwk import COORDINATOR
from devices.air.wire import AirError
from hardware.virtual.stack import VirtualStack

_Flags = t.EmberZdoConfigurationFlags
_NODE_DESCRIPTOR = bytes.fromhex("00408f0210528000412c800000")
"""The descriptor of a mains-powered coordinator and trust centre on 2.4 GHz, which takes messages of 128 bytes."""


def serve(stack: VirtualStack, request: ApsMessage) -> tuple[ApsMessage | None, bool, bool]:
    """Return the stack's answer, whether the host is shown the request, and whether the host is to answer."""
    flags = stack.memory.config.get(t.EzspConfigId.CONFIG_APPLICATION_ZDO_FLAGS, 0)
    command = request.route.cluster
    try:
        values = _answer(stack, command, zdo_values(request))
    except AirError:
        return None, False, False
    if values is not None:
        answer = zdo_message(ZDOCmd(command | ZDO_RESPONSE), request.data[0], zdo.Status.SUCCESS, *values)  # type: ignore[no-untyped-call]
        return answer, bool(flags & _Flags.APP_RECEIVES_SUPPORTED_ZDO_REQUESTS), False
    binding = command in ZDO_BINDING
    if flags & (
        _Flags.APP_HANDLES_ZDO_BINDING_REQUESTS if binding else _Flags.APP_HANDLES_UNSUPPORTED_ZDO_REQUESTS
    ):
        return None, True, True
    return zdo_refusal(request), False, False


def _answer(stack: VirtualStack, command: int, asked: list[Any]) -> tuple[Any, ...] | None:
    endpoints = stack.memory.endpoints
    if command == ZDOCmd.Node_Desc_req:
        return COORDINATOR, zdo.NodeDescriptor.deserialize(_NODE_DESCRIPTOR)[0]
    if command == ZDOCmd.Active_EP_req:
        return COORDINATOR, list(endpoints)
    if command == ZDOCmd.IEEE_addr_req:
        return eui64(stack.model.mac), COORDINATOR, 0, 0, []
    if command == ZDOCmd.Match_Desc_req:
        _, wanted, served, used = asked
        return COORDINATOR, [
            number
            for number, (profile, servers, clients) in endpoints.items()
            if wanted in (profile, ANY_PROFILE) and (set(servers) & set(served) or set(clients) & set(used))
        ]
    return None
