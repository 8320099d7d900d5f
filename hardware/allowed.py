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
"""Settings last until the next reset, and the stack needs some before it will show its network."""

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
"""Until the network is up. A running bridge has `SERVING`, and so can neither form a network nor leave one."""

RESTORING = READING | _REPLACING | {"getTokenData", "importLinkKey", "setChildData", "setTokenData"}
"""bellows writes the child table and the network's update id through tokens, which can be rewritten."""
