"""The only EZSP commands that may be sent, by purpose. None of them is a one-time write."""

READING = frozenset(
    {
        "exportKey",
        "exportLinkKeyByIndex",
        "getChildData",
        "getConfigurationValue",
        "getCurrentSecurityState",
        "getEui64",
        "getMfgToken",
        "getNetworkKeyInfo",
        "getNetworkParameters",
        "getValue",
        "networkInit",
        "nop",
        "setConfigurationValue",
        "setValue",
        "version",
    }
)
"""The commands that change nothing stored. The stack needs some settings first, which last until its next reset."""

SERVING = READING | {
    "addEndpoint",
    "clearTransientLinkKeys",
    "eraseKeyTableEntry",
    "importLinkKey",
    "importTransientKey",
    "lookupEui64ByNodeId",
    "lookupNodeIdByEui64",
    "permitJoining",
    "removeDevice",
    "sendReply",
    "sendUnicast",
    "setPolicy",
}

_REPLACING = frozenset({"clearKeyTable", "formNetwork", "leaveNetwork", "setInitialSecurityState"})

STARTING = SERVING | _REPLACING
"""The commands allowed until the network is up. A running bridge has `SERVING`, and cannot form or leave a network."""

RESTORING = READING | _REPLACING | {"getTokenData", "importLinkKey", "setChildData", "setTokenData"}
"""The commands of a restore. bellows writes the child table and the update id through rewritable tokens."""
