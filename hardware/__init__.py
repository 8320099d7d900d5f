"""A USB ZigBee coordinator as a link to real devices, and a software one to try it on."""

from pkgutil import extend_path

# A user's own `hardware` folder without an `__init__.py` would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)
