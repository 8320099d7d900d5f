"""`testbed compare`: several finished runs side by side."""
