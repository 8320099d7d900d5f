"""`decode`, under the name by which the reader of captured requests imports it."""

from testbed.encoding import decode

__all__ = ["decode"]
