"""Strict security: a test certificate authority, and WS-Security signatures made and checked."""
