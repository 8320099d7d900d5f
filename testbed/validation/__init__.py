"""`testbed validate`: the house model against a reference simulation, measured load and published figures."""
