"""The files of `testbed sweep`."""
