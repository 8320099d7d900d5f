"""The state folder: what a server has acknowledged, kept in SQLite."""
