"""Builds a scenario from a folder of captured SMT requests, for `testbed new --from-soap`."""
