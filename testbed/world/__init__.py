"""The simulated world: one clock, the TDSPs' head-end, the homes and their meters."""
