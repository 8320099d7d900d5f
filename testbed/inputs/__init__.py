"""Readers for the files of weather, prices, usage and load that users bring."""
