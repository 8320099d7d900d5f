"""The network that a stick holds: reading it, taking it off, and forming the testbed's own."""

import secrets
from functools import partial
from typing import Any, NamedTuple

import bellows.types as t

from devices import draws
from devices.air.messages import ASSUMED_ENDPOINT, ENDPOINT, ESI_CLUSTERS, SMART_ENERGY, eui64
from devices.sep import key_establishment
from hardware import allowed, layouts
from hardware.connecting import connected
from hardware.errors import StickError
from hardware.layouts import Status
from hardware.settings import StickSettings
from hardware.stick import Stick

Security = t.EmberInitialSecurityBitmask

SMART_ENERGY_SECURITY = (
    Security.HAVE_NETWORK_KEY | Security.REQUIRE_ENCRYPTED_KEY | Security.NO_FRAME_COUNTER_RESET
)

_ESI_DEVICE_ID = 0x0500
POWER_DBM = 8
_IGNORE_LEAVE_REQUESTS = (0x0100).to_bytes(2, "little")
_MARK = int.from_bytes(b"HANT") << 32
_EMPTY_SLOT = (Status.NOT_FOUND, Status.INVALID_INDEX, Status.INVALID_RANGE, t.EmberStatus.TABLE_ENTRY_ERASED)
_Zdo = t.EmberZdoConfigurationFlags
_ZDO_FLAGS = (
    _Zdo.APP_RECEIVES_SUPPORTED_ZDO_REQUESTS
    | _Zdo.APP_HANDLES_UNSUPPORTED_ZDO_REQUESTS
    | _Zdo.APP_HANDLES_ZDO_BINDING_REQUESTS
)


class StickNetwork(NamedTuple):
    """The identity of the network that a stick holds."""

    stick: int
    """The stick's IEEE address, which is the ESI's."""
    channel: int
    pan_id: int
    extended_pan_id: int
    coordinator: bool = True

    @property
    def is_testbeds(self) -> bool:
        return self.coordinator and self.extended_pan_id == _own_extended_pan_id(self.stick)

    def __str__(self) -> str:
        return (
            f"channel {self.channel}, PAN id 0x{self.pan_id:04X}, extended PAN id {self.extended_pan_id:016X}"
        )


class LinkKey(NamedTuple):
    """An entry of a stick's key table."""

    slot: int
    mac: int
    key: bytes
    counters: tuple[int, int] = (0, 0)
    """The key's outgoing and incoming frame counters."""


class Probe(NamedTuple):
    """What `testbed radio probe` finds out about a stick."""

    mac: int
    ezsp: int
    firmware: str | None
    board: str
    slots: int
    keys: int
    network: StickNetwork | None


def _own_extended_pan_id(stick: int) -> int:
    """Return the extended PAN id by which the testbed knows its own network, in any run and on any computer."""
    return _MARK | draws.key("extended PAN id", stick) >> 32


async def probe(settings: StickSettings) -> Probe:
    async with connected(settings, allowed.READING) as stick:
        await stick.ezsp.write_config({})
        network = await start(stick)
        maker, board, firmware = await stick.ezsp.get_board_info()
        return Probe(
            await address(stick),
            int(stick.ezsp.ezsp_version),
            firmware,
            " ".join(filter(None, (maker, board))),
            await slots(stick),
            len(await link_keys(stick)),
            network,
        )


async def address(stick: Stick) -> int:
    return layouts.mac_of((await stick.call("getEui64")).eui64)


async def slots(stick: Stick) -> int:
    """Read the size of the key table, since bellows says nothing when the firmware refuses a size."""
    return int((await stick.require("getConfigurationValue", t.EzspConfigId.CONFIG_KEY_TABLE_SIZE)).value)


async def link_keys(stick: Stick, *, all_or_fail: bool = False) -> list[LinkKey]:
    """Read the key table. bellows' own reader finds no keys from version 14 on."""
    keys = []
    for slot in range(await slots(stick)):
        got = await stick.call("exportLinkKeyByIndex", slot)
        if got.status == Status.OK:
            partner = got.context.eui64 if hasattr(got, "context") else got.eui64
            counters = int(got.key_data.outgoing_frame_counter), int(got.key_data.incoming_frame_counter)
            keys.append(LinkKey(slot, layouts.mac_of(partner), bytes(got.plaintext_key), counters))
        elif all_or_fail and got.status not in _EMPTY_SLOT:
            raise StickError(
                f"the stick will not give out link key {slot} ({got.status.name}), so a backup would be "
                "incomplete; use another stick"
            )
    return keys


