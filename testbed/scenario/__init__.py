"""The scenario format: reading it, checking it, and working out its homes and its timeline."""
