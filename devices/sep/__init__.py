"""ZigBee Smart Energy 1.0 on the wire."""
