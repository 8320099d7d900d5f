"""The simulation: one clock, the homes and the services, and the steps that act on them."""
