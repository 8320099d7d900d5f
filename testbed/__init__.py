"""HAN Testbed: smart meters, Smart Energy devices and their houses, driven by Smart Meter Texas's SOAP interface.

The names in `__all__` are the Python interface. Everything else is private.
"""

from testbed.client import Server
from testbed.errors import InputError, SurroundingsError
from testbed.public import Simulation, run

__all__ = ["InputError", "Server", "Simulation", "SurroundingsError", "run"]
