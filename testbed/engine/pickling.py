"""The world's objects as bytes, in a form of pickle that may name only the simulator's own state.

A plain pickle may name any function, and reading it calls that. These may name only the classes and functions of
`STATE_MODULES`, which have no I/O, and some plain types of data. Anything else is refused on writing too, so state that
could not be read back fails at once.
"""

import io
import pickle
from collections.abc import Mapping
from enum import Enum
from functools import cache
from importlib import import_module
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import IO, Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

from testbed.scenario.part import Part

STATE_MODULES = (
    "devices",
    "testbed.world",
    "testbed.mv",
    "testbed.ami.price_schedule",
    "testbed.server.frame_history",
    "testbed.server.trace",
)
"""The packages and modules whose objects may be the world's state."""
_DATA_MODULES = (
    "testbed.ami",
    "testbed.inputs",
    "testbed.scenario",
    "hardware.events",
    "zigpy.types",
    "zigpy.zcl.foundation",
    "zigpy.zdo.types",
)
"""Of these only the types of plain data may be named: `_DATA_TYPES`, and data classes."""
_DATA_TYPES = (tuple, Enum, int, bytes, Part)
_LIBRARY = {
    "array": ("array", "_array_reconstructor"),
    "builtins": ("bytearray", "dict", "int", "float", "list", "range", "set", "slice"),
    "collections": ("Counter", "defaultdict", "deque"),
    "datetime": ("date", "datetime", "time", "timedelta", "timezone"),
    "decimal": ("Decimal",),
    "functools": ("partial",),
    __name__: ("_array", "_dtype", "_method", "_scalar", "_shared", "_view"),
}

Shared = Mapping[str, object]
"""Objects that are not written, by name. The reader is given its own under the same names."""


class NotState(pickle.PickleError):
    """An object that the world's state may not hold, or a name that stored state may not use."""


def _within(module: str, packages: tuple[str, ...]) -> bool:
    return any(module == package or module.startswith(f"{package}.") for package in packages)


@cache
def _named(module: str, name: str) -> Any:
    """Return the class or function that stored state names, or raise NotState."""
    if name in _LIBRARY.get(module, ()):
        return getattr(import_module(module), name)
    if _within(module, STATE_MODULES + _DATA_MODULES) and "__" not in module:
        found = vars(import_module(module)).get(name)
        if isinstance(found, type | FunctionType) and found.__module__ == module:
            is_data = isinstance(found, type) and (
                issubclass(found, _DATA_TYPES) or hasattr(found, "__dataclass_fields__")
            )
            if is_data or _within(module, STATE_MODULES):
                return found
    raise NotState(f"{module}.{name} cannot be a part of the world's state")


def _method(owner: object, name: str) -> Any:
    _check_method(owner if isinstance(owner, type) else type(owner), name)
    return getattr(owner, name)


@cache
def _check_method(kind: type, name: str) -> None:
    """Raise NotState unless a method is one of the world's state, or of the weather or another file's contents."""
    function = getattr(getattr(kind, name, None), "__func__", getattr(kind, name, None))
    modules = (*STATE_MODULES, "testbed.inputs")
    if not (isinstance(function, FunctionType) and _within(function.__module__, modules)):
        raise NotState(f"{kind.__module__}.{kind.__qualname__}.{name} cannot be a part of the world's state")


def _shared(name: str) -> object:
    """Stand for a shared object in stored state. The reader puts its own look-up in this function's place."""
    raise NotImplementedError


def _dtype(description: Any) -> np.dtype[Any]:
    if (dtype := descr_to_dtype(description)).hasobject:
        raise NotState("an array of objects cannot be a part of the world's state")
    return dtype


def _array(data: bytes, kind: Any, shape: tuple[int, ...], order: Any, writeable: bool) -> NDArray[Any]:
    array = np.frombuffer(data, kind).reshape(shape, order=order).copy(order)
    array.flags.writeable = writeable
    return array


def _view(base: NDArray[Any], kind: Any, place: tuple[Any, int, Any], writeable: bool) -> NDArray[Any]:
    shape, offset, strides = place
    dtype = _dtype(dtype_to_descr(np.dtype(kind)))
    array: NDArray[Any] = np.ndarray(shape, dtype, base.ravel("K"), offset, strides)
    array.flags.writeable = writeable
    return array


def _scalar(data: bytes, kind: Any) -> Any:
    return np.frombuffer(data, kind)[0]


def _reduced_array(array: NDArray[Any], *, keep_views: bool) -> tuple[Any, ...]:
    """Reduce an array to its bytes, or a view to its place in its base, so that the two go on sharing memory."""
    kind, base, writeable = array.dtype, array.base, array.flags.writeable
    if keep_views and array.size and isinstance(base, np.ndarray) and base.flags.forc:
        offset = array.ctypes.data - base.ctypes.data
        return _view, (base, kind, (array.shape, offset, array.strides), writeable)
    order: Any = "F" if array.flags.fnc else "C"
    return _array, (array.tobytes(order), kind, array.shape, order, writeable)


def _identity(thing: object) -> object:
    """Return what tells an object from all others. A bound method is made anew each time, and equals the last."""
    return thing if isinstance(thing, MethodType) else id(thing)


class _Writer(pickle.Pickler):
    def __init__(self, file: IO[bytes], shared: Shared, *, keep_views: bool) -> None:
        super().__init__(file, 5)
        self._names = {_identity(thing): name for name, thing in shared.items()}
        self._keep_views = keep_views
        self._special = {*map(type, shared.values()), MethodType, np.ndarray}
        self._ordinary: set[type] = set()

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in self._ordinary:
            return NotImplemented
        if (name := self._names.get(_identity(thing))) is not None:
            return _shared, (name,)
        if kind is np.ndarray:
            return _reduced_array(thing, keep_views=self._keep_views)
        if isinstance(thing, np.generic):
            return _scalar, (thing.tobytes(), thing.dtype)
        if isinstance(thing, np.dtype):
            _dtype(description := dtype_to_descr(thing))
            return _dtype, (description,)
        if kind is MethodType:
            _method(thing.__self__, thing.__name__)
            return _method, (thing.__self__, thing.__name__)
        if isinstance(thing, type) and "made_by" in vars(
            thing
        ):  # a class that is put together as it is needed
            return vars(thing)["made_by"]
        if isinstance(thing, type | FunctionType | BuiltinFunctionType):
            _named(str(thing.__module__), thing.__qualname__)
        elif kind not in self._special:
            self._ordinary.add(kind)
        return NotImplemented


class _Reader(pickle.Unpickler):
    def __init__(self, file: IO[bytes], shared: Shared) -> None:
        super().__init__(file)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        found = _named(module, name)
        return self._shared.__getitem__ if found is _shared else found


def dump(state: object, file: IO[bytes], shared: Shared) -> None:
    """Write objects, and all that they refer to but the `shared` ones. Raises NotState."""
    _Writer(file, shared, keep_views=True).dump(state)


def load(file: IO[bytes], shared: Shared) -> Any:
    """Read what `dump` or `dumps` wrote. Raises NotState, or any error at all if the bytes are damaged."""
    return _Reader(file, shared).load()


def dumps(values: object, shared: Shared) -> bytes:
    """Return values that never change as bytes. A view of an array is written as a copy. Raises NotState."""
    _Writer(file := io.BytesIO(), shared, keep_views=False).dump(values)
    return file.getvalue()


def loads(data: bytes, shared: Shared) -> Any:
    return load(io.BytesIO(data), shared)
