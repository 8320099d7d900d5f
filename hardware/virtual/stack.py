"""The virtual stick's commands about itself: its settings, its network and its keys."""

import time
from typing import Any

import bellows.types as t

from devices.air.messages import eui64
from hardware.layouts import APS_COUNTER, NO_SHORT, NO_SLOT, NWK_COUNTER, Fields, Status, key_context, mac_of
from hardware.settings import CHANNELS
from hardware.virtual.chip import Flash, Ram, StickModel
from hardware.virtual.ezsp import STACK_VERSIONS, Handlers, Reply, StickEzsp

_Security = t.EmberInitialSecurityBitmask
_KEY_TABLE_SIZE = t.EzspConfigId.CONFIG_KEY_TABLE_SIZE
_TOKENS = {t.EzspMfgTokenId.MFG_STRING: b"HAN Testbed", t.EzspMfgTokenId.MFG_BOARD_NAME: b"virtual stick"}
_QUIET_DBM = -90
_USUAL_HOLD_MS = 3000
_ACCEPTED = (
    "getAddressTableRemoteEui64",
    "getMulticastTableEntry",
    "nop",
    "replaceAddressTableEntry",
    "setConcentrator",
    "setExtendedTimeout",
    "setManufacturerCode",
    "setMulticastTableEntry",
    "setSourceRouteDiscoveryMode",
)
_FIXED: dict[str, Reply] = {
    **dict.fromkeys(_ACCEPTED),
    "getAddressTableInfo": {"status": Status.NOT_FOUND},
    "getAddressTableRemoteNodeId": {"nodeId": NO_SHORT},
    "getExtendedTimeout": {"status": Status.FAIL},
    "getExtendedValue": {"status": Status.INVALID_PARAMETER},
    "readAndClearCounters": {"values": [0] * len(t.EmberCounterType)},
    "readCounters": {"values": [0] * len(t.EmberCounterType)},
}


def failure(status: Any) -> Reply:
    return {"status": status}


