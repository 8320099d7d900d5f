"""A coordinator in software: EZSP on one side, simulated devices on the other."""
