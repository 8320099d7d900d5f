"""A run made flat out: its shards, the executors that work through them, and its files."""
