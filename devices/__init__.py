"""What is in a home: the ESI, its Smart Energy devices and the house. No I/O, no scheduler, no wall clock."""

from pkgutil import extend_path

# A user's own `devices` folder without an `__init__.py` would otherwise be hidden by this package.
__path__ = extend_path(__path__, __name__)
