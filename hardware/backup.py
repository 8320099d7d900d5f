"""Saving a stick's network before it is taken off, and putting it back.

The file is zigpy's backup format. The work is done here because bellows omits the link keys from version 14
on, and because its way of restoring can write the stick's address for good.
"""

import os
from pathlib import Path
from typing import Any

import bellows.types as t
from zigpy.backups import NetworkBackup
from zigpy.state import Key, NetworkInfo, NodeInfo
from zigpy.zdo.types import LogicalType

from devices.air.messages import eui64
from hardware import allowed, layouts, network, secret_files
from hardware.connecting import connected
from hardware.errors import SettingError, StickError
from hardware.layouts import APS_COUNTER, NWK_COUNTER, Status, mac_of
from hardware.network import Security, StickNetwork
from hardware.settings import StickSettings
from hardware.stick import Stick

COUNTER_MARGIN = 10_000
"""What a restore adds to frame counters: devices drop old ones, and the stick may have sent frames since the backup."""

_WELL_KNOWN_KEY = b"ZigBeeAlliance09"
_OURS = "han_testbed"
_LINK_KEY_MODES = int(Security.TRUST_CENTER_USES_HASHED_LINK_KEY | Security.DISTRIBUTED_TRUST_CENTER_MODE)
"""The bits that mean the same in the security state that is read and in the one that is set."""


async def save_and_leave(stick: Stick, held: StickNetwork) -> None:
    """Save the stick's network and take it off the stick, if the settings allow that. Raises SettingError."""
    port, path = stick.settings.port, stick.settings.backup
    if not held.coordinator:
        raise SettingError(
            port,
            f"the stick has joined a network ({held}) as a router or end device, which no backup can bring "
            "back; remove it from that network first",
        )
    if path is None:
        raise SettingError(
            port,
            f"the stick holds another network ({held}), whose devices would stop working; use another "
            "stick, or add --force --backup FILE to save that network and take the stick over",
        )
    backup = await read_stick(stick)
    if os.path.lexists(path) and not _holds(path, backup):
        raise SettingError(path, "exists, and is not a backup of the stick's network; choose another name")
    secret_files.write(path, backup.as_dict())
    try:
        intact = load(path).as_dict() == backup.as_dict()
    except SettingError:
        intact = False
    if not intact:
        raise StickError(
            f"{path} did not read back as written, so the stick was left alone; use another disk"
        )
    await network.leave(stick)


async def restore(settings: StickSettings, path: Path) -> tuple[StickNetwork, bool]:
    """Put a backup on the stick, and return its network and whether the stick needed changing."""
    backup = load(path)
    async with connected(settings, allowed.RESTORING) as stick:
        await stick.ezsp.write_config({})
        mac, owner = await network.address(stick), mac_of(backup.node_info.ieee)
        if mac != owner:
            raise SettingError(
                path, f"is of the stick {owner:016X}, and this is {mac:016X}; plug that one in"
            )
        keys, slots = len(backup.network_info.key_table), await network.slots(stick)
        if keys > slots:
            raise StickError(
                f"{path} has {keys} link keys and the key table holds {slots}; flash the old firmware"
            )
        if held := await network.start(stick):
            if held.coordinator and _same_network(await read_stick(stick, children=False), backup):
                return held, False
            await (network.leave(stick) if held.is_testbeds else save_and_leave(stick, held))
        await _write_stick(stick, backup.network_info)
    async with connected(settings, allowed.READING) as stick:
        await stick.ezsp.write_config({})
        held = await network.start(stick)
        found = await read_stick(stick, children=False) if held else None
    if not (held and found and _same_network(found, backup) and _keys(found) == _keys(backup)):
        raise StickError(
            f"the stick did not keep what was written to it; keep {path}, replug it and try again"
        )
    return held, True


def load(path: Path) -> NetworkBackup:
    content = secret_files.read(path, "a backup")
    try:
        backup = NetworkBackup.from_dict(content)
        info = backup.network_info
        # Whatever cannot be encoded must fail now, while the stick is still untouched.
        _security(info).serialize()
        _parameters(info).serialize()
        for key in (info.network_key, info.tc_link_key):
            t.uint32_t(key.tx_counter + COUNTER_MARGIN)
        for key in info.key_table:
            t.KeyData(key.key).serialize()
        for address in (backup.node_info.ieee, *info.children, *(key.partner_ieee for key in info.key_table)):
            t.EUI64(address).serialize()
        complete = backup.is_complete()
    except (KeyError, ValueError, TypeError, AttributeError, AssertionError, OverflowError):
        complete = False
    if not complete:
        raise SettingError(path, "is not a complete backup, such as --force --backup writes")
    return backup


