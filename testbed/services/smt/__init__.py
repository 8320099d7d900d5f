"""A stand-in for Smart Meter Texas: its schemas, its rules, its registry and its message log."""
