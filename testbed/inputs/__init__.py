"""Readers for the weather, price and usage files that users bring."""
