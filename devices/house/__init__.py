"""The physics of all houses, as arrays."""
