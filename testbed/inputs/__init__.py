"""Readers for the weather and price files that users bring."""
