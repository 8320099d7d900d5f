"""HAN Testbed."""