async def network_key(stick: Stick) -> bytes | None:
    """Read the key of the network that is up, or return None if the firmware will not give it out."""
    got = await stick.call("exportKey", layouts.key_context(t.SecurityManagerKeyType.NETWORK))
    return bytes(got.key) if got.status == Status.OK else None


async def start(stick: Stick) -> StickNetwork | None:
    """Put the stored network on the air and return it. Nothing else tells whether there is one."""
    with stick.ezsp.wait_for_stack_status(Status.NETWORK_UP) as up:
        status = (await stick.call("networkInit", t.EmberNetworkInitBitmask.NETWORK_INIT_NO_OPTIONS)).status
        if status == Status.NOT_JOINED:
            return None
        if status != Status.OK:
            raise StickError(
                f"the stick at {stick.settings.port} cannot start the network that it holds ({status.name}); "
                "unplug it and try again"
            )
        await stick.answer(up, stick.settings.timeouts.command)
    return await current(stick)


async def current(stick: Stick) -> StickNetwork:
    got = await stick.require("getNetworkParameters")
    return StickNetwork(
        await address(stick),
        int(got.parameters.radioChannel),
        int(got.parameters.panId),
        layouts.mac_of(got.parameters.extendedPanId),
        got.nodeType == t.EmberNodeType.COORDINATOR,
    )


async def configure(stick: Stick) -> None:
    """Give the stick the settings and endpoints of an ESI, which it needs after every reset."""
    await stick.ezsp.write_config({})
    await stick.require("setConfigurationValue", t.EzspConfigId.CONFIG_APPLICATION_ZDO_FLAGS, _ZDO_FLAGS)
    servers, clients = sorted(ESI_CLUSTERS), [key_establishment.CLUSTER]
    await stick.require(
        "addEndpoint", ENDPOINT, SMART_ENERGY, _ESI_DEVICE_ID, 0, len(servers), len(clients), servers, clients
    )
    await stick.require("addEndpoint", ASSUMED_ENDPOINT, SMART_ENERGY, _ESI_DEVICE_ID, 0, 0, 0, [], [])


async def set_policies(stick: Stick) -> None:
    joins, policy, decision = t.EzspDecisionBitmask, t.EzspPolicyId, t.EzspDecisionId
    admission = joins.ALLOW_JOINS | joins.ALLOW_UNSECURED_REJOINS
    if stick.settings.transient_keys:
        admission |= joins.JOINS_USE_INSTALL_CODE_KEY
    await stick.require("setPolicy", policy.TRUST_CENTER_POLICY, int(admission))
    # Without word of polls, a sleepy device is only made up to later, so a refusal is no reason to stop.
    await stick.call("setPolicy", policy.POLL_HANDLER_POLICY, decision.POLL_HANDLER_CALLBACK)
    await stick.require("setPolicy", policy.TC_KEY_REQUEST_POLICY, decision.DENY_TC_KEY_REQUESTS)
    await stick.require("setPolicy", policy.APP_KEY_REQUEST_POLICY, decision.DENY_APP_KEY_REQUESTS)
    await stick.require("setValue", t.EzspValueId.VALUE_EXTENDED_SECURITY_BITMASK, _IGNORE_LEAVE_REQUESTS)


async def leave(stick: Stick) -> None:
    options = () if stick.ezsp.ezsp_version == 13 else (t.SlZigbeeLeaveNetworkOption.WITH_NO_OPTION,)
    await stick.change_network(partial(stick.require, "leaveNetwork", *options), Status.NETWORK_DOWN)


async def form(stick: Stick, parameters: Any) -> None:
    await stick.change_network(partial(stick.require, "formNetwork", parameters), Status.NETWORK_UP)


async def form_own(stick: Stick, channel: int) -> StickNetwork:
    """Form the testbed's network, with a new network key and no well-known link key."""
    network_key = t.KeyData(secrets.token_bytes(16))
    await stick.require("clearKeyTable")
    state = t.EmberInitialSecurityState(SMART_ENERGY_SECURITY, t.KeyData(bytes(16)), network_key, 0, eui64(0))
    await stick.require("setInitialSecurityState", state)
    await set_policies(stick)
    parameters = t.EmberNetworkParameters(
        extendedPanId=t.ExtendedPanId(eui64(_own_extended_pan_id(await address(stick)))),
        panId=1 + secrets.randbelow(0xFFF0),
        radioTxPower=POWER_DBM,
        radioChannel=channel,
        joinMethod=t.EmberJoinMethod.USE_MAC_ASSOCIATION,
        nwkManagerId=0,
        nwkUpdateId=0,
        channels=1 << channel,
    )
    await form(stick, parameters)
    return await current(stick)