async def read_stick(stick: Stick, *, children: bool = True) -> NetworkBackup:
    """Read a backup of the network that is up on the stick."""
    parameters = (await stick.require("getNetworkParameters")).parameters
    mode = (await stick.require("getCurrentSecurityState")).state.bitmask & _LINK_KEY_MODES
    key_info = (await stick.require("getNetworkKeyInfo")).network_key_info
    network_key = await stick.require("exportKey", layouts.key_context(t.SecurityManagerKeyType.NETWORK))
    shared = await stick.call("exportKey", layouts.key_context(t.SecurityManagerKeyType.TC_LINK))
    has_shared = shared.status == Status.OK
    if mode and not has_shared:
        raise StickError(
            "the stick will not give out its trust centre key, so no backup can be made; use another"
        )
    specific: dict[str, Any] = {_OURS: {"link_key_mode": int(mode), "has_shared_key": has_shared}}
    shared_key = bytes(shared.key) if has_shared else _WELL_KNOWN_KEY
    if mode & Security.TRUST_CENTER_USES_HASHED_LINK_KEY == Security.TRUST_CENTER_USES_HASHED_LINK_KEY:
        specific["ezsp"], shared_key = {"hashed_tclk": shared_key.hex()}, _WELL_KNOWN_KEY
    own = eui64(await network.address(stick))
    found = [await stick.call("getChildData", index) for index in range(256 if children else 0)]
    addresses = {got.child_data.eui64: got.child_data.id for got in found if got.status == Status.OK}
    info = NetworkInfo(
        extended_pan_id=parameters.extendedPanId,
        pan_id=parameters.panId,
        nwk_update_id=parameters.nwkUpdateId,
        nwk_manager_id=t.NWK(parameters.nwkManagerId),
        channel=parameters.radioChannel,
        channel_mask=parameters.channels,
        security_level=t.uint8_t(5),
        network_key=Key(
            network_key.key, key_info.network_key_frame_counter, seq=key_info.network_key_sequence_number
        ),
        tc_link_key=Key(t.KeyData(shared_key), await _counter(stick, APS_COUNTER), partner_ieee=own),
        key_table=[
            Key(t.KeyData(each.key), *map(t.uint32_t, each.counters), partner_ieee=eui64(each.mac))  # type: ignore[misc]
            for each in await network.link_keys(stick, all_or_fail=True)
        ],
        children=list(addresses),
        nwk_addresses={child: t.NWK(short) for child, short in addresses.items()},
        tx_power=int(parameters.radioTxPower),
        stack_specific=specific,
        source="han-testbed",
    )
    return NetworkBackup(network_info=info, node_info=NodeInfo(t.NWK(0), own, LogicalType.Coordinator))


async def _counter(stick: Stick, which: int) -> Any:
    got = await stick.call("getValue", which)
    return t.uint32_t(int.from_bytes(got.value[:4], "little") if got.status == Status.OK else 0)


async def _write_stick(stick: Stick, info: NetworkInfo) -> None:
    await stick.require("clearKeyTable")
    for which, key in ((NWK_COUNTER, info.network_key), (APS_COUNTER, info.tc_link_key)):
        counter = max(key.tx_counter + COUNTER_MARGIN, await _counter(stick, which))
        await stick.require("setValue", which, t.uint32_t(counter).serialize())
    await stick.require("setInitialSecurityState", _security(info))
    for slot, key in enumerate(info.key_table):
        await stick.require("importLinkKey", slot, key.partner_ieee, key.key)
    await network.form(stick, _parameters(info))
    children = {child: info.nwk_addresses[child] for child in info.children if child in info.nwk_addresses}
    try:
        await stick.ezsp.write_child_data(children)
        if info.nwk_update_id:
            await stick.ezsp.write_nwk_update_id(info.nwk_update_id)
    except AssertionError:
        raise StickError(
            "the network and its keys are back, but the stick refused its child table or update id; "
            "restart any device that does not return"
        ) from None


def _security(info: NetworkInfo) -> Any:
    hashed = info.stack_specific.get("ezsp", {}).get("hashed_tclk")
    usual = Security.TRUST_CENTER_USES_HASHED_LINK_KEY if hashed else Security.TRUST_CENTER_GLOBAL_LINK_KEY
    ours = info.stack_specific.get(_OURS, {"link_key_mode": usual, "has_shared_key": True})
    bitmask = network.SMART_ENERGY_SECURITY | ours["link_key_mode"] & _LINK_KEY_MODES
    if ours["has_shared_key"]:
        bitmask |= Security.HAVE_PRECONFIGURED_KEY | Security.HAVE_TRUST_CENTER_EUI64
    shared = t.KeyData(bytes.fromhex(hashed)) if hashed else info.tc_link_key.key
    return t.EmberInitialSecurityState(
        bitmask, shared, info.network_key.key, info.network_key.seq, info.tc_link_key.partner_ieee
    )


def _parameters(info: NetworkInfo) -> Any:
    return t.EmberNetworkParameters(
        info.extended_pan_id,
        info.pan_id,
        network.POWER_DBM if info.tx_power is None else info.tx_power & 0xFF,
        info.channel,
        t.EmberJoinMethod.USE_MAC_ASSOCIATION,
        info.nwk_manager_id,
        info.nwk_update_id,
        info.channel_mask,
    )


def _same_network(one: NetworkBackup, other: NetworkBackup) -> bool:
    first, second = (
        (each.node_info.ieee, info.extended_pan_id, info.pan_id, info.channel, info.network_key.key)
        for each in (one, other)
        for info in (each.network_info,)
    )
    return first == second


def _keys(backup: NetworkBackup) -> dict[int, bytes]:
    return {mac_of(key.partner_ieee): bytes(key.key) for key in backup.network_info.key_table}


def _holds(path: Path, backup: NetworkBackup) -> bool:
    """Return whether the file is a backup of the same network, so that replacing it loses nothing."""
    try:
        earlier = load(path)
    except SettingError:
        return False
    return _same_network(earlier, backup)