class VirtualStack:
    """The virtual stick's ZigBee stack, apart from its radio."""

    def __init__(self, model: StickModel, ezsp: StickEzsp) -> None:
        self.model = model
        self.ezsp = ezsp
        self.flash = Flash()
        self.memory = Ram()

    def handlers(self) -> Handlers:
        return {
            **{name: lambda _, reply=reply: reply for name, reply in _FIXED.items()},
            "addEndpoint": self._add_endpoint,
            "clearKeyTable": lambda _: self.flash.keys.clear(),
            "clearTransientLinkKeys": lambda _: self.memory.transient_keys.clear(),
            "eraseKeyTableEntry": self._erase_key,
            "exportKey": self._export_key,
            "exportLinkKeyByIndex": self._export_link_key,
            "findKeyTableEntry": lambda got: {"index": self._slot_of(mac_of(got.address))},
            "formNetwork": self._form,
            "getChildData": self._get_child,
            "getConfigurationValue": self._get_config,
            "getCurrentSecurityState": self._get_security,
            "getEui64": lambda _: {"eui64": eui64(self.model.mac)},
            "getMfgToken": lambda got: {"tokenData": _TOKENS.get(got.tokenId, b"\xff" * 8)},
            "getNetworkKeyInfo": self._get_key_info,
            "getNetworkParameters": self._get_parameters,
            "getNodeId": lambda _: {"nodeId": 0 if self.memory.up else 0xFFFE},
            "getValue": self._get_value,
            "importLinkKey": self._import_link_key,
            "importTransientKey": self._import_transient_key,
            "leaveNetwork": self._leave,
            "lookupEui64ByNodeId": self._look_up_mac,
            "lookupNodeIdByEui64": self._look_up_short,
            "networkInit": self._start,
            "networkState": self._get_state,
            "permitJoining": self._permit,
            "setChildData": self._set_child,
            "setConfigurationValue": self._set_config,
            "setInitialSecurityState": self._set_security,
            "setPolicy": lambda got: self.memory.policies.update({got.policyId: got.decisionId}),
            "setValue": self._set_value,
            "startScan": self._scan,
            "tokenFactoryReset": self._factory_reset,
        }

    def reset(self) -> None:
        self.memory = Ram()

    @property
    def identity(self) -> tuple[int, bytes] | None:
        """The extended PAN id and network key by which a device takes part in the network that is on the air."""
        flash = self.flash
        return (
            (mac_of(flash.parameters.extendedPanId), bytes(flash.security.networkKey))
            if self.memory.up
            else None
        )

    @property
    def is_open(self) -> bool:
        return self.memory.up and time.monotonic() < self.memory.open_until

    def joining_key(self, mac: int) -> bytes | None:
        """Return the key under which a newcomer would be sent the network key, or None if it is to be denied."""
        joins = t.EzspDecisionBitmask
        policy = self.memory.policies.get(t.EzspPolicyId.TRUST_CENTER_POLICY, 0)
        transient = self.memory.transient_keys
        if not int(policy) & joins.ALLOW_JOINS:
            return None
        if int(policy) & joins.JOINS_USE_INSTALL_CODE_KEY:
            return transient.get(mac)
        return self.flash.key_of(mac) or transient.get(mac) or self._shared_key()

    @property
    def allows_unsecured_rejoins(self) -> bool:
        policy = self.memory.policies.get(t.EzspPolicyId.TRUST_CENTER_POLICY, 0)
        return bool(int(policy) & t.EzspDecisionBitmask.ALLOW_UNSECURED_REJOINS)

    @property
    def tells_of_polls(self) -> bool:
        policy = self.memory.policies.get(t.EzspPolicyId.POLL_HANDLER_POLICY)
        return bool(policy == t.EzspDecisionId.POLL_HANDLER_CALLBACK)

    @property
    def hold_seconds(self) -> float:
        """The time for which each try of a frame waits for a sleepy child to poll."""
        setting = t.EzspConfigId.CONFIG_INDIRECT_TRANSMISSION_TIMEOUT
        return self.memory.config.get(setting, _USUAL_HOLD_MS) / 1000

    def count(self, which: int) -> None:
        self.flash.counters[which] = (self.flash.counters.get(which, 0) + 1) % 2**32

    # Settings

    def _get_config(self, got: Fields) -> Reply:
        fixed = got.configId == _KEY_TABLE_SIZE
        return {"value": self.model.slots if fixed else self.memory.config.get(got.configId, 0)}

    def _set_config(self, got: Fields) -> Reply:
        if self.memory.up:
            return failure(t.EzspStatus.ERROR_INVALID_CALL)
        if got.configId == _KEY_TABLE_SIZE and got.value != self.model.slots:
            return failure(Status.NO_MORE_RESOURCE)
        self.memory.config[got.configId] = got.value
        return None

    def _get_value(self, got: Fields) -> Reply:
        if got.valueId == t.EzspValueId.VALUE_VERSION_INFO:
            return {"value": bytes((0, 0, *STACK_VERSIONS[self.model.ezsp], 0xAA))}
        if got.valueId in (NWK_COUNTER, APS_COUNTER):
            return {"value": self.flash.counters.get(got.valueId, 0).to_bytes(4, "little")}
        if got.valueId == t.EzspValueId.VALUE_FREE_BUFFERS:
            return {"value": b"\xff"}
        value = self.memory.values.get(got.valueId)
        return failure(Status.INVALID_PARAMETER) if value is None else {"value": value}

    def _set_value(self, got: Fields) -> Reply:
        if got.valueId not in (NWK_COUNTER, APS_COUNTER):
            self.memory.values[got.valueId] = got.value
        elif self.memory.up or len(got.value) != 4:
            return failure(Status.INVALID_PARAMETER)
        else:
            self.flash.counters[got.valueId] = int.from_bytes(got.value, "little")
        return None

    def _add_endpoint(self, got: Fields) -> Reply:
        if self.memory.up:
            return failure(t.EzspStatus.ERROR_INVALID_CALL)
        clusters, servers = [*got.inputClusterList, *got.outputClusterList], got.inputClusterCount
        self.memory.endpoints[got.endpoint] = got.profileId, clusters[:servers], clusters[servers:]
        return None

    # The network

    def _get_state(self, _: Fields) -> Reply:
        return {"status": t.EmberNetworkStatus.JOINED_NETWORK if self.memory.up else None}

    def _set_up(self, up: bool) -> None:
        self.memory.up, self.memory.open_until = up, 0
        self.ezsp.callback("stackStatusHandler", status=Status.NETWORK_UP if up else Status.NETWORK_DOWN)

    def _start(self, _: Fields) -> Reply:
        if self.memory.up or self.flash.parameters is None:
            return failure(Status.INVALID_STATE if self.memory.up else Status.NOT_JOINED)
        self._set_up(True)
        return None

    def _form(self, got: Fields) -> Reply:
        if self.memory.up or self.flash.security is None:
            return failure(Status.INVALID_STATE if self.memory.up else Status.ZIGBEE_SECURITY_STATE_NOT_SET)
        if got.parameters.radioChannel not in CHANNELS:
            return failure(Status.TRANSMIT_INVALID_CHANNEL)
        self.flash.parameters = got.parameters
        self._set_up(True)
        return None

    def _leave(self, _: Fields) -> Reply:
        if not self.memory.up:
            return failure(Status.INVALID_STATE)
        self.flash.parameters, self.flash.security, self.flash.children = None, None, {}
        self.flash.sleepy.clear()
        self._set_up(False)
        return None

    def _factory_reset(self, got: Fields) -> Reply:
        self.flash = Flash(counters=self.flash.counters if got.excludeOutgoingFC else {})
        self.memory.up = False
        return None

    def _get_parameters(self, _: Fields) -> Reply:
        if not self.memory.up:
            return failure(Status.NOT_JOINED)
        return {"nodeType": t.EmberNodeType.COORDINATOR, "parameters": self.flash.parameters}

    def _permit(self, got: Fields) -> Reply:
        if not self.memory.up:
            return failure(Status.INVALID_STATE)
        self.memory.open_until = time.monotonic() + (float("inf") if got.duration == 0xFF else got.duration)
        self.memory.openings += 1
        return None

    def _scan(self, got: Fields) -> Reply:
        if got.scanType == t.EzspNetworkScanType.ENERGY_SCAN:
            for channel in CHANNELS:
                if got.channelMask >> channel & 1:
                    self.ezsp.callback("energyScanResultHandler", channel=channel, maxRssiValue=_QUIET_DBM)
        self.ezsp.callback("scanCompleteHandler")
        return None

    def _get_child(self, got: Fields) -> Reply:
        if got.index >= len(self.flash.children):
            return failure(Status.NOT_JOINED)
        mac, short = list(self.flash.children.items())[got.index]
        return {"child_data": t.EmberChildDataV10(eui64(mac), t.EmberNodeType.END_DEVICE, short, 0, 0, 0, 0)}

    def _set_child(self, got: Fields) -> Reply:
        self.flash.children[mac_of(got.child_data.eui64)] = int(got.child_data.id)
        return None

    def _look_up_short(self, got: Fields) -> Reply:
        short = self.flash.children.get(mac_of(got.eui64))
        return {"status": Status.NOT_FOUND, "nodeId": NO_SHORT} if short is None else {"nodeId": short}

    def _look_up_mac(self, got: Fields) -> Reply:
        found = [mac for mac, short in self.flash.children.items() if short == got.nodeId]
        return {"eui64": eui64(found[0])} if found else failure(Status.NOT_FOUND)

    # Keys

    def _set_security(self, got: Fields) -> Reply:
        if self.memory.up:
            return failure(Status.INVALID_STATE)
        self.flash.security = got.state
        if not got.state.bitmask & _Security.NO_FRAME_COUNTER_RESET:
            self.flash.counters.clear()
        return None

    def _get_security(self, _: Fields) -> Reply:
        if not self.memory.up:
            return failure(Status.NOT_JOINED)
        mode = int(self.flash.security.bitmask & _Security.TRUST_CENTER_USES_HASHED_LINK_KEY)
        return {"state": t.EmberCurrentSecurityState(mode, eui64(self.model.mac))}

    def _shared_key(self) -> bytes | None:
        state = self.flash.security
        return (
            bytes(state.preconfiguredKey)
            if state and state.bitmask & _Security.HAVE_PRECONFIGURED_KEY
            else None
        )

    def _export_key(self, got: Fields) -> Reply:
        kinds, state = t.SecurityManagerKeyType, self.flash.security
        keys = {kinds.NETWORK: state and state.networkKey, kinds.TC_LINK: self._shared_key()}
        key = keys.get(got.context.core_key_type)
        return {"key": key, "context": got.context} if key else failure(Status.NOT_FOUND)

    def _get_key_info(self, _: Fields) -> Reply:
        state, counter = self.flash.security, self.flash.counters.get(NWK_COUNTER, 0)
        sequence = state.networkKeySequenceNumber if state else 0
        return {
            "network_key_info": t.SecurityManagerNetworkKeyInfo(
                state is not None, False, sequence, 0, counter
            )
        }

    def _slot_of(self, mac: int) -> int:
        return next((slot for slot, (partner, _) in self.flash.keys.items() if partner == mac), NO_SLOT)

    def _import_link_key(self, got: Fields) -> Reply:
        mac = mac_of(got.address)
        if got.index >= self.model.slots:
            return failure(Status.INVALID_INDEX)
        if self._slot_of(mac) not in (NO_SLOT, got.index):
            return failure(Status.INVALID_PARAMETER)
        self.flash.keys[int(got.index)] = mac, bytes(got.key)
        return None

    def _import_transient_key(self, got: Fields) -> Reply:
        self.memory.transient_keys[mac_of(got.eui64)] = bytes(got.plaintext_key)
        return None

    def _export_link_key(self, got: Fields) -> Reply:
        if got.index not in self.flash.keys:
            return failure(Status.NOT_FOUND)
        mac, key = self.flash.keys[got.index]
        context = key_context(t.SecurityManagerKeyType.APP_LINK, mac)
        return {"eui64": eui64(mac), "context": context, "plaintext_key": key}

    def _erase_key(self, got: Fields) -> Reply:
        self.flash.keys.pop(got.index, None)
        return None if got.index < self.model.slots else failure(Status.INVALID_INDEX)
