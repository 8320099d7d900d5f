"""A USB ZigBee coordinator as a link to real devices, and a software one to try it on."""
