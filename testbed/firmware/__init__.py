"""The device protocol, by which a user's own device logic takes part over a socket: `docs/device-protocol.md`."""
